// All the memory that the core has.
import { PACKET_BYTES, SLIP_PORTS } from '../settings';
import { CONFIG_WORDS, MAX_PORTS } from '../wire/config';
import { CLOCK_WORDS, HELLO_WORDS, MESSAGE_BYTES, REPLY_BYTES } from '../wire/control';
import { COUNTERS } from '../wire/counters';

/** Never used. It lets the range check see that a record which starts in a packet ends in the buffer. */
const SPARE_BYTES = 60;
/** The IP packet being handled. */
export const packet = new Uint8Array(PACKET_BYTES + SPARE_BYTES);
/** The time of the event being handled, on the board's own clock: NTP format, high half first. */
export const time = new Uint16Array(4);
/** The bits of a double, low word first, for `timeFromDouble`. */
export const double = new Uint16Array(4);
/** Whom a NIC with link addresses should send `packet` to. */
export const nextHop = new Uint16Array(2);

export const INPUT_BYTES = 128;
/** Bytes from a serial port, still framed. */
export const input = new Uint8Array(INPUT_BYTES);
export const OUTPUT_BYTES =
  2 * (SLIP_PORTS > 0 && PACKET_BYTES > REPLY_BYTES ? PACKET_BYTES : REPLY_BYTES) + 2;
/** One frame for a serial port; every byte may have been escaped. */
export const output = new Uint8Array(OUTPUT_BYTES);
/** Frames still arriving: the control message first, then a packet for each SLIP port. */
export const arriving = new Uint8Array(MESSAGE_BYTES + SLIP_PORTS * PACKET_BYTES);
export const reply = new Uint8Array(REPLY_BYTES);

export const config = new Uint16Array(CONFIG_WORDS);
export const counters = new Uint16Array(2 * COUNTERS);
export const hello = new Uint16Array(HELLO_WORDS);
export const clockSample = new Uint16Array(CLOCK_WORDS);

// For each port, the part of its 2003 records that never changes.
export const TEMPLATE_WORDS = 4;
export const TEMPLATE_FLAGS = 0;
export const TEMPLATE_TAIL_BYTES = 1;
export const TEMPLATE_TAIL_SUM = 2;
export const templates = new Uint16Array(MAX_PORTS * TEMPLATE_WORDS);
/** Room for the address, the proxy and the extensions. */
export const TAIL_BYTES = 32;
export const tails = new Uint8Array(MAX_PORTS * TAIL_BYTES);

// What one call leaves for the next.
export const STATE_LENGTH = 0;
export const STATE_IN_PORT = 1;
export const STATE_OUT_PORT = 2;
export const STATE_QUEUE = 3;
export const STATE_HOST_HEARD = 4;
export const STATE_HOST_HEARD_AT = 5;
export const STATE_RECENT_ACCURACY = 6;
export const STATE_HAS_SENT_PACKET = 7;
export const STATE_SENT_SEQUENCE = 8;
export const STATE_PASSED_SEQUENCE = 9;
// A rate limit is two words: the second it is counting in, and what that second has used.
export const STATE_ICMP_LIMIT = 10;
export const STATE_HOST_LIMIT = 12;
export const STATE_REFLECT_LIMIT = 14;
export const STATE_REFLECT_ESTIMATE = 16;
export const state = new Uint16Array(17);
