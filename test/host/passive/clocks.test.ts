// Two captures whose clocks differ, drift or step.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random } from '../../../hal/mock/random';
import { START_SECONDS, delayed, steady } from '../../support/base/captures';
import { exchanges, owd, query } from '../../support/passive/two-way';

const RUNS = process.env.HOPSTAMP_TEST_ALL ? 40 : 6;
const exactly = (us: number) => ({ min: us, max: us });
const near = (us: number, digits = -1) => ({
  min: expect.closeTo(us, digits),
  max: expect.closeTo(us, digits),
});

test.each([187, -0.3, 1.9, -3600, 100 - START_SECONDS])(
  'an offset of %d s is found, though the captures start apart',
  async (seconds) => {
    const [reference, monitor] = exchanges({
      count: 300,
      everyUs: 100_000,
      farClock: (us) => us + seconds * 1e6,
    });
    const result = await owd(reference, monitor.slice(200));
    expect(result).toMatchObject({
      matched: 200,
      lost: 0,
      outside: 100,
      delayUs: exactly(5000),
      reverse: { matched: 200, delayUs: exactly(5000) },
      clockDriftPpm: 0,
    });
    expect(result.clockOffsetSeconds).toBeCloseTo(seconds, 5);
    expect(result.errorUs).toBeGreaterThanOrEqual(5000);
    expect(result.errorUs).toBeLessThan(5020);
    expect(result.warnings).toMatch(/^the clocks were fitted[^\n]*$/);
  },
);

test('plausible clocks are left alone, so asymmetry shows, and a flag forces either way', async () => {
  const uneven = (offsetUs: number) =>
    exchanges({ outUs: () => 30_000, backUs: () => 10_000, farClock: (us) => us + offsetUs });
  expect(await owd(...uneven(0))).toMatchObject({
    delayUs: exactly(30_000),
    clockOffsetSeconds: 0,
    errorUs: null,
    clock: { method: 'kept', agreeWithinUs: 30_000 },
    warnings: '',
  });
  expect(await owd(...uneven(0), { clocks: 'fit' })).toMatchObject({
    delayUs: exactly(20_000),
    clockOffsetSeconds: 0.01,
  });
  expect(await owd(...uneven(50_000), { clocks: 'keep' })).toMatchObject({
    delayUs: exactly(80_000),
    reverse: { negative: 200 },
    warnings: expect.stringMatching(/negative.*--clocks fit/),
  });
  expect(await owd(...uneven(9e6), { clockOffsetSeconds: 9 })).toMatchObject({
    delayUs: exactly(30_000),
    clockOffsetSeconds: 9,
    warnings: '',
  });
});

test.each([50, -3, 2000])('a drift of %d ppm is fitted, even while the times stay possible', async (ppm) => {
  const result = await owd(
    ...exchanges({ count: 600, everyUs: 1e6, farClock: (us) => us * (1 + ppm / 1e6) }),
  );
  expect(result).toMatchObject({
    matched: 600,
    delayUs: near(5000, -2),
    reverse: { delayUs: near(5000, -2) },
    clock: { steps: [] },
  });
  expect(result.clockDriftPpm).toBeCloseTo(ppm, 1);
});

test('a drift that outgrows the window is followed', async () => {
  const result = await owd(...exchanges({ count: 1500, everyUs: 60e6, farClock: (us) => us * (1 + 60e-6) }));
  expect(result).toMatchObject({
    matched: 1500,
    lost: 0,
    delayUs: near(5000),
    clockDriftPpm: expect.closeTo(60, 1),
    clock: { steps: [] },
  });
});

test('queues that grow, or move from one direction to the other, are neither drift nor a step', async () => {
  const queues = [
    { outUs: (n) => 5000 + 10 * n },
    { outUs: (n) => (n > 200 ? 15_000 : 5000) },
    { outUs: (n) => (n > 200 ? 15_000 : 5000), backUs: (n) => (n > 3 && n <= 200 ? 15_000 : 5000) },
  ];
  for (const queue of queues)
    expect(await owd(...exchanges({ count: 400, ...queue }))).toMatchObject({
      clock: { method: 'kept' },
      warnings: '',
    });
});

test.each([
  ['farClock', 0.003],
  ['farClock', -0.5],
  ['farClock', 60],
  ['farClock', -60],
  ['nearClock', 0.25],
  ['nearClock', -0.25],
  ['nearClock', 60],
  ['nearClock', -60],
])('a step in the %s of %d s is noticed and taken out', async (clock, seconds) => {
  const result = await owd(
    ...exchanges({
      count: 600,
      everyUs: 100_000,
      backUs: (n) => (n % 100 === 50 ? undefined : 5000),
      [clock]: (us) => us + (us > 20_003_000 ? seconds * 1e6 : 0),
    }),
  );
  expect(result).toMatchObject({
    matched: 600,
    lost: 0,
    delayUs: near(5000),
    reverse: { matched: 594, lost: 6, delayUs: near(5000) },
  });
  expect(result.clock.steps).toEqual([
    {
      time: expect.stringMatching(/T00:00:(19|20)\./),
      seconds: expect.closeTo(clock === 'farClock' ? seconds : -seconds, 4),
    },
  ]);
  expect(result.warnings).toContain('a clock stepped');
});

test('with traffic one way, it says what cannot be known', async () => {
  const oneWay = (clock) =>
    exchanges({ count: 300, everyUs: 1e6, outUs: (n) => 5000 + 100 * (n % 3), farClock: clock }).map(
      (packets) => packets.filter(([, bytes]) => bytes[14] === 1),
    );
  const run = (clock) => owd(oneWay(clock)[0], oneWay(clock)[1]);
  expect(await run((us) => us + 187e6)).toMatchObject({
    matched: 300,
    delayUs: { min: 0, max: 200 },
    errorUs: null,
    clock: { method: 'relative' },
    warnings: expect.stringContaining('one way only'),
  });
  expect(await run((us) => us)).toMatchObject({ delayUs: { min: 5000 }, errorUs: null, warnings: '' });
  expect((await run((us) => us * (1 + 50e-6))).warnings).toMatch(/drift: it gains 50 ppm/);
  expect((await run((us) => us + (us > 1e8 ? 40_000 : 0))).warnings).toMatch(
    /by 0.04 s.*stepped or the path changed/,
  );
});

test('traffic that repeats itself gives no false offset, and unrelated captures say so', async () => {
  const cycle = Array.from({ length: 1000 }, (_, n): [number, Buffer] => [100_000 * n, query(n % 100)]);
  expect(await owd(cycle, delayed(cycle, 700).slice(350))).toMatchObject({
    matched: 650,
    delayUs: exactly(700),
    clockOffsetSeconds: 0,
  });
  expect((await owd(steady(50), cycle.slice(0, 50))).warnings).toContain('no packet matched');
});

test('whatever the offset, drift, jitter and asymmetry, every delay is within the bound', async () => {
  const clocks = fc.record({
    seed: fc.nat(),
    offsetUs: fc.integer({ min: -1e9, max: 1e9 }),
    ppm: fc.integer({ min: -150, max: 150 }),
    wanderUs: fc.constantFrom(0, 0, 20_000),
    least: fc.tuple(fc.integer({ min: 20, max: 20_000 }), fc.integer({ min: 20, max: 20_000 })),
    jitterUs: fc.constantFrom(0, 100, 5000),
  });
  await fc.assert(
    fc.asyncProperty(clocks, async ({ seed, offsetUs, ppm, wanderUs, least, jitterUs }) => {
      const random = new Random(seed);
      const truth = least.map((us) =>
        Array.from({ length: 500 }, () => Math.round(us + random.exponential(jitterUs))),
      );
      const found = { forward: [], reverse: [] };
      const farClock = (us: number) => offsetUs + us * (1 + ppm / 1e6) + wanderUs * Math.sin(us / 2e8);
      const captures = exchanges({
        count: 500,
        everyUs: 1e6,
        outUs: (n) => truth[0][n],
        backUs: (n) => truth[1][n],
        farClock,
      });
      const { errorUs, clock } = await owd(...captures, {
        clocks: 'fit',
        onPacket: ({ delayNs }, _, __, way) => found[way].push(delayNs / 1000),
      });
      const worstUs = Math.max(
        ...[found.forward, found.reverse].flatMap((way, i) => way.map((us, n) => Math.abs(us - truth[i][n]))),
      );
      expect([found.forward.length, found.reverse.length, clock.steps]).toEqual([500, 500, []]);
      expect(worstUs).toBeLessThanOrEqual(errorUs + 2);
      if (wanderUs === 0) expect(errorUs).toBeLessThan((least[0] + least[1]) * 0.52 + jitterUs / 2 + 5);
    }),
    { seed: 11, numRuns: RUNS, endOnFailure: true },
  );
});
