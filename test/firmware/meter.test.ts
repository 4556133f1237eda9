import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeFlow } from '../../host/passive/meter/flow';
import { benchBoard } from '../support/boards/bench-board';
import { numbered } from '../support/base/captures';
import { hex, ipv4, words } from '../support/base/packets';
import { observed } from '../support/passive/passive';

function meteringBoard(meter = {}) {
  const board = benchBoard({ meter });
  board.ask(6, 1, hex('b007 0003 0010'));
  const drain = (...wanted: number[]) => {
    const body = board.ask(9, 2, words(...wanted)).subarray(4, -4);
    const records = Array.from({ length: (body.length - 12) / 24 }, (_, i) =>
      body.subarray(12 + 24 * i, 36 + 24 * i),
    );
    return {
      body,
      records,
      first: body.readUInt16BE(4),
      waiting: body.readUInt16BE(6),
      overflows: body.readUInt32BE(8),
    };
  };
  return { ...board, drain };
}

test('a drained record, byte by byte', () => {
  const board = meteringBoard();
  const packet = ipv4(17, hex('0fa0 1389 000b beef 616263'), { id: 0x1234, tos: 0xb8 });
  expect(board.pass(packet).subarray(20)).toEqual(packet.subarray(20));
  const id = crc32(hex('001f 1234 11 0a000101 0a000202 0fa0 1389 000b 0000 616263'))
    .toString(16)
    .padStart(8, '0');
  expect(board.drain(0).body).toEqual(
    hex(`4577 89ab 0000 0001 00000000  ${id} 77 89abcd 001f b8 11 0a000101 0a000202 0fa0 1389`),
  );
});

test('a drain is refused until the clock has its epoch', () => {
  expect(benchBoard({ meter: {} }).ask(9).subarray(1, 5)).toEqual(hex('ff 0001 04'));
});

test('records stay until the next drain frees them, so a lost reply loses nothing', () => {
  const board = meteringBoard();
  for (let n = 0; n < 70; n++) board.pass(numbered(n));
  const first = board.drain(0);
  expect([first.records.length, first.waiting, first.overflows]).toEqual([23, 64, 6]);
  expect(board.drain(0)).toEqual(first);
  expect(board.drain(23)).toMatchObject({ first: 23, waiting: 41 });
  for (const stale of [5, 1000]) expect(board.drain(stale)).toMatchObject({ first: 23, waiting: 41 });
  expect(board.drain()).toMatchObject({ first: 64, waiting: 0, records: [] });
});

test('record numbers wrap', () => {
  const board = meteringBoard();
  const packet = numbered(1);
  for (let n = 1; n <= 65_530; n++) {
    board.feed(packet);
    if (n % 10 === 0) board.drain();
  }
  for (let n = 0; n < 10; n++) board.feed(numbered(n, { port: n }));
  expect(board.drain(2).records.map((record) => record.readUInt16BE(22))).toEqual([8, 9]);
}, 60_000);

test('only the chosen ports are metered', () => {
  const board = meteringBoard({ ports: [1] });
  board.feed(numbered(1), 0);
  board.feed(numbered(2, { port: 77 }), 1);
  expect(board.drain(0).records.map((record) => record.readUInt16BE(22))).toEqual([77]);
});

test('a board and a host choose the same packets, and give them the same IDs', () => {
  const packet = fc
    .record({
      protocol: fc.constantFrom(1, 6, 17, 17, 47),
      payload: fc.uint8Array({ maxLength: 90, size: 'max' }),
      from: fc.constantFrom('10.0.1.1', '192.0.2.7'),
      id: fc.nat(65535),
      tos: fc.constantFrom(0, 1, 0xb8),
      fragment: fc.constantFrom(0, 0, 0x4000, 0x2000, 0x00b9),
      options: fc.constantFrom(hex(''), hex('01010100')),
      padding: fc.nat(6),
    })
    .map(({ protocol, payload, padding, ...header }) =>
      Buffer.concat([ipv4(protocol, Buffer.from(payload), header), Buffer.alloc(padding, 0xee)]),
    );
  const settings = fc.record({
    payloadBytes: fc.nat(64),
    sampleOneIn: fc.constantFrom(1, 1, 3),
    filter: fc.constantFrom(
      {},
      {},
      { source: '10.0.0.0/9', protocol: 17 },
      { dscp: 0, destinationPort: [0, 40_000] },
    ),
  });
  let compared = 0;
  fc.assert(
    fc.property(settings, fc.array(packet, { minLength: 20, maxLength: 23 }), (meter, packets) => {
      const board = meteringBoard(meter);
      for (const each of packets) board.feed(each);
      const onHost = observed(
        packets.map((each) => [0, each]),
        meter,
      );
      compared += onHost.length;
      expect(
        board
          .drain(0)
          .records.map((record) => [record.readInt32BE(0), record.readUInt16BE(8), record.readUInt16BE(22)]),
      ).toEqual(onHost.map(({ id, length, flow }) => [id, length, describeFlow(flow).destinationPort]));
    }),
    { seed: 3, numRuns: 150, endOnFailure: true },
  );
  expect(compared).toBeGreaterThan(1000);
}, 60_000);
