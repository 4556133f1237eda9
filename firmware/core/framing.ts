// Frames on serial lines. A channel is a SLIP port's number, or HOST_PORT for the control link.
import { PACKET_BYTES, SLIP_PORTS } from '../settings';
import { HOST_PORT } from '../wire/config';
import { MESSAGE_BYTES } from '../wire/control';
import { DROP_BAD_CONTROL_FRAME, DROP_OVERSIZE_FRAME, DROP_RECEIVE_OVERFLOW } from '../wire/counters';
import {
  CONSOLE_INTERRUPT,
  CONTROL_ESCAPE_BIT,
  SLIP_END,
  SLIP_ESCAPE,
  SLIP_ESCAPED_END,
  SLIP_ESCAPED_ESCAPE,
} from '../wire/slip';
import { INPUT_BYTES, OUTPUT_BYTES, STATE_LENGTH, arriving, input, output, packet, state } from './buffers';
import { copyBytes, plainRun } from './bytes';
import { count } from './count';

const CHANNEL_WORDS = 4;
const CHANNEL_FILLED = 0;
const CHANNEL_MODE = 1;
const CHANNEL_ESCAPES = 2;
const channels = new Uint16Array((HOST_PORT + 1) * CHANNEL_WORDS);

const MODE_PLAIN = 0;
const MODE_ESCAPED = 1;
const MODE_SKIPPING = 2;

/** Where in `input` the last `unframe` stopped, and how many bytes its frame took on the wire. */
export const UNFRAMED_TO = 0;
export const UNFRAMED_WIRE_BYTES = 1;
export const unframed = new Uint16Array(2);

/** The line lost bytes, so the frame that is arriving cannot be trusted. */
export function abandonFrame(channel: number): void {
  channels[channel * CHANNEL_WORDS + CHANNEL_MODE] = MODE_SKIPPING;
  count(DROP_RECEIVE_OVERFLOW);
}

function unescapeByte(byte: number, isControl: boolean): number {
  if (byte === SLIP_ESCAPED_END) return SLIP_END;
  if (byte === SLIP_ESCAPED_ESCAPE) return SLIP_ESCAPE;
  return isControl ? byte ^ CONTROL_ESCAPE_BIT : byte;
}

/**
 * Reads `input` from `start` until a frame ends, and returns its length; 0 when `end` came first.
 * A port's frame is left in `packet`, a control message at the start of `arriving`.
 */
export function unframe(channel: number, start: number, end: number): number {
  const isControl = channel === HOST_PORT;
  if (end > INPUT_BYTES || (!isControl && channel >= SLIP_PORTS)) return 0;
  const own = channel * CHANNEL_WORDS;
  const base = isControl ? 0 : MESSAGE_BYTES + (channel & 3) * PACKET_BYTES;
  const capacity = isControl ? MESSAGE_BYTES : PACKET_BYTES;
  let filled = channels[own + CHANNEL_FILLED]!;
  let mode = channels[own + CHANNEL_MODE]!;
  let length = 0;
  for (let at = start; at < end; at++) {
    const run = mode === MODE_ESCAPED ? 0 : plainRun(input, at, end - at, SLIP_END);
    const byte = input[at]!;
    if (run === 0 && byte === SLIP_END) {
      if (mode === MODE_PLAIN) length = filled;
      unframed[UNFRAMED_TO] = at + 1;
      unframed[UNFRAMED_WIRE_BYTES] = filled + channels[own + CHANNEL_ESCAPES]! + 1;
      channels[own + CHANNEL_ESCAPES] = 0;
      filled = 0;
      mode = MODE_PLAIN;
      if (length !== 0) break;
    } else if (mode === MODE_SKIPPING) {
      if (run > 0) at += run - 1;
    } else if (filled + (run > 0 ? run : 1) > capacity) {
      count(isControl ? DROP_BAD_CONTROL_FRAME : DROP_OVERSIZE_FRAME);
      mode = MODE_SKIPPING;
    } else if (run > 0) {
      copyBytes(arriving, base + filled, input, at, run);
      filled = (filled + run) & 0xffff;
      at += run - 1;
    } else if (mode === MODE_PLAIN) {
      channels[own + CHANNEL_ESCAPES] = channels[own + CHANNEL_ESCAPES]! + 1;
      mode = MODE_ESCAPED;
    } else {
      arriving[base + filled] = unescapeByte(byte, isControl);
      filled = (filled + 1) & 0xffff;
      mode = MODE_PLAIN;
    }
  }
  channels[own + CHANNEL_FILLED] = filled;
  channels[own + CHANNEL_MODE] = mode;
  if (length !== 0 && !isControl) copyBytes(packet, 0, arriving, base, length);
  return length;
}

/** Frames `bytes` into `output`, escaping `also` besides SLIP's own two. Returns the frame's length. */
export function frameBytes(bytes: Uint8Array, length: number, also: number): number {
  // The leading END cuts off line noise and boot banners.
  output[0] = SLIP_END;
  let filled = 1;
  for (let at = 0; at < length && filled < OUTPUT_BYTES; at++) {
    const run = plainRun(bytes, at, length - at, also);
    if (run > 0) {
      copyBytes(output, filled, bytes, at, run);
      filled += run;
      at += run - 1;
      continue;
    }
    const byte = bytes[at]!;
    output[filled] = SLIP_ESCAPE;
    if (byte === CONSOLE_INTERRUPT) output[filled + 1] = byte ^ CONTROL_ESCAPE_BIT;
    else output[filled + 1] = byte === SLIP_END ? SLIP_ESCAPED_END : SLIP_ESCAPED_ESCAPE;
    filled += 2;
  }
  output[filled] = SLIP_END;
  return filled + 1;
}

/** Frames `packet` for a SLIP port. */
export function framePacket(): number {
  return frameBytes(packet, state[STATE_LENGTH]!, SLIP_END);
}
