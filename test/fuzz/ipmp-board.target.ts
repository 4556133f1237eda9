// Any IP packet, through the core. Checksums are put right first, or little would get past them.
import assert from 'node:assert';
import { fuzzedBoard } from '../support/boards/fuzzed-board';
import { mixedPackets } from '../support/boards/mixed-packets';
import { sealed, sum } from '../support/base/packets';

const board = fuzzedBoard(false);

export function fuzz(data: Buffer) {
  const packet = data.subarray(0, 1501);
  const isProbe = packet.length >= 40 && packet[0] === 0x45 && packet[9] === 253;
  if (packet.length >= 20) {
    packet.writeUInt16BE(packet.length, 2);
    sealed(packet.subarray(0, Math.max(20, (packet[0] & 15) * 4)), 10).copy(packet);
  }
  if (isProbe) sealed(packet.subarray(20), 18).copy(packet, 20);
  board.now[1]++;
  for (const { bytes } of board.feed(packet)) {
    assert.equal(sum(bytes.subarray(0, (bytes[0] & 15) * 4)), 0xffff);
    assert.equal(bytes.readUInt16BE(2), bytes.length);
    if (isProbe && bytes[9] === 253) assert.equal(sum(bytes.subarray(20)), 0xffff);
  }
}

export const seeds = () => mixedPackets(60);
