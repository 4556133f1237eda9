// Kaluma takes its program by YMODEM, in 1 KB blocks with a CRC-16.
import { HopstampError } from '../../base/errors';
import { crcOf } from '../../base/net/crc32';
import type { BoardLine } from './board-line';
import type { Loader } from './loader';

const SOH = 0x01;
const STX = 0x02;
const EOT = 0x04;
const ACK = '\x06';
const ANSWER = new RegExp(`[${ACK}\x15\x18]`);
const HEADER_BYTES = 128;
const BLOCK_BYTES = 1024;
/** The first block makes the board erase all of its program's flash. */
const BLOCK_SECONDS = 15;

function crc16(bytes: Uint8Array): number {
  return bytes.reduce((crc, byte) => {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
    return crc;
  }, 0);
}

function block(number: number, size: number, content: Buffer): Buffer {
  const data = Buffer.concat([content], size);
  const crc = crc16(data);
  return Buffer.from([size === BLOCK_BYTES ? STX : SOH, number, ~number, ...data, crc >> 8, crc]);
}

async function deliver(line: BoardLine, bytes: Buffer): Promise<void> {
  await line.type(bytes);
  if ((await line.expect(ANSWER, BLOCK_SECONDS, 'writing'))[0] !== ACK)
    throw new HopstampError('the board refused a block of the program; flash again');
}

export const kalumaLoader: Loader = {
  title: 'Kaluma',
  oldestVersion: [1, 2],
  async store(line, program, onProgress) {
    await line.type('.reset\r');
    await line.expect(/soft reset/, 5, 'resetting');
    await line.type('.flash -w\r');
    await line.expect(/abort\)[^]*C/, 5, 'starting the transfer');
    await deliver(line, block(0, HEADER_BYTES, Buffer.from(`hopstamp.js\0${program.length} `)));
    for (let at = 0; at < program.length; at += BLOCK_BYTES) {
      await deliver(line, block(1 + at / BLOCK_BYTES, BLOCK_BYTES, program.subarray(at, at + BLOCK_BYTES)));
      onProgress(Math.min(at + BLOCK_BYTES, program.length));
    }
    await deliver(line, Buffer.of(EOT));
    await deliver(line, block(0, HEADER_BYTES, Buffer.alloc(0)));
    await line.expect(/Done/, 5, 'ending the transfer');
    await line.type('.flash -r\r');
    const [, stored] = await line.expect(/(var hopstamp=[^\r]*)\r\n/, 20, 'verifying');
    return crcOf(Buffer.from(stored!, 'latin1'));
  },
  start: (line) => line.type('.load\r', 1),
};
