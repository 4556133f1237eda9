import { expect, it } from 'vitest';
import { offsetIn } from '../../../host/passive/clocks/correction';
import { reconcile } from '../../../host/passive/clocks/reconcile';

it("the clocks' bound holds in the time between two fitted lines", () => {
  // Two bursts of 10 ms, a second apart, are each too short to show a gain of 150 ppm.
  const RATE = 150e-6;
  const times = [0, 1e9].flatMap((startNs) => [0, 1, 2, 3, 4, 5].map((n) => startNs + n * 2e6));
  const queueNs = [0, 9000, 8000, 7000, 9000, 0];
  const way = (sign: number) =>
    times.map((atNs, n) => ({ atNs, delayNs: 20_000 + queueNs[n % 6] + sign * RATE * atNs }));
  const gap = { fromNs: 1e7, toNs: 1e9, sizeNs: 0, isStep: false };
  const evidence = {
    samples: [way(1), way(-1)],
    fromNs: 0,
    toNs: 1.01e9,
    breaks: [gap],
    removedNs: 0,
    windowNs: 1e9,
  };
  const { correction, errorNs } = reconcile(evidence, 'fit');
  const truthAt = (atNs: number) => RATE * atNs;
  expect(correction.stretches.length).toBe(2);
  for (const stretch of correction.stretches)
    for (const atNs of [gap.fromNs, gap.toNs])
      expect(Math.abs(offsetIn(stretch, atNs) - truthAt(atNs))).toBeLessThanOrEqual(errorNs);
});
