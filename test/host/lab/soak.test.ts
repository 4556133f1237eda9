import { expect, it } from 'vitest';
import { soak } from '../../support/lab/soak';

it('two hours of reboots, unplugged cables, noise and faults of the pulse wire give no wrong time, in flat memory', () => {
  const { probes, right, unknown, tied, wrong, inflicted, heap } = soak(2, 2, 'b');
  expect(Math.min(...Object.values(inflicted))).toBeGreaterThan(2);
  expect([probes, wrong]).toEqual([7200, []]);
  expect(unknown).toBeGreaterThan(0);
  expect(right).toBeGreaterThan(4 * unknown);
  // Both the pulse wire's bound and the control link's were put to the test.
  expect([tied > probes / 3, tied < 0.8 * probes]).toEqual([true, true]);
  // The first half hour fills the clock histories.
  expect(heap.at(-1) - heap[1]).toBeLessThan(2 << 20);
}, 300_000);
