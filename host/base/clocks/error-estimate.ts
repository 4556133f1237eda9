// The Error Estimate that goes with every timestamp (RFC 4656, 4.1.2).
import { ESTIMATE_SCALE_SHIFT, ESTIMATE_SYNCHRONISED, ESTIMATE_UNKNOWN } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';

const REFRESH_US = 100_000;
/** Between readings the kernel's own bound grows by 500 µs a second. */
const GROWTH_US = 50;

/** The least Error Estimate that covers `errorUs`. */
export function errorEstimate(errorUs: number, synchronised: boolean): number {
  const units = Math.max(1, (errorUs / 1e6) * 2 ** 32);
  const scale = Math.min(63, Math.max(0, Math.ceil(Math.log2(units / 255))));
  const multiplier = Math.min(255, Math.ceil(units / 2 ** scale));
  return (synchronised ? ESTIMATE_SYNCHRONISED : 0) | (scale << ESTIMATE_SCALE_SHIFT) | multiplier;
}

/** How far from UTC a timestamp may be; null if its clock does not claim to follow UTC. */
export function errorUsOf(estimate: number): number | null {
  const multiplier = estimate & 0xff;
  if (!(estimate & ESTIMATE_SYNCHRONISED) || multiplier === 0) return null;
  return multiplier * 2 ** (((estimate >> ESTIMATE_SCALE_SHIFT) & 63) - 32) * 1e6;
}

/** Returns a function that gives the clock's present Error Estimate, without a system call for each packet. */
export function estimateSource(clock: HostClock): (nowUs: number) => number {
  let estimate = ESTIMATE_UNKNOWN;
  let staleAtUs = -Infinity;
  return (nowUs) => {
    if (nowUs >= staleAtUs) {
      const state = clock.syncState?.();
      estimate = state
        ? errorEstimate(state.errorUs + clock.wallErrorUs + GROWTH_US, state.synchronised)
        : ESTIMATE_UNKNOWN;
      staleAtUs = nowUs + REFRESH_US;
    }
    return estimate;
  };
}
