// Stand-ins for the loops of core/bytes.ts that Espruino has built in.
import { crc } from '../core/bytes';

declare const E: { sum(values: Uint16Array): number; CRC32(bytes: Uint8Array): number };

export function sumBytes(bytes: Uint8Array, start: number, end: number): number {
  // Little-endian words give the same sum with its bytes exchanged (RFC 1071). Espruino's may start anywhere.
  let sum = (end - start) & 1 ? bytes[end - 1]! : 0;
  if (end - start > 1) sum += E.sum(new Uint16Array(bytes.buffer, start, (end - start) >> 1));
  sum = sum && (sum % 0xffff || 0xffff);
  return ((sum & 0xff) << 8) | (sum >> 8);
}

export function sumLongs(bytes: Uint8Array, first: number, count: number): number {
  return sumBytes(bytes, first << 2, (first + count) << 2);
}

export function crc32(bytes: Uint8Array, start: number, end: number): void {
  const value = end > start ? E.CRC32(bytes.subarray(start, end)) : 0;
  crc[0] = value >>> 16;
  crc[1] = value & 0xffff;
}
