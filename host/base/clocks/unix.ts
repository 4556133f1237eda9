// Unix time in nanoseconds, to and from its other forms.
import type { HostClock } from '../../../hal/host';

export const NS_PER_SECOND = 1_000_000_000n;

export function unixNsOf(seconds: number, nanoseconds: number): bigint {
  return BigInt(seconds) * NS_PER_SECOND + BigInt(nanoseconds);
}

export function splitUnixNs(unixNs: bigint): [seconds: number, nanoseconds: number] {
  return [Number(unixNs / NS_PER_SECOND), Number(unixNs % NS_PER_SECOND)];
}

export function unixNsAt(clock: HostClock, atUs: number): bigint {
  return clock.wallOffsetNs() + BigInt(Math.round(atUs * 1000));
}

/** The inverse of `unixNsAt`. */
export function hostUsOf(clock: HostClock, unixNs: bigint): number {
  return Number(unixNs - clock.wallOffsetNs()) / 1000;
}

/** To the whole microsecond, as results give it. */
export function unixMsAt(clock: HostClock, atUs: number): number {
  return Number(unixNsAt(clock, atUs) / 1000n) / 1000;
}
