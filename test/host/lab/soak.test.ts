import { expect, it } from 'vitest';
import { soak } from '../../support/lab/soak';

it('two hours of reboots, unplugged cables and noise give no wrong time, in flat memory', () => {
  const { probes, right, unknown, wrong, inflicted, heap } = soak(2, 2);
  expect(Math.min(...Object.values(inflicted))).toBeGreaterThan(2);
  expect([probes, wrong]).toEqual([7200, []]);
  expect(unknown).toBeGreaterThan(0);
  expect(right).toBeGreaterThan(4 * unknown);
  // The first half hour fills the clock histories.
  expect(heap.at(-1) - heap[1]).toBeLessThan(2 << 20);
}, 300_000);
