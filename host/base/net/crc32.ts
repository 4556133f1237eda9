// The CRC-32 of Ethernet and zlib, eight bytes at a step. For a few dozen bytes, calling zlib costs more than this.
import { viewOf } from './bytes';

const TABLE = new Int32Array(8 * 256);
for (let i = 0; i < TABLE.length; i++) {
  let crc = i < 256 ? i : TABLE[i - 256]!;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  TABLE[i] = crc;
}

/** What four bytes add to the CRC, when `TABLE.subarray(at)` is for the last of them. */
function spread(word: number, at: number): number {
  return (
    TABLE[at + 768 + (word & 255)]! ^
    TABLE[at + 512 + ((word >>> 8) & 255)]! ^
    TABLE[at + 256 + ((word >>> 16) & 255)]! ^
    TABLE[at + (word >>> 24)]!
  );
}

/** As a signed 32-bit integer. */
export function crc32(view: DataView, start: number, end: number): number {
  let crc = -1;
  let at = start;
  // Odd bytes go first: an ID's fields are then read in the words that they were written in, which is quicker.
  for (; (end - at) & 3; at++) crc = (crc >>> 8) ^ TABLE[(crc ^ view.getUint8(at)) & 255]!;
  for (; at + 8 <= end; at += 8)
    crc = spread(crc ^ view.getInt32(at, true), 1024) ^ spread(view.getInt32(at + 4, true), 0);
  return ~(at < end ? spread(crc ^ view.getInt32(at, true), 0) : crc);
}

/** Of all the bytes, and unsigned. */
export function crcOf(bytes: Uint8Array): number {
  return crc32(viewOf(bytes), 0, bytes.length) >>> 0;
}
