import { counters, state, time } from './buffers';
import { DROP } from './verdict';

/** For the counters that every packet passes. @inline */
export function countQuickly(counter: number): void {
  const at = counter << 1;
  const low = counters[at + 1]! + 1;
  counters[at + 1] = low;
  if (low >> 16 !== 0) counters[at] = counters[at]! + 1;
}

/** @outline */
export function count(counter: number): void {
  countQuickly(counter);
}

/** Counts a packet, and its bytes in the next counter. @inline */
export function countTraffic(packetCounter: number, bytes: number): void {
  const at = packetCounter << 1;
  let low = counters[at + 1]! + 1;
  counters[at + 1] = low;
  if (low >> 16 !== 0) counters[at] = counters[at]! + 1;
  low = counters[at + 3]! + bytes;
  counters[at + 3] = low;
  if (low >> 16 !== 0) counters[at + 2] = counters[at + 2]! + 1;
}

export function drop(reason: number): number {
  count(reason);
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
