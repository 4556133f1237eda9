import { describe, expect, it } from 'vitest';
import { chain } from '../../../support/lab/chain';

const SEEDS = process.env.HOPSTAMP_TEST_ALL ? 50 : 1;
const FAST = { count: 300, intervalSeconds: 0.02 };

/** Probes, and returns what each wire dropped before the last reply, out and then back, as taps on the wires saw it. */
function probeWithTruth(lab, options = {}) {
  const wires = [
    ...lab.links.map((link) => link.forward),
    ...lab.links.map((link) => link.reverse).reverse(),
  ];
  const passed = wires.map((wire) => {
    const ids = new Set<number>();
    wire.tap((packet) => packet[9] === 253 && packet[24] >> 4 < 2 && ids.add(packet[36] * 256 + packet[37]));
    return ids;
  });
  const summary = lab.probe({ ...FAST, ...options });
  const last = summary.probes.findLastIndex(({ lost }) => !lost);
  const counts = [last + 1, ...passed.map((ids) => [...ids].filter((id) => id <= last).length)];
  return {
    ...summary,
    truth: wires.map((_, i) => counts[i] - counts[i + 1]),
    trailing: summary.sent - 1 - last,
  };
}
const lostOf = ({ hops }) => hops.map(({ lost }) => lost);

describe('each lost probe is put on its hop and direction', () => {
  it.each([
    ['with 30% lost on one way back', [{}, { reverse: { loss: 0.3 } }, {}]],
    ['with two lossy links', [{}, { forward: { loss: 0.2 } }, { reverse: { loss: 0.2 } }]],
    ['with every link lossy', Array(3).fill({ loss: 0.1 })],
    ['with duplicates too', Array(3).fill({ loss: 0.05, duplication: 0.2 })],
  ])('%s', (_, links) => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const summary = probeWithTruth(chain([{}, {}, {}], { links, seed }));
      expect(lostOf(summary), `seed ${seed}`).toEqual(summary.truth.toSpliced(3, 0, 0));
      expect([summary.lost > 30, summary.lostUnplaced, summary.hops[0].extensions]).toEqual([
        true,
        summary.trailing,
        undefined,
      ]);
    }
  });

  it('or is unknown, and never wrong, when probes overtake each other', () => {
    const bad = { loss: 0.05, reordering: 0.03, reorderUs: 50_000 };
    for (let seed = 1; seed <= 2 * SEEDS; seed++) {
      // Every other run is clean at its start and its end, and so leaves no doubt.
      const endsWell = seed % 2 === 0;
      const lab = chain([{}, {}, {}], { links: endsWell ? [] : Array(3).fill(bad), seed });
      const wires = lab.links.flatMap(({ forward, reverse }) => [forward, reverse]);
      const impairAt = (us, changes) =>
        lab.simulation.after(us, () => wires.forEach((wire) => wire.impair(changes)));
      impairAt(0.1e6, bad);
      if (endsWell) impairAt(5.3e6, { loss: 0, reordering: 0 });
      const summary = probeWithTruth(lab);
      const truth = summary.truth.toSpliced(3, 0, 0);
      const sure = summary.hops.map(({ lost, lostAtLeast }, i) =>
        lost === null && !endsWell ? Math.max(lostAtLeast, truth[i]) : lost,
      );
      expect([sure, summary.reordered > 10], `seed ${seed}`).toEqual([truth, true]);
    }
  });

  it('from the first probe on, and through a long outage', () => {
    const lab = chain([{}, {}], { links: [{}, { forward: { loss: 1 } }] });
    const impairAt = (seconds, way, loss) =>
      lab.simulation.after(seconds * 1e6, () => lab.links[1][way].impair({ loss }));
    impairAt(0.1, 'forward', 0);
    impairAt(1, 'reverse', 1);
    impairAt(4, 'reverse', 0);
    const summary = probeWithTruth(lab, { count: 1000, intervalSeconds: 0.005 });
    expect([lostOf(summary), summary.truth]).toEqual([
      [0, 20, 0, 600, 0],
      [0, 20, 600, 0],
    ]);
  });

  it('or on the row that spans a router that does not stamp', () => {
    const summary = probeWithTruth(
      chain([{}, { stamps: [] }, {}], { links: [{}, { loss: 0.1 }, { loss: 0.1 }] }),
    );
    const [, a, b, c, d] = summary.truth;
    expect(lostOf(summary)).toEqual([0, a + b, 0, c + d, 0]);
  });
});

describe('loss is unknown, with the reason,', () => {
  const lossy = () => chain([{}, {}], { links: [{}, { reverse: { loss: 0.2 } }] });

  it.each([
    [{ dialect: '1998' }, 'use --dialect 2003'],
    [{ countLoss: false }, 'asked for no counts'],
    [{ size: 80 }, 'use -s 100'],
  ])('with %j', (options, reason) => {
    const summary = lossy().probe({ ...FAST, ...options });
    expect([new Set(lostOf(summary)), summary.lostUnplaced, summary.paths.length]).toEqual([
      new Set([null]),
      summary.lost,
      1,
    ]);
    expect(summary.caveats.at(-1)).toContain(reason);
    expect(lostOf(chain([{}, {}]).probe({ count: 5, ...options }))).not.toContain(null);
  });

  it('on both sides of a router that lost its counts in a restart', () => {
    const lab = chain([{}, {}, {}], { links: [{}, { forward: { loss: 0.1 } }] });
    lab.simulation.after(1e6, () => lab.links[1].forward.impair({ loss: 1 }));
    lab.simulation.after(1.5e6, () => lab.board('b').reboot());
    lab.simulation.after(2e6, () => lab.links[1].forward.impair({ loss: 0 }));
    const summary = lab.probe(FAST);
    expect(lostOf(summary)).toEqual([0, null, null, 0, 0, 0, 0]);
    expect(summary.hops[1].lostAtLeast).toBe(summary.lost - summary.lostUnplaced);
    expect(summary.lostUnplaced).toBeGreaterThanOrEqual(50);
  });

  it('when replies come damaged, and a late reply is lost on no hop', () => {
    const damaged = chain([{}, {}], { links: [{}, { reverse: { corruption: 0.2 } }] }).probe(FAST);
    expect(new Set(lostOf(damaged))).toEqual(new Set([null]));
    const lab = chain([{}, {}]);
    lab.simulation.after(0.9e6, () => lab.links[1].forward.impair({ delayUs: 150_000 }));
    lab.simulation.after(1.1e6, () => lab.links[1].forward.impair({ delayUs: 1000 }));
    const late = lab.probe({ count: 10, intervalSeconds: 0.2, timeoutSeconds: 0.1 });
    expect([late.late, late.lostUnplaced, lostOf(late)]).toEqual([1, 1, [0, 0, 0, 0, 0]]);
  });
});

it('a probe that is in flight when the run is stopped is not lost', () => {
  const lab = chain([{}], { links: [{ delayUs: 250_000 }] });
  const run = lab.startProbe({ intervalSeconds: 0.1 });
  lab.simulation.run(1.05);
  run.stop();
  expect([run.done, run.summary()]).toMatchObject([true, { sent: 11, received: 6, lost: 0 }]);
});
