// Frames on serial lines. A channel is a SLIP port's number, or HOST_PORT for the control link.
import { PACKET_BYTES, SLIP_PORTS } from '../settings';
import { HOST_PORT } from '../wire/config';
import { MESSAGE_BYTES } from '../wire/control';
import { DROP_BAD_CONTROL_FRAME, DROP_OVERSIZE_FRAME, DROP_RECEIVE_OVERFLOW } from '../wire/counters';
import { IP_HEADER_BYTES, IP_LENGTH } from '../wire/ipv4';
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
import { count, drop } from './count';
import { backdateToArrival, noteBytes, settleLines } from './line-times';
import { receive } from './receive';
import { least, word } from './words';

const CHANNEL_WORDS = 4;
const CHANNEL_FILLED = 0;
const CHANNEL_MODE = 1;
/** A frame that ends within this many more bytes may have lost some. */
const CHANNEL_SUSPECT = 2;
const channels = new Uint16Array((HOST_PORT + 1) * CHANNEL_WORDS);

const MODE_PLAIN = 0;
const MODE_ESCAPED = 1;
const MODE_SKIPPING = 2;

// How far `unframe` has read in `input`, where the bytes there end, and the length of the frame that it found.
const READ_AT = 0;
const READ_END = 1;
const READ_LENGTH = 2;
const reading = new Uint16Array(3);

/** The line lost bytes, somewhere in the next `withinBytes`. SLIP has no checksum to find the frame by. */
export function distrustLine(port: number, withinBytes: number): void {
  const own = (port & 3) * CHANNEL_WORDS;
  channels[own + CHANNEL_SUSPECT] = channels[own + CHANNEL_FILLED]! + (withinBytes & 0x3fff) + 1;
}

/** Call between events, with the clock's reading in `time`. True when no bytes came since the last call. */
export function noteIdle(): boolean {
  if (!settleLines()) return false;
  // Nothing is queued, so only a frame that has begun can still hold a gap.
  for (let own = 0; own < SLIP_PORTS * CHANNEL_WORDS; own += CHANNEL_WORDS) {
    if (channels[own + CHANNEL_SUSPECT] !== 0)
      channels[own + CHANNEL_SUSPECT] = least(channels[own + CHANNEL_FILLED]!, 1);
  }
  return true;
}

export function unescapeByte(byte: number, isControl: boolean): number {
  if (byte === SLIP_ESCAPED_END) return SLIP_END;
  if (byte === SLIP_ESCAPED_ESCAPE) return SLIP_ESCAPE;
  return isControl ? byte ^ CONTROL_ESCAPE_BIT : byte;
}

/** What follows SLIP_ESCAPE, in place of SLIP_END or SLIP_ESCAPE. */
export function escapedByte(byte: number): number {
  return byte === SLIP_END ? SLIP_ESCAPED_END : SLIP_ESCAPED_ESCAPE;
}

/** Whether a frame of `length` bytes that has just ended is clear of any loss. */
function isTrusted(own: number, length: number): boolean {
  const suspect = channels[own + CHANNEL_SUSPECT]!;
  if (suspect === 0) return true;
  channels[own + CHANNEL_SUSPECT] = suspect - least(suspect, length + 1);
  if (length !== 0) count(DROP_RECEIVE_OVERFLOW);
  return false;
}

/**
 * Reads `input` until a frame ends, and returns its length; 0 when the bytes ran out first. `newBytes` is how
 * many `input` now holds, or 0 to go on after a frame. A control message is left at the start of `arriving`.
 */
export function unframe(channel: number, newBytes: number): number {
  const isControl = channel === HOST_PORT;
  if (newBytes > INPUT_BYTES || (!isControl && channel >= SLIP_PORTS)) return 0;
  if (newBytes !== 0) {
    reading[READ_AT] = 0;
    reading[READ_END] = newBytes;
    if (SLIP_PORTS > 0) noteBytes(channel, newBytes);
  }
  const start = reading[READ_AT]!;
  const end = least(reading[READ_END]!, INPUT_BYTES);
  reading[READ_AT] = end;
  const own = least(channel, HOST_PORT) * CHANNEL_WORDS;
  const base = isControl ? 0 : MESSAGE_BYTES + (channel & 3) * PACKET_BYTES;
  const capacity = isControl ? MESSAGE_BYTES : PACKET_BYTES;
  let filled = channels[own + CHANNEL_FILLED]!;
  let mode = channels[own + CHANNEL_MODE]!;
  let length = 0;
  for (let at = start; at < end; at++) {
    const run = mode === MODE_ESCAPED ? 0 : plainRun(input, at, end - at, SLIP_END);
    const byte = input[at]!;
    if (run === 0 && byte === SLIP_END) {
      if (isTrusted(own, filled) && mode === MODE_PLAIN) length = filled;
      filled = 0;
      mode = MODE_PLAIN;
      if (length === 0) continue;
      reading[READ_AT] = at + 1;
      break;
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
      mode = MODE_ESCAPED;
    } else {
      arriving[base + filled] = unescapeByte(byte, isControl);
      filled = (filled + 1) & 0xffff;
      mode = MODE_PLAIN;
    }
  }
  channels[own + CHANNEL_FILLED] = filled;
  channels[own + CHANNEL_MODE] = mode;
  reading[READ_LENGTH] = length;
  return length;
}

/** As `receive`. */
export function receiveSlip(port: number, length: number, accuracy: number): number {
  // SLIP does not pad, so this is two frames that lost the bytes between them.
  if (length >= IP_HEADER_BYTES && length > word(IP_LENGTH)) return drop(DROP_OVERSIZE_FRAME);
  return receive(port, length, accuracy);
}

/** Handles the frame that `unframe` has just found on a port, with the clock's reading in `time`. Returns a verdict. */
export function receiveFramed(port: number): number {
  const length = least(reading[READ_LENGTH]!, PACKET_BYTES);
  const accuracy = backdateToArrival(port & 3, (reading[READ_END]! - reading[READ_AT]!) & 0xff);
  copyBytes(packet, 0, arriving, MESSAGE_BYTES + (port & 3) * PACKET_BYTES, length);
  return receiveSlip(port, length, accuracy);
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
    else output[filled + 1] = escapedByte(byte);
    filled += 2;
  }
  output[filled] = SLIP_END;
  return filled + 1;
}

/** Frames `packet` for a SLIP port. */
export function framePacket(): number {
  return frameBytes(packet, state[STATE_LENGTH]!, SLIP_END);
}
