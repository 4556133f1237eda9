import type { HostClock } from '../../../hal/host';

/** How far the wall clock may be from UTC, where a time daemon says so. Otherwise it is taken as it is: 0. */
export function knownClockErrorUs(clock: HostClock): number {
  const sync = clock.syncState?.();
  return sync?.synchronised ? sync.errorUs : 0;
}
