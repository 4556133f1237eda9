import { counters, state, time } from './buffers';
import { DROP } from './verdict';

export function countBy(counter: number, amount: number): void {
  const low = counters[2 * counter + 1]! + amount;
  counters[2 * counter + 1] = low;
  if (low > 0xffff) counters[2 * counter] = counters[2 * counter]! + 1;
}

export function count(counter: number): void {
  countBy(counter, 1);
}

export function drop(reason: number): number {
  countBy(reason, 1);
  return DROP;
}

/** Allows `perSecond` events in each whole second of the board's clock. */
export function withinLimit(limitAt: number, perSecond: number): boolean {
  if (state[limitAt] !== time[1]) {
    state[limitAt] = time[1]!;
    state[limitAt + 1] = 0;
  }
  if (state[limitAt + 1]! >= perSecond) return false;
  state[limitAt + 1] = state[limitAt + 1]! + 1;
  return true;
}
