// Messages to a board, as a type, a length and a body each, sealed so that they get past the CRC. Then raw bytes.
import assert from 'node:assert';
import { message, slip } from '../support/boards/bench-board';
import { fuzzedBoard } from '../support/boards/fuzzed-board';
import { mixedPackets } from '../support/boards/mixed-packets';
import { hex, words } from '../support/base/packets';

const board = fuzzedBoard(false);
const packets = mixedPackets(8);
const configuration = Buffer.from(board.store.record.subarray(4, -4));

export function fuzz(data: Buffer) {
  board.ask(2, 1, configuration);
  for (let at = 0; at + 3 <= data.length; at += 3 + data.readUInt16BE(at + 1)) {
    const body = data.subarray(at + 3, at + 3 + data.readUInt16BE(at + 1));
    assert(!Buffer.concat(board.tell(slip(message(data[at], at, body), true))).includes(3));
  }
  for (const packet of packets) board.feed(packet);
  board.tell(data);
  assert.equal(board.ask(1)[1], 0x81);
}

const entry = (type: number, body = hex('')) => Buffer.concat([Buffer.of(type), words(body.length), body]);

export const seeds = () => [
  entry(2, configuration),
  Buffer.concat([
    entry(6, hex('b007 0003 0101')),
    entry(5),
    entry(8, Buffer.alloc(23, 1)),
    entry(9, hex('0000')),
  ]),
  Buffer.concat([entry(1), entry(4), entry(7, packets[0]), entry(10, packets[1]), entry(11), entry(3)]),
];
