// The board's end of the control link.
import {
  COUNTED_FLOWS,
  IN_INTERRUPTS,
  METER_RECORDS,
  PACKET_BYTES,
  PULSE_EDGES,
  WITH_IPMP_1998,
  WITH_REFLECTOR,
  WITH_RULES,
  WITH_UDP,
} from '../settings';
import { MAX_PORTS } from '../wire/config';
import {
  CAN_COUNT_FLOWS,
  CAN_ENTER,
  CAN_ICMP,
  CAN_IPMP_1998,
  CAN_IPMP_2003,
  CAN_METER,
  CAN_REFLECT,
  CAN_RULES,
  CAN_UDP,
  CLOCK_EARLIER_SENT,
  CLOCK_EARLIER_SEQUENCE,
  CLOCK_RECEIVED,
  CLOCK_WORDS,
  CLOCK_ACCURACIES,
  CONTROL_VERSION,
  FIRMWARE_VERSION,
  FROM_BOARD,
  HELLO_BOOT_ID,
  HELLO_BOOT_SECONDS,
  HELLO_CAPABILITIES,
  HELLO_CLOCK_BITS,
  HELLO_EPOCH,
  HELLO_FIRMWARE_VERSION,
  HELLO_HAS_EPOCH,
  HELLO_PACKET_BYTES,
  HELLO_WORDS,
  HELLO_NOW_SECONDS,
  NO_STAMPS_ACCURACY,
  MESSAGE_BODY,
  MESSAGE_BYTES,
  MESSAGE_CLOCK,
  MESSAGE_CONFIGURE,
  MESSAGE_COUNTERS,
  MESSAGE_CRC_BYTES,
  MESSAGE_DRAIN_METER,
  MESSAGE_EPOCH,
  MESSAGE_REAL_TIME,
  MESSAGE_HELLO,
  MESSAGE_PASSED_PACKET,
  MESSAGE_REFUSED,
  MESSAGE_SEND_PACKET,
  MESSAGE_RELEASE,
  MESSAGE_SEQUENCE,
  MESSAGE_STATUS,
  MESSAGE_TRIAL_CONFIGURATION,
  MESSAGE_TRIAL_PACKET,
  MESSAGE_TYPE,
  MESSAGE_VERSION,
  REAL_TIME_BYTES,
  REFUSED_BODY,
  REFUSED_NO_EPOCH,
  REFUSED_TYPE,
  REFUSED_VERSION,
  STATUS_WORDS,
} from '../wire/control';
import { COUNTERS, DROP_BAD_CONTROL_FRAME } from '../wire/counters';
import { CONSOLE_INTERRUPT } from '../wire/slip';
import {
  STATE_HAS_SENT_PACKET,
  STATE_HOST_HEARD,
  STATE_HOST_HEARD_AT,
  STATE_LENGTH,
  STATE_PASSED_SEQUENCE,
  STATE_RECENT_ACCURACY,
  STATE_SENT_SEQUENCE,
  arriving,
  clockSample,
  counters,
  hello,
  packet,
  reply,
  state,
  time,
} from './buffers';
import { copyBytes, crc, crc32 } from './bytes';
import { configure, forgetConfiguration } from './configure';
import { count, drop } from './count';
import { frameBytes } from './framing';
import { drainMeter } from './meter';
import { reportEdges } from './pulse';
import { setRealTime } from './real-time';
import { headerFault, receive } from './receive';
import { passToHost, sendOwn } from './route';
import { boardStatus } from './status';
import { DROP, SEND } from './verdict';
import { putWordIn, putWordsIn, wordOf } from './words';

const CAPABILITIES =
  CAN_IPMP_2003 |
  CAN_ICMP |
  CAN_ENTER |
  (WITH_IPMP_1998 ? CAN_IPMP_1998 : 0) |
  (WITH_RULES ? CAN_RULES : 0) |
  (WITH_UDP ? CAN_UDP : 0) |
  (WITH_REFLECTOR ? CAN_REFLECT : 0) |
  (COUNTED_FLOWS > 0 ? CAN_COUNT_FLOWS : 0) |
  (METER_RECORDS > 0 ? CAN_METER : 0);

/** Call once, with the clock's reading in `time`. */
export function boot(): void {
  hello[HELLO_FIRMWARE_VERSION] = FIRMWARE_VERSION;
  hello[HELLO_CAPABILITIES] = CAPABILITIES;
  hello[HELLO_PACKET_BYTES] = PACKET_BYTES;
  hello[HELLO_BOOT_SECONDS] = time[0]!;
  hello[HELLO_BOOT_SECONDS + 1] = time[1]!;
  state[STATE_RECENT_ACCURACY] = NO_STAMPS_ACCURACY;
  clockSample[CLOCK_ACCURACIES] = NO_STAMPS_ACCURACY << 8;
}

/** Frames the reply that ends at `end` into `output`, and returns the frame's length. */
export function frameReply(end: number): number {
  crc32(reply, 0, end);
  putWordsIn(reply, end, crc, 0, 2);
  return frameBytes(reply, end + MESSAGE_CRC_BYTES, CONSOLE_INTERRUPT);
}

/** Where forwarding waits for this, `frameReply` is left to the caller, who gets its argument. */
function sealReply(type: number, sequence: number, bodyBytes: number): number {
  const end = MESSAGE_BODY + bodyBytes;
  reply[MESSAGE_VERSION] = CONTROL_VERSION;
  reply[MESSAGE_TYPE] = type | FROM_BOARD;
  putWordIn(reply, MESSAGE_SEQUENCE, sequence);
  return IN_INTERRUPTS ? end : frameReply(end);
}

function replyWith(bodyBytes: number): number {
  return sealReply(arriving[MESSAGE_TYPE]!, wordOf(arriving, MESSAGE_SEQUENCE), bodyBytes);
}

function replyWithWords(words: Uint16Array, length: number): number {
  putWordsIn(reply, MESSAGE_BODY, words, 0, length);
  return replyWith(2 * length);
}

function refuseMessage(reason: number): number {
  reply[MESSAGE_BODY] = reason;
  return sealReply(MESSAGE_REFUSED, wordOf(arriving, MESSAGE_SEQUENCE), 1);
}

function isIntact(length: number): boolean {
  const end = length - MESSAGE_CRC_BYTES;
  if (end < MESSAGE_BODY || length > MESSAGE_BYTES) return false;
  crc32(arriving, 0, end);
  return wordOf(arriving, end) === crc[0] && wordOf(arriving, end + 2) === crc[1];
}

function noteTime(at: number): void {
  for (let i = 0; i < 4; i++) clockSample[at + i] = time[i]!;
}

/** Takes a configure message that the board stored, from the start of `arriving`; without one, no port is up. */
export function restoreConfiguration(length: number): void {
  forgetConfiguration();
  if (isIntact(length)) configure(MESSAGE_BODY, length - MESSAGE_CRC_BYTES);
}

/**
 * Handles the packet in an accepted message, before `answerMessage`, and returns a verdict. A trial packet counts
 * as having come in on port 0, and whatever it causes goes back to the host.
 */
export function takeHostPacket(length: number): number {
  const sequence = wordOf(arriving, MESSAGE_SEQUENCE);
  // No IPv4 packet starts with so low a byte.
  const port = arriving[MESSAGE_BODY]!;
  const start =
    port < MAX_PORTS && length > MESSAGE_BODY + MESSAGE_CRC_BYTES ? MESSAGE_BODY + 1 : MESSAGE_BODY;
  const bytes = (length - start - MESSAGE_CRC_BYTES) & 0x3ff;
  // A retry whose first try got through is acknowledged, but not sent twice.
  if (state[STATE_HAS_SENT_PACKET] !== 0 && state[STATE_SENT_SEQUENCE] === sequence) return DROP;
  state[STATE_HAS_SENT_PACKET] = 1;
  state[STATE_SENT_SEQUENCE] = sequence;
  if (bytes <= PACKET_BYTES) copyBytes(packet, 0, arriving, start, bytes);
  if (arriving[MESSAGE_TYPE] === MESSAGE_TRIAL_PACKET) {
    const verdict = receive(0, bytes, hello[HELLO_CLOCK_BITS]!);
    return (verdict & SEND) !== 0 ? passToHost() : verdict;
  }
  if (start > MESSAGE_BODY) return receive(port & 3, bytes, hello[HELLO_CLOCK_BITS]!);
  const fault = headerFault(bytes);
  return fault === 0 ? sendOwn() : drop(fault);
}

/** The type of the message in `arriving`, which came at `time`; 0 for noise, which gets no answer. */
export function acceptMessage(length: number): number {
  const type = arriving[MESSAGE_TYPE]!;
  if (!isIntact(length) || type === 0 || type >= FROM_BOARD) {
    count(DROP_BAD_CONTROL_FRAME);
    return 0;
  }
  state[STATE_HOST_HEARD] = 1;
  state[STATE_HOST_HEARD_AT] = time[1]!;
  return arriving[MESSAGE_VERSION] === CONTROL_VERSION ? type : MESSAGE_REFUSED;
}

/** Acts on an accepted message, and frames the reply into `output`. Returns the frame's length. */
export function answerMessage(type: number, length: number): number {
  const end = length - MESSAGE_CRC_BYTES;
  if (type === MESSAGE_REFUSED) return refuseMessage(REFUSED_VERSION);
  if (type === MESSAGE_HELLO) {
    state[STATE_HAS_SENT_PACKET] = 0;
    hello[HELLO_NOW_SECONDS] = time[0]!;
    hello[HELLO_NOW_SECONDS + 1] = time[1]!;
    return replyWithWords(hello, HELLO_WORDS);
  }
  // An empty trial configuration ends the trial, which is the line card's job, as a release is.
  const isTrial = type === MESSAGE_TRIAL_CONFIGURATION;
  if (type === MESSAGE_CONFIGURE || (isTrial && end > MESSAGE_BODY))
    return configure(MESSAGE_BODY, end) ? replyWith(0) : refuseMessage(REFUSED_BODY);
  if (type === MESSAGE_COUNTERS) return replyWithWords(counters, 2 * COUNTERS);
  if (type === MESSAGE_STATUS) return replyWithWords(boardStatus, STATUS_WORDS);
  if (isTrial || type === MESSAGE_SEND_PACKET || type === MESSAGE_TRIAL_PACKET || type === MESSAGE_RELEASE)
    return replyWith(0);
  if (type === MESSAGE_EPOCH) {
    // The boot id keeps an epoch that was chosen for one boot from reaching the next.
    if (
      end !== MESSAGE_BODY + 6 ||
      wordOf(arriving, MESSAGE_BODY) !== hello[HELLO_BOOT_ID] ||
      wordOf(arriving, MESSAGE_BODY + 2) !== hello[HELLO_BOOT_ID + 1]
    ) {
      return refuseMessage(REFUSED_BODY);
    }
    hello[HELLO_EPOCH] = wordOf(arriving, MESSAGE_BODY + 4);
    hello[HELLO_HAS_EPOCH] = 1;
    return replyWith(0);
  }
  if (type > MESSAGE_DRAIN_METER) return refuseMessage(REFUSED_TYPE);
  // The rest are about this boot's clock.
  if (hello[HELLO_HAS_EPOCH] === 0) return refuseMessage(REFUSED_NO_EPOCH);
  if (METER_RECORDS > 0 && type === MESSAGE_DRAIN_METER) return replyWith(drainMeter(end - MESSAGE_BODY));
  if (WITH_REFLECTOR && type === MESSAGE_REAL_TIME) {
    if (end !== MESSAGE_BODY + REAL_TIME_BYTES) return refuseMessage(REFUSED_BODY);
    setRealTime();
    return replyWith(0);
  }
  if (type !== MESSAGE_CLOCK) return refuseMessage(REFUSED_TYPE);
  noteTime(CLOCK_RECEIVED);
  const recent = state[STATE_RECENT_ACCURACY]!;
  const worst = clockSample[CLOCK_ACCURACIES]! >> 8;
  clockSample[CLOCK_ACCURACIES] = ((recent < worst ? recent : worst) << 8) | recent;
  state[STATE_RECENT_ACCURACY] = NO_STAMPS_ACCURACY;
  putWordsIn(reply, MESSAGE_BODY, clockSample, 0, CLOCK_WORDS);
  const wantsEdges = PULSE_EDGES > 0 && end > MESSAGE_BODY;
  return replyWith(2 * CLOCK_WORDS + (wantsEdges ? reportEdges(MESSAGE_BODY + 2 * CLOCK_WORDS) : 0));
}

/** Call with the clock's reading in `time`, taken just before a clock reply was written. */
export function noteClockReplySent(): void {
  noteTime(CLOCK_EARLIER_SENT);
  clockSample[CLOCK_EARLIER_SEQUENCE] = wordOf(arriving, MESSAGE_SEQUENCE);
}

export function passedReply(bytes: Uint8Array, start: number, length: number): number {
  state[STATE_PASSED_SEQUENCE] = state[STATE_PASSED_SEQUENCE]! + 1;
  copyBytes(reply, MESSAGE_BODY, bytes, start, length);
  return sealReply(MESSAGE_PASSED_PACKET, state[STATE_PASSED_SEQUENCE], length);
}

/** Frames `packet` for the host, after the verdict PASS_TO_HOST. */
export function framePassedPacket(): number {
  return passedReply(packet, 0, state[STATE_LENGTH]!);
}
