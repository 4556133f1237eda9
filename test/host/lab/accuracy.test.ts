import { expect, it } from 'vitest';
import { errorOf, labWith, median } from '../../support/lab/bad-clocks';

const SEEDS = process.env.HOPSTAMP_TEST_ALL ? 100 : 15;

it.each(['2003', '1998'])("each hop's median error is at most 50 µs in dialect %s", (dialect) => {
  for (let seed = 1; seed <= SEEDS / 5; seed++) {
    const { probes, hops } = labWith(seed).probe({ count: 60, intervalSeconds: 0.5, dialect });
    expect(hops.map(({ samples }) => samples)).toEqual(Array(dialect === '2003' ? 7 : 6).fill(60));
    hops.forEach((_, i) =>
      expect(median(probes.map((probe) => errorOf(probe.hops[i])))).toBeLessThanOrEqual(50),
    );
  }
});

it(`over ${SEEDS} seeds, with a clock 10% fast, slow or wandering, no delay lies outside its bound`, () => {
  const clocks = [
    { driftPpm: 100_000 },
    {},
    { driftPpm: -100_000 },
    { wanderPpm: 200, wanderSeconds: 20 },
    { resolutionBits: 10 },
  ];
  for (let seed = 1; seed <= SEEDS; seed++) {
    const dialect = seed % 3 ? '2003' : '1998';
    const { probes } = labWith(seed, clocks[seed % 5]).probe({
      count: 40,
      intervalSeconds: seed % 7 ? 0.3 : 0.01,
      poisson: true,
      dialect,
    });
    const hops = probes.flatMap((probe) => probe.hops);
    expect(hops.length).toBeGreaterThanOrEqual(240);
    expect(
      hops.filter((hop) => hop.delayUs === null || !(errorOf(hop) <= hop.errorUs)),
      `seed ${seed}`,
    ).toEqual([]);
  }
});
