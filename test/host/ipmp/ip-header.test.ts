// Section 3 of the 2003 draft. The IP header's bytes are read here by their offsets in RFC 791.
import { expect, it } from 'vitest';
import { PcapTap } from '../../../host/api/testing';
import { echo2003, hex, ipv4 } from '../../support/base/packets';
import { benchBoard } from '../../support/boards/bench-board';
import { chain } from '../../support/lab/chain';

const toBoard = (header) => ipv4(253, echo2003(), { to: '10.0.1.2', ...header });

it('all four messages have a plain IPv4 header, with DF set and no fragment offset', () => {
  const lab = chain([{}]);
  const tap = new PcapTap(lab.links[0]);
  lab.probe({ count: 1 });
  const packets = tap.packets.map(({ bytes }) => Buffer.from(bytes));
  expect(new Set(packets.map((packet) => packet[24] >> 4))).toEqual(new Set([0, 1, 2, 3]));
  for (const packet of packets)
    expect([packet[0], packet.readUInt16BE(6), packet[9]]).toEqual([0x45, 0x4000, 253]);
});

it("an echo keeps its request's identification and flags, even with DF clear", () => {
  expect(
    benchBoard()
      .pass(toBoard({ id: 0xbeef, fragment: 0 }))
      .subarray(4, 8),
  ).toEqual(hex('beef 0000'));
});

it.each([
  ['malformedRequest', { options: hex('01010100') }],
  ['localFragment', { fragment: 0x2000 }],
  ['localFragment', { fragment: 0x0001 }],
])('a request with IP options or in fragments is not echoed: %s (case %#)', (reason, header) => {
  const board = benchBoard();
  expect(board.feed(toBoard(header))).toEqual([]);
  expect(board.counted()).toEqual([`dropped.${reason}`]);
});
