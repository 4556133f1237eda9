import { expect, it } from 'vitest';
import { chain } from '../../../support/lab/chain';

const SEEDS = process.env.HOPSTAMP_TEST_ALL ? 10 : 1;
const BOARDS = [80, -100].map((driftPpm) => ({
  clock: { driftPpm, wanderPpm: 1 },
  nic: { latencyUs: 25, stampJitterUs: 2 },
}));

function measured(link, { boards = BOARDS, seed = 1, ...options } = {}) {
  const links = [{ bitsPerSecond: 10e6 }, ...Array(boards.length - 1).fill({ jitterUs: 50, ...link })];
  return chain(boards, { links, seed }).probe({ count: 3, capacity: true, ...options });
}

it.each(
  [
    [115e3, 115e3],
    [1e6, 10e6],
    [100e6, 100e6],
    [100e6, 115e3],
  ].flatMap((rates) => [
    [...rates, 0, 0.05],
    [...rates, 0.5, 0.15],
  ]),
)('finds %i bit/s out and %i back at a load of %f, within %f', (out, back, load, tolerance) => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { hops, sent, lost, warnings } = measured(
      { load, forward: { bitsPerSecond: out }, reverse: { bitsPerSecond: back } },
      { seed },
    );
    expect([sent, lost, warnings, hops[2].capacityNote]).toEqual([3, 0, [], 'no-link']);
    [10e6, out, undefined, back, 10e6].forEach((rate, i) => {
      if (!rate) return;
      const { capacityBitsPerSecond, capacityRangeBitsPerSecond: range } = hops[i];
      expect(Math.abs(capacityBitsPerSecond / rate - 1), `seed ${seed}, hop ${i}`).toBeLessThanOrEqual(
        tolerance,
      );
      expect([range.min <= rate, range.max >= rate], `seed ${seed}, hop ${i}`).toEqual([true, true]);
    });
  }
});

it.each([
  ['an MTU of 576', { mtu: 576 }, {}],
  ['loss', { loss: 0.2 }, {}],
  ['the 1998 dialect', {}, { dialect: '1998' }],
  [
    'clocks 10% off that nobody maps',
    {},
    { boards: [1e5, -1e5].map((driftPpm) => ({ clock: { driftPpm }, addressType: 'opaque' })) },
  ],
])('copes with %s', (_, link, options) => {
  const { hops, warnings } = measured({ bitsPerSecond: 5e6, ...link }, { count: 10, ...options });
  expect(Math.abs(hops[1].capacityBitsPerSecond / 5e6 - 1)).toBeLessThan(0.02);
  expect(warnings.join()).not.toContain('MTU');
});

it.each([
  ['several-links', { bitsPerSecond: 5e6 }, [{}, { stamps: [] }, {}]],
  ['too-coarse', { bitsPerSecond: 50e6 }, [{}, { clock: { resolutionBits: 12, driftPpm: 30 } }]],
  ['too-busy', { bitsPerSecond: 50e6, jitterUs: 20_000 }, BOARDS],
])('gives no single figure, but a true range, where it is %s', (capacityNote, link, boards) => {
  const [, hop] = measured(link, { boards }).hops;
  const { min, max } = hop.capacityRangeBitsPerSecond;
  expect([hop, min <= link.bitsPerSecond, (max ?? Infinity) >= link.bitsPerSecond]).toMatchObject([
    { capacityBitsPerSecond: null, capacityNote },
    true,
    true,
  ]);
});

it('ends, with nothing measured, when nothing answers', () => {
  expect(measured({ loss: 1 })).toMatchObject({ sent: 3, lost: 3, hops: [] });
});
