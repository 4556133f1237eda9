import { expect, it } from 'vitest';
import { soak } from '../../support/lab/soak';

const HOURS = process.env.HOPSTAMP_TEST_ALL ? 2 : 0.5;

it('hours of reboots, unplugged cables, noise and faults of the pulse wire give no wrong time, in flat memory', () => {
  const { probes, right, unknown, tied, wrong, inflicted, heap } = soak(HOURS, 2, 'b');
  expect(Math.min(...Object.values(inflicted))).toBeGreaterThanOrEqual(Math.floor(1.5 * HOURS));
  expect([probes, wrong]).toEqual([3600 * HOURS, []]);
  expect(unknown).toBeGreaterThan(0);
  expect(right).toBeGreaterThan(4 * unknown);
  // Both the pulse wire's bound and the control link's were put to the test.
  expect([tied > probes / 3, tied < 0.8 * probes]).toEqual([true, true]);
  // The first half hour fills the clock histories.
  if (HOURS > 1) expect(heap.at(-1) - heap[1]).toBeLessThan(2 << 20);
}, 900_000);
