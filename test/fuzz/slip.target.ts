// Bytes on a SLIP line. Whatever they are, the next good frame gets through, at the board and at the host.
import assert from 'node:assert';
import { SlipDecoder } from '../../host/base/net/slip';
import { slip } from '../support/boards/bench-board';
import { fuzzedBoard } from '../support/boards/fuzzed-board';
import { mixedPackets } from '../support/boards/mixed-packets';
import { hex, ipv4, udp } from '../support/base/packets';

const board = fuzzedBoard(true);
const good = (ttl: number) => ipv4(17, udp(1, 2, hex('c0db')), { ttl });

export function fuzz(data: Buffer) {
  const frames = [];
  const decoder = new SlipDecoder(1500, 'packets', (frame) => frames.push(frame));
  for (const bytes of [data, hex('c0'), slip(good(64))]) decoder.push(bytes);
  assert.deepEqual(frames.at(-1), good(64));
  board.feed(Buffer.concat([data, hex('c0')]));
  assert.deepEqual(board.pass(slip(good(64))), slip(good(63)));
}

export const seeds = () => mixedPackets(10).map((packet) => slip(packet));
