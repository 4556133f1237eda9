// Kaluma has no CRC built in, but it has the memory for a table, which spares the loop over each bit.
import { crc } from '../core/bytes';

const crcHighs = new Uint16Array(256);
const crcLows = new Uint16Array(256);
for (let byte = 0; byte < 256; byte++) {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  crcHighs[byte] = value >>> 16;
  crcLows[byte] = value;
}

export function crc32(bytes: Uint8Array, start: number, end: number): void {
  let high = 0xffff;
  let low = 0xffff;
  for (let at = start; at < end; at++) {
    const index = (low ^ bytes[at]!) & 0xff;
    low = ((low >> 8) | ((high & 0xff) << 8)) ^ crcLows[index]!;
    high = (high >> 8) ^ crcHighs[index]!;
  }
  crc[0] = high ^ 0xffff;
  crc[1] = low ^ 0xffff;
}
