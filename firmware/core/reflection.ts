// The layout work of a stateless TWAMP Light and STAMP reflector. The host's reflector calls it too.
import {
  MOST_TLVS,
  STAMP_BYTES,
  TEST_RECEIVE_TIMESTAMP,
  TEST_REFLECTOR_BYTES,
  TEST_SENDER_BYTES,
  TEST_SENDER_SEQUENCE,
  TEST_SENDER_TTL,
  TEST_SHORTEST_REPLY_BYTES,
  TEST_SSID,
  TEST_TIMESTAMP,
  TLV_EXTRA_PADDING,
  TLV_HEADER_BYTES,
  TLV_LENGTH,
  TLV_MALFORMED,
  TLV_TYPE,
  TLV_UNRECOGNISED,
} from '../wire/twamp';
import { copyBytes } from './bytes';
import { least, wordOf } from './words';

// A reflector remembers the times that it has lately put in replies, in a table. A newer time may take an older one's
// place, which lets a bouncing packet go round once more. `mask` is the number of places less 1.

/** With fewer, random padding would match now and then, and be counted as loss. */
export const ISSUED_WORDS = 4;

/** A word of the time, mixed with the fields around it. The fraction is inverted, so zeros match no empty place. */
function issuedWord(bytes: Uint8Array, timeAt: number, i: number): number {
  return wordOf(bytes, timeAt + 2 * i) ^ (i > 1 ? 0xffff : wordOf(bytes, i === 0 ? timeAt + 8 : timeAt - 2));
}

function placeOf(bytes: Uint8Array, timeAt: number, mask: number): number {
  const high = wordOf(bytes, timeAt + 4);
  const low = wordOf(bytes, timeAt + 2) ^ wordOf(bytes, timeAt + 6);
  return ((high ^ (high >> 5) ^ (high >> 11) ^ low) & mask) * ISSUED_WORDS;
}

/** Call with each reply's time of sending, once the reply is complete. */
export function rememberTime(issued: Uint16Array, mask: number, bytes: Uint8Array, timeAt: number): void {
  const place = placeOf(bytes, timeAt, mask);
  for (let i = 0; i < ISSUED_WORDS; i++) issued[place + i] = issuedWord(bytes, timeAt, i);
}

/**
 * Whether a packet is another reflector's answer to one of our own, which it shows by quoting our time of sending
 * at `timeAt`. Answering it would bounce it between the two for ever. A time that is merely recent proves nothing:
 * a sender that reuses its buffer has one there too.
 */
export function isBounced(
  issued: Uint16Array,
  mask: number,
  bytes: Uint8Array,
  timeAt: number,
  end: number,
): boolean {
  if (timeAt + 10 > end) return false;
  const place = placeOf(bytes, timeAt, mask);
  for (let i = 0; i < ISSUED_WORDS; i++) if (issued[place + i] !== issuedWord(bytes, timeAt, i)) return false;
  return true;
}

/** Turns a sender's payload into the reply, with zeros for our two times and Error Estimate. Returns its length. */
export function layOutReflection(bytes: Uint8Array, at: number, length: number, senderTtl: number): number {
  const hasSsid = length >= TEST_RECEIVE_TIMESTAMP;
  copyBytes(bytes, at + TEST_SENDER_SEQUENCE, bytes, at, TEST_SENDER_BYTES);
  for (let i = TEST_TIMESTAMP; i < TEST_SENDER_SEQUENCE; i++)
    if (!hasSsid || (i & ~1) !== TEST_SSID) bytes[at + i] = 0;
  for (let i = TEST_SHORTEST_REPLY_BYTES; i < STAMP_BYTES; i++) bytes[at + i] = 0;
  bytes[at + TEST_SENDER_TTL] = senderTtl;
  return length > TEST_REFLECTOR_BYTES ? length : TEST_REFLECTOR_BYTES;
}

/** Whether a TLV starts at `at`. TWAMP Light's padding of zeros is none, and nor are the last three bytes or fewer. */
export function isTlvAt(bytes: Uint8Array, at: number, end: number): boolean {
  return at + TLV_HEADER_BYTES <= end && (wordOf(bytes, at) | wordOf(bytes, at + TLV_LENGTH)) !== 0;
}

/** Sets the flags of the TLVs from `start` on, for a reflector that knows only Extra Padding. */
export function markTlvs(bytes: Uint8Array, start: number, end: number): void {
  let at = start;
  for (let count = 0; count < MOST_TLVS; count++) {
    if (!isTlvAt(bytes, at, end)) return;
    const flags = bytes[at + TLV_TYPE] === TLV_EXTRA_PADDING ? 0 : TLV_UNRECOGNISED;
    const next = at + TLV_HEADER_BYTES + wordOf(bytes, at + TLV_LENGTH);
    bytes[at] = next > end ? flags | TLV_MALFORMED : flags;
    at = least(next, end);
  }
}
