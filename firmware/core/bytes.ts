// Every loop over the bytes of a packet is here, so that a runtime can swap in its built-ins.
import { SLIP_END, SLIP_ESCAPE } from '../wire/slip';

/** The result of `crc32`, high half first. */
export const crc = new Uint16Array(2);

/** Copies upwards, so within one array `toAt` must not lie inside the source. */
export function copyBytes(
  to: Uint8Array,
  toAt: number,
  from: Uint8Array,
  fromAt: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) to[toAt + i] = from[fromAt + i]!;
}

/** `copyBytes` in words of 32 bits, between two arrays. @inline */
export function copyLongs(
  to: Uint8Array,
  toFirst: number,
  from: Uint8Array,
  fromFirst: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) {
    const toAt = (toFirst + i) << 2;
    const fromAt = (fromFirst + i) << 2;
    to[toAt] = from[fromAt]!;
    to[toAt + 1] = from[fromAt + 1]!;
    to[toAt + 2] = from[fromAt + 2]!;
    to[toAt + 3] = from[fromAt + 3]!;
  }
}

/** How many bytes from `start` need no escape: none is SLIP_END, SLIP_ESCAPE or `also`. */
export function plainRun(bytes: Uint8Array, start: number, count: number, also: number): number {
  for (let i = 0; i < count; i++) {
    const byte = bytes[start + i]!;
    if (byte === SLIP_END || byte === SLIP_ESCAPE || byte === also) return i;
  }
  return count;
}

/** The one's complement sum of RFC 1071, not yet inverted. An odd last byte is padded with zero. */
export function sumBytes(bytes: Uint8Array, start: number, end: number): number {
  let sum = (end - start) & 1 ? bytes[end - 1]! << 8 : 0;
  const last = end - 1;
  for (let at = start; at < last; at += 2)
    sum = (sum & 0xffff) + (sum >> 16) + (bytes[at]! << 8) + bytes[at + 1]!;
  sum = (sum & 0xffff) + (sum >> 16);
  return (sum + (sum >> 16)) & 0xffff;
}

/** `sumBytes` over at most 15 words of 32 bits, as in an IP header or a record: too few to need folding on the way. */
export function sumLongs(bytes: Uint8Array, first: number, count: number): number {
  let sum = 0;
  for (let i = 0; i < count; i++) {
    const at = (first + i) << 2;
    sum += ((bytes[at + 1]! << 8) | bytes[at]!) + ((bytes[at + 3]! << 8) | bytes[at + 2]!);
  }
  // That was the sum with its two bytes exchanged, and moving it up by one exchanges them back.
  sum = ((sum & 0xffff) + (sum >> 16)) << 8;
  sum = (sum & 0xffff) + (sum >> 16);
  return (sum + (sum >> 16)) & 0xffff;
}

/** The CRC-32 of Ethernet and zlib, left in `crc`. */
export function crc32(bytes: Uint8Array, start: number, end: number): void {
  let high = 0xffff;
  let low = 0xffff;
  for (let at = start; at < end; at++) {
    low ^= bytes[at]!;
    for (let bit = 0; bit < 8; bit++) {
      const feedback = -(low & 1);
      low = ((low >> 1) | ((high & 1) << 15)) ^ (feedback & 0x8320);
      high = (high >> 1) ^ (feedback & 0xedb8);
    }
  }
  crc[0] = high ^ 0xffff;
  crc[1] = low ^ 0xffff;
}
