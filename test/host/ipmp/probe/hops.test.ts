// What needs no pulse wire: one clock's spans, round trips, queueing, and slow control lines.
import { expect, it } from 'vitest';
import { Lab } from '../../../../host/lab/lab';
import { labWith, median } from '../../../support/lab/bad-clocks';
import { chain } from '../../../support/lab/chain';
import { outsideBound } from '../../../support/lab/pulse-lab';

const SEEDS = process.env.HOPSTAMP_TEST_ALL ? 100 : 2;

it('in the default lab, the time inside one board is bounded to 15 µs, and each router has one name', () => {
  const { hops, probes, caveats } = new Lab().probe({ count: 30, intervalSeconds: 0.2 });
  expect(hops.map(({ name }) => name)).toEqual(['edge', 'core', 'far', 'far', 'core', 'edge', undefined]);
  expect([hops[3].location, hops[3].errorUs <= 15, outsideBound(probes), caveats]).toEqual([
    'transmit',
    true,
    [],
    [],
  ]);
});

it(`round trips and queueing lie within bounds that are tighter than the delays', over ${SEEDS} seeds`, () => {
  const ratios = [];
  for (let seed = 1; seed <= SEEDS; seed++) {
    const lab = seed % 2 ? new Lab(undefined, { seed }) : labWith(seed, { driftPpm: seed % 4 ? 100_000 : 0 });
    const options = {
      count: [100, 24, 200][seed % 3],
      intervalSeconds: seed % 5 ? 0.2 : 1,
      dialect: seed % 7 ? '2003' : '1998',
    };
    const { hops, probes } = lab.probe(options);
    const truth = (hop: number) => probes.map((probe) => probe.hops[hop].trueDelayUs);
    hops.forEach(({ queueUs, queueErrorUs, roundTripUs, roundTripErrorUs, otherWay, errorUs }, i) => {
      const queues = truth(i).map((us) => us - Math.min(...truth(i)));
      const mean = queues.reduce((a, b) => a + b) / queues.length;
      expect(
        Math.max(Math.abs(queueUs.mean - mean), Math.abs(queueUs.max - Math.max(...queues))),
        `seed ${seed}`,
      ).toBeLessThanOrEqual(queueErrorUs);
      if (otherWay === undefined) return;
      const trips = truth(i).map((us, probe) => us + truth(otherWay)[probe]);
      expect(Math.abs(roundTripUs.min - Math.min(...trips))).toBeLessThanOrEqual(roundTripErrorUs);
      expect(Math.abs(roundTripUs.max - Math.max(...trips))).toBeLessThanOrEqual(roundTripErrorUs);
      expect(roundTripErrorUs).toBeLessThan(45);
      if (seed % 2) ratios.push(queueErrorUs / errorUs);
    });
  }
  expect(median(ratios)).toBeLessThan(1 / 3);
});

it.each([
  ['a queue that fills steadily', (second) => 40 * second],
  ['a step', (second) => (second > 10 ? 300 : 0)],
])('%s is not taken for drift', (_, moreUs) => {
  const lab = chain([{}, {}], { settleSeconds: 35 });
  for (let tenth = 0; tenth < 200; tenth++)
    lab.simulation.after(tenth * 1e5 + 5e4, () =>
      lab.links[1].forward.impair({ delayUs: 1000 + moreUs(tenth / 10) }),
    );
  const { hops } = lab.probe({ count: 200, intervalSeconds: 0.1 });
  expect(Math.abs(hops[1].queueUs.max - moreUs(19.8))).toBeLessThanOrEqual(hops[1].queueErrorUs);
  expect(hops[3].queueUs.max).toBeLessThanOrEqual(hops[3].queueErrorUs);
});

it('no delay is negative or longer than its round trip, and a wide error names its remedy', () => {
  const [near, far] = [1500, -1500].map((asymmetryUs) => ({
    serial: { baud: 0, latencyUs: 100, asymmetryUs },
    nic: { latencyUs: 30 },
  }));
  const lab = chain([near, far], { links: [{ delayUs: 20 }, { delayUs: 20 }] });
  const { hops, probes, caveats, warnings } = lab.probe({ count: 10 });
  expect([outsideBound(probes), warnings]).toEqual([[], []]);
  for (const { delayUs, errorUs, rangeUs } of probes.flatMap((probe) => probe.hops))
    expect([delayUs >= 0, rangeUs[0] >= 0, errorUs < 110, rangeUs[1] < 110]).toEqual([
      true,
      true,
      true,
      true,
    ]);
  expect(hops[1]).toMatchObject({ limitedBy: 'clocks', trueDelayUs: { median: 50 } });
  expect(Math.abs(hops[1].delayUs.median - 50)).toBeLessThan(15);
  expect(caveats[0]).toMatch(/as wide as the delay, or wider, at 10\.0\.2\.2.*: .* a pulse wire/);
});

it.each([
  [2, '2003', 0.2],
  [2, '1998', 0.2],
  [2, '2003', 0.01],
  [5, '2003', 0.2],
  [5, '2003', 1],
])(
  '%i boards on 9,600-baud lines have every %s stamp mapped, at one probe in %f s',
  (boards, dialect, intervalSeconds) => {
    const lab = chain(Array(boards).fill({ serial: { baud: 9600 }, clock: { driftPpm: 40 } }));
    const { hops, probes, warnings } = lab.probe({ count: 100, intervalSeconds, dialect });
    expect([new Set(hops.map(({ samples }) => samples)), warnings, outsideBound(probes)]).toEqual([
      new Set([100]),
      [],
      [],
    ]);
    expect(lab.events.filter(({ type }) => type !== 'up')).toEqual([]);
  },
);
