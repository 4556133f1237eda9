import { expect, it } from 'vitest';
import { Metrics } from '../../../host/base/metrics';
import { hopTable } from '../../../host/cli/ipmp/hop-table';
import { addProbeMetrics } from '../../../host/cli/ipmp/probe-metrics';
import { LiveView } from '../../../host/cli/terminal/live-view';
import { heapBytes } from '../../support/lab/soak';
import { chain } from '../../support/lab/chain';
import { pulseLab } from '../../support/lab/pulse-lab';

const FAST = { count: 60, intervalSeconds: 0.2 };
const cellsOf = (lines: string[], start: string) =>
  lines
    .find((line) => line.startsWith(start))
    .trim()
    .split(/ +/);

it('names each router, and shows its loss and how few samples a row rests on', () => {
  const lab = chain([{}, {}], { links: [{}, { reverse: { loss: 0.3 } }] });
  lab.simulation.after(4e6, () => (lab.board('b').cable.plugged = false));
  const summary = lab.probe(FAST);
  const { samples, lost } = summary.hops[3];
  const lines = hopTable(summary);
  expect([samples > 0, samples < summary.received / 2, lost > 5]).toEqual([true, true, true]);
  expect(cellsOf(lines, '  hop').slice(-2)).toEqual(['lost', 'samples']);
  expect(
    cellsOf(lines, '← 10.0.2.1')
      .slice(2)
      .filter((_, i) => [0, 6, 7].includes(i)),
  ).toEqual(['a', `${lost}`, `${samples}`]);
});

it('fits 80 columns with the longest names, addresses and figures', () => {
  const summary = chain([{}, { stamps: [] }, {}], { links: [{ loss: 0.2 }, { bitsPerSecond: 1e6 }] }).probe({
    ...FAST,
    capacity: true,
  });
  const long = { ...summary.hops[0].delayUs, median: 1_234_567.8, max: 1_987_654.3 };
  const address = '192.168.100.200';
  const hops = summary.hops.map((hop, i) => ({
    ...hop,
    ...{
      address,
      name: `${i}`.padEnd(32, 'n'),
      samples: 1_000_000 + i,
      lost: i ? 123_456 : null,
      lostAtLeast: 0,
    },
    ...(i === 1 && { delayUs: long, queueUs: long, roundTripUs: long, capacityNote: 'too-busy' }),
    trueDelayUs: undefined,
  }));
  const totals = {
    sent: 123_456_789,
    received: 100_000_000,
    lost: 23_456_700,
    duplicates: 1_000_000,
    reordered: 1_000_000,
  };
  const lines = hopTable({ ...summary, ...totals, source: address, paths: [{ probes: 1e8, hops }] });
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
  expect(lines.join('\n')).toMatch(/0n+… .* unknown .*1000000\n/);
});

it('leaves probes in flight out of the share lost', () => {
  const summary = { ...chain([{}]).probe({ count: 1 }), sent: 10, received: 3, lost: 1 };
  expect(hopTable(summary).join()).toContain('10 sent, 3 received, 6 in flight, 1 lost (25%)');
});

it("keeps a median's tight error through one missed pulse, and says what the worst was", () => {
  const lab = pulseLab(3, { options: { settleSeconds: 12 } });
  const { faults } = lab.board('b').pulsePin.tap;
  lab.simulation.after(3e6, () => (faults.missed = 1));
  lab.simulation.after(3.3e6, () => (faults.missed = 0));
  const summary = lab.probe(FAST);
  const { delayUs, trueDelayUs, errorUs, medianErrorUs } = summary.hops[1];
  expect([
    errorUs > 100,
    medianErrorUs < 20,
    Math.abs(delayUs.median - trueDelayUs.median) <= medianErrorUs,
  ]).toEqual([true, true, true]);
  expect(hopTable(summary).join('\n')).toMatch(
    /10\.0\.2\.2 +b .* \*±0\.0[01][^]*\n\* the median's error; .* ±0\.[1-9]/,
  );
});

it('says how many rows a short terminal cuts off', () => {
  const written = [];
  new LiveView(() => [...'abcdefg'], { isTTY: true, rows: 5, write: (text) => written.push(text) })['draw']();
  expect(written.join('')).toMatch(/a\nb\nc\n\(4 more rows do not fit/);
});

it("serves each hop's delay, error and loss, in as many series however long it runs", async () => {
  const lab = chain([{}, {}], { links: [{}, { reverse: { loss: 0.3 } }] });
  const metrics = new Metrics();
  const run = lab.startProbe(
    { intervalSeconds: 0.1 },
    { onProbe: addProbeMetrics(metrics, () => [run.summary()]) },
  );
  const texts = [];
  for (const seconds of [5, 20]) {
    lab.simulation.run(seconds);
    texts.push(await metrics.text());
  }
  const hop = run.summary().hops[3];
  const valueOf = (name: string) =>
    Number(
      new RegExp(
        `hopstamp_probe_hop_${name}{target="10.0.2.2",path="1",hop="4",address="10.0.2.1",direction="reverse".*} (.*)`,
      ).exec(texts[1])[1],
    );
  expect([valueOf('lost_total'), valueOf('delay_seconds_count'), hop.lostAtLeast > 50]).toEqual([
    hop.lostAtLeast,
    hop.samples,
    true,
  ]);
  expect(valueOf('delay_seconds_sum') / hop.samples).toBeCloseTo(0.001, 4);
  expect(texts[1]).toContain('location="receive",name="a"} 1');
  const series = texts.map(
    (text) => text.split('\n').filter((line) => /^hopstamp_probe_(?!hop_(last|error))/.test(line)).length,
  );
  expect(series[1]).toBe(series[0]);
  expect(Math.abs(valueOf('last_delay_seconds') - 0.001)).toBeLessThanOrEqual(valueOf('error_seconds'));
});

it.runIf(process.env.HOPSTAMP_TEST_ALL)(
  'a run with metrics stops growing',
  async () => {
    const lab = chain([{}], { links: [{ loss: 0.02, jitterUs: 100 }], settings: { historySeconds: 60 } });
    const metrics = new Metrics();
    const run = lab.startProbe(
      { intervalSeconds: 0.004 },
      { onProbe: addProbeMetrics(metrics, () => [run.summary()]) },
    );
    const heap = [];
    for (let stretch = 0; stretch < 3; stretch++) {
      lab.simulation.run(240);
      await metrics.text();
      heap.push(heapBytes());
    }
    // The packet ids have wrapped twice, and every loss is still placed.
    expect([run.summary().sent > 170_000, run.summary().lostUnplaced < 20]).toEqual([true, true]);
    expect(heap[2] - heap[0]).toBeLessThan(1 << 20);
  },
  600_000,
);
