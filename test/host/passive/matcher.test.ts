import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Matcher } from '../../../host/passive/match/matcher';
import { delayed, numbered, steady, u32, unixNs } from '../../support/base/captures';
import type { Timed } from '../../support/base/captures';
import { hex, ipv4, udp } from '../../support/base/packets';
import { finished, match, meterInto, observed } from '../../support/passive/passive';

const without = (packets: Timed[], ...gone: number[]) => packets.filter((_, i) => !gone.includes(i));
const inOrder = (packets: Timed[]) => packets.toSorted(([a], [b]) => a - b);

test('delay is monitor time minus reference time, to the nanosecond', () => {
  const result = match(steady(100), without(delayed(steady(100, { ttl: 60 }), 2500.007), 10, 50, 51));
  expect(result).toMatchObject({
    matched: 97,
    lost: 3,
    duplicates: 0,
    ambiguous: 0,
    errorUs: null,
    warnings: '',
  });
  expect([result.delayUs.min, result.delayUs.max]).toEqual([2500.007, 2500.007]);
});

test('what is not seen within the window is lost', () => {
  const monitor = inOrder(
    delayed(steady(100), 100).map(([us, bytes], i) => [us + ({ 5: 9900, 6: 9901 }[i] ?? 0), bytes]),
  );
  expect(match(steady(100), monitor, { windowSeconds: 0.01 })).toMatchObject({
    matched: 99,
    lost: 1,
    monitorOnly: 1,
    delayUs: { max: 10_000 },
  });
});

test('a copy at the monitor is a duplicate, and the first gives the delay', () => {
  const monitor = inOrder([...delayed(steady(10), 100), [3900, numbered(3)], [5000, numbered(3)]]);
  expect(match(steady(10), monitor)).toMatchObject({ matched: 10, duplicates: 2, delayUs: { max: 100 } });
});

test('identical packets within a window give no delay, and further apart they do', () => {
  const twins: Timed[] = [
    [500, numbered(77)],
    [5500, numbered(77)],
  ];
  const reference = inOrder([...steady(10), ...twins]);
  const monitor = inOrder(delayed([...steady(10), twins[1]], 100));
  expect(match(reference, monitor)).toMatchObject({
    matched: 10,
    ambiguous: 2,
    lost: 0,
    duplicates: 0,
    delayUs: { max: 100 },
  });
  expect(match(reference, monitor, { windowSeconds: 0.002 })).toMatchObject({
    matched: 11,
    ambiguous: 0,
    lost: 1,
  });
});

test('a sighting that two packets could claim gives no delay', () => {
  const reference: Timed[] = [0, 1200, 2400].map((us) => [us, numbered(1)]);
  const result = match(reference, without(delayed(reference, -500), 0), { windowSeconds: 0.001 });
  expect(result).toMatchObject({ matched: 0, ambiguous: 3 });
});

/** Two different packets with one CRC, found by the birthday paradox. */
function colliding(portOf: (n: number) => number) {
  const seen = new Map();
  for (let n = 0; ; n++) {
    const datagram = udp(1, portOf(n), u32(crc32(u32(n)) ^ n, Math.imul(n, n + 0x9e3779b1)));
    const id = crc32(datagram);
    if (seen.has(id) && (portOf(seen.get(id).n) !== portOf(n)) === (portOf(0) !== portOf(1)))
      return [seen.get(id).datagram, datagram].map((each) => ipv4(17, each));
    seen.set(id, { n, datagram });
  }
}

test('colliding IDs are told apart by their flow, and are otherwise ambiguous', () => {
  const outcome = ([a, b], meter = {}) =>
    match(
      [
        [0, a],
        [1000, b],
        [2000, numbered(1)],
      ],
      [
        [0, numbered(2)],
        [1100, b],
        [2100, numbered(1)],
      ],
      {},
      meter,
    );
  const inOneFlow = colliding(() => 9);
  expect(outcome(inOneFlow)).toMatchObject({ matched: 1, ambiguous: 2, delayUs: { max: 100 } });
  expect(outcome(colliding((n) => n & 0xffff))).toMatchObject({
    matched: 2,
    neverSeen: 1,
    collisions: 1,
    delayUs: { max: 100 },
  });
  for (const idFunction of ['sha256', 'plain'])
    expect(outcome(inOneFlow, { idFunction })).toMatchObject({ matched: 2, lost: 1, ambiguous: 0 });
}, 60_000);

test("packets from before or after the monitor's span are not loss", () => {
  const monitor = without(delayed(steady(100), 7500), 40).slice(20, 79);
  expect(match(steady(100), monitor)).toMatchObject({ matched: 59, lost: 1, outside: 40 });
  expect(match(steady(100).slice(20, 80), delayed(steady(100), 7500))).toMatchObject({
    matched: 60,
    lost: 0,
    monitorOnly: 40,
  });
});

test('traffic that the filter leaves out still shows that the monitor was watching', () => {
  const monitor: Timed[] = [...delayed(steady(5), 100), [20_000, ipv4(1, hex('0800'))]];
  expect(match(steady(10), monitor, {}, { filter: { protocol: 17 } })).toMatchObject({
    matched: 5,
    lost: 5,
    selection: { filter: 'protocol 17' },
  });
});

test('a gap at the monitor is not loss', () => {
  const matcher = new Matcher();
  meterInto(matcher.reference, steady(100));
  meterInto(matcher.monitor, without(delayed(steady(100), 5000), 10, 11, 60));
  matcher.monitor.gap(unixNs(14_500), unixNs(16_500), 2);
  expect(finished(matcher)).toMatchObject({ matched: 97, lost: 1, unobserved: 2, missed: { monitor: 2 } });
});

test('traffic that the monitor saw first is reverse, with a warning, and a known offset turns it round', () => {
  const monitor = delayed(steady(50), 300 - 1_250_000);
  expect(match(steady(50), monitor)).toMatchObject({
    matched: 0,
    reverse: { matched: 50, delayUs: { min: 1_249_700 } },
    warnings: expect.stringMatching(/counted as reverse.*--clock-offset/),
  });
  expect(match(steady(50), monitor, { clockOffsetSeconds: -1.25, clockErrorSeconds: 20e-6 })).toMatchObject({
    delayUs: { min: 300, max: 300 },
    errorUs: 20,
    warnings: '',
  });
  expect(match(steady(50), delayed(steady(50), 3600e6)).warnings).toMatch(/no packet matched.*3600 s after/);
});

test.each([
  [{ payloadBytes: 16 }, '--payload-bytes'],
  [{ sampleOneIn: 2 }, '--sample'],
  [{ idFunction: 'sha256' }, '--id'],
  [{ filter: { dscp: 1 } }, 'filters'],
])('a monitor with %j does not show loss', (options, named) => {
  const matcher = new Matcher();
  meterInto(matcher.reference, steady(50));
  meterInto(matcher.monitor, delayed(steady(50), 10), options);
  expect(finished(matcher)).toMatchObject({ lost: 0, warnings: expect.stringContaining(named) });
});

test('segments that were split on the way, and captures out of order, are explained', () => {
  const reference = inOrder([...steady(10), [4500, numbered(99, { bytes: 2900 })]]);
  const monitor = inOrder([...steady(10), [4600, numbered(99, { bytes: 1450 })]]);
  expect(match(reference, monitor).warnings).toContain('gro off');
  expect(match(steady(10).reverse(), steady(10), { windowSeconds: 0.001 }).warnings).toContain('reordercap');
});

test('results come by flow, by class and by the second, under the class at the reference', () => {
  const voice = (tos: number) => delayed(steady(1500, { port: 7, tos }), 1);
  const intervals = [];
  const { results } = match(
    inOrder([...steady(20), ...voice(0xb8)]),
    inOrder([...delayed(steady(20), 900), ...delayed(voice(0), 200)]),
    { onInterval: (interval) => intervals.push(interval.matched) },
  );
  expect(results.byFlow()).toMatchObject([
    { flow: { destinationPort: 7, dscp: 46 }, matched: 1500, delayUs: { median: 200 } },
    { flow: { destinationPort: 5001 }, matched: 20, delayUs: { median: 900 } },
  ]);
  expect(results.byClass()).toMatchObject([
    { dscp: 0, matched: 20 },
    { dscp: 46, matched: 1500 },
  ]);
  expect(intervals).toEqual([1020, 500]);
});

test('the table of flows is bounded, and every packet is still counted', () => {
  const packets: Timed[] = Array.from({ length: 10_000 }, (_, n) => [1000 * n, numbered(n, { port: n })]);
  const flows = match(packets, packets).results.byFlow();
  expect([flows.length, flows[0].flow, flows[0].matched]).toEqual([4097, null, 10_000 - 4096]);

  const retired = [];
  const matcher = new Matcher({ windowSeconds: 0.01, onFlowRetired: (flow) => retired.push(flow) });
  for (const observation of observed(packets)) {
    for (const point of [matcher.reference, matcher.monitor]) point.packet(observation);
    matcher.advance();
    expect(matcher.pending).toBeLessThan(15);
  }
  const all = [...retired, ...finished(matcher).results.byFlow()];
  expect(new Set(all.map(({ flow }) => flow.destinationPort)).size).toBe(10_000);
});

test('a window that overflows says so, and shows no loss', () => {
  const result = match(steady(100), delayed(steady(100), 50_000), { mostPending: 16 });
  expect(result).toMatchObject({ lost: 0, warnings: expect.stringContaining('decided early') });
});

test('a live point that falls silent is waited for, and then is not', () => {
  const matcher = new Matcher({ windowSeconds: 0.01 });
  meterInto(matcher.monitor, delayed(steady(10), 100));
  meterInto(matcher.reference, steady(1000));
  matcher.advanceAt(0);
  matcher.advanceAt(29);
  expect(matcher.pending).toBe(1000);
  matcher.advanceAt(31);
  expect(matcher.summary()).toMatchObject({ matched: 10, lost: 0, outside: 979 });
});

test('under loss, copies, reordering and twins, every delay that is given is true', () => {
  const fate = fc.record({
    content: fc.nat(150),
    delay: fc.integer({ min: -3000, max: 9000 }),
    copies: fc.nat(2),
  });
  fc.assert(
    fc.property(fc.array(fate, { minLength: 50, maxLength: 200 }), (fates) => {
      const reference: Timed[] = fates.map(({ content }, i) => [1000 * i, numbered(content)]);
      const monitor = fates.flatMap(({ delay, copies }, i) =>
        Array.from({ length: copies }, (_, copy): Timed => [1000 * i + delay + copy, reference[i][1]]),
      );
      const results = [];
      const onPacket = ({ nanoseconds, delayNs }, outcome, duplicates) =>
        results.push({ i: nanoseconds / 1e6, delayNs, outcome, duplicates });
      match(reference, inOrder([[-1e6, numbered(998)], ...monitor, [1e6, numbered(999)]]), {
        windowSeconds: 0.01,
        clockErrorSeconds: 0.003,
        mostPending: 1024,
        onPacket,
      });
      expect(results.length).toBe(fates.length);
      for (const { i, delayNs, outcome } of results) {
        const { content, delay, copies } = fates[i];
        if (outcome === 'matched') expect([copies > 0, delayNs]).toEqual([true, delay * 1000]);
        if (outcome === 'lost') expect(copies).toBe(0);
        if (
          !fates.some((other, j) => j !== i && other.content === content && Math.abs(i - j) <= 30) &&
          delay !== -1
        )
          expect(outcome).toBe(copies > 0 ? 'matched' : 'lost');
      }
    }),
    { seed: 7, numRuns: process.env.HOPSTAMP_TEST_ALL ? 200 : 60, endOnFailure: true },
  );
}, 60_000);
