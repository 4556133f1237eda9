import { expect, it } from 'vitest';
import { finishOffloads } from '../../../../host/ipmp/node/transit/offloads';

const ENDS = '0a00 0001 0a00 0002';

/** The packets, in hex, that an IP packet with no link header turns into. */
function finish(flags: number, kind: number, words: number[], packet: string) {
  const header = Buffer.from([flags, kind, ...new Uint8Array(Uint16Array.from(words).buffer)]);
  const frame = Buffer.concat([header, Buffer.from(packet.replaceAll(' ', ''), 'hex')]);
  const packets = [];
  const done = finishOffloads(frame, 0, frame.length, 0, (data, start, length) =>
    packets.push(data.toString('hex', start, start + length).replace(/.{4}(?!$)/g, '$& ')),
  );
  return done ? packets : undefined;
}

it('cuts a run of TCP, across the wrap of its sequence number, with CWR first and PSH and FIN last', () => {
  const run = `4500 002e ffff 4000 4006 0000 ${ENDS} 0001 0002 ffff fffe 0000 0000 5099 0100 0000 0000 0102 0304 0506`;
  expect(finish(1, 0x81, [40, 4, 20, 16], run)).toEqual([
    `4500 002c ffff 4000 4006 26ca ${ENDS} 0001 0002 ffff fffe 0000 0000 5090 0100 9646 0000 0102 0304`,
    `4500 002a 0000 4000 4006 26cc ${ENDS} 0001 0002 0000 0002 0000 0000 5019 0100 95bc 0000 0506`,
  ]);
});

it('cuts a run of UDP, with an odd last byte', () => {
  expect(
    finish(1, 5, [28, 2, 20, 6], `4500 001f 0001 4000 4011 0000 ${ENDS} 0001 0002 000b 0000 0102 03`),
  ).toEqual([
    `4500 001e 0001 4000 4011 26cc ${ENDS} 0001 0002 000a ead2 0102`,
    `4500 001d 0002 4000 4011 26cc ${ENDS} 0001 0002 0009 e8d6 03`,
  ]);
});

it('finishes a checksum, and writes a sum of 0 as ffff for UDP alone', () => {
  const packet = (sum: string) => `4500 001e 0001 4000 4011 26cc ${ENDS} 0001 0002 000a ${sum} ebd4`;
  expect(finish(1, 0, [0, 0, 20, 6], packet('141e'))).toEqual([packet('ffff')]);
  const tcp = (sum: string) =>
    `4500 002a 0000 4000 4006 26cc ${ENDS} 0001 0002 0000 0002 0000 0000 5019 0100 ${sum} 0000 9ac2`;
  expect(finish(1, 0, [0, 0, 20, 16], tcp('141f'))).toEqual([tcp('0000')]);
  expect(finish(0, 0, [0, 0, 0, 0], packet('dead'))).toEqual([packet('dead')]);
});

it('refuses a run inside a tunnel, a segment size of 0 and a checksum outside the packet', () => {
  const packet = `4500 001e 0001 4000 4011 26cc ${ENDS} 0001 0002 000a 0000 0102`;
  expect(finish(1, 1, [28, 1, 20, 6], packet)).toBeUndefined();
  expect(finish(1, 5, [28, 0, 20, 6], packet)).toBeUndefined();
  expect(finish(1, 0, [0, 0, 20, 9], packet)).toBeUndefined();
});
