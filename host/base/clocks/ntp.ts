// 64-bit NTP timestamps. They wrap in February 2036, so each is read as the instant nearest to a known one.
import type { HostClock } from '../../../hal/host';
import { NS_PER_SECOND, unixNsAt } from './unix';

export const NTP_UNIX_SECONDS = 2_208_988_800;
const UNIX_EPOCH_NS = BigInt(NTP_UNIX_SECONDS) * NS_PER_SECOND;

export function ntpFromUnixNs(unixNs: bigint): bigint {
  return BigInt.asUintN(64, (((unixNs + UNIX_EPOCH_NS) << 32n) + NS_PER_SECOND - 1n) / NS_PER_SECOND);
}

export function ntpAt(clock: HostClock, atUs: number): bigint {
  return ntpFromUnixNs(unixNsAt(clock, atUs));
}

/** The inverse of `ntpAt`. */
export function hostUsAt(clock: HostClock, ntp: bigint): number {
  const nowUs = clock.nowUs();
  return nowUs + ntpSpanUs(ntp, ntpAt(clock, nowUs));
}

/** `later - earlier`, across a wrap too. `bits` is how many low bits of the two are valid. */
export function ntpSpanUs(later: bigint, earlier: bigint, bits = 64): number {
  return (Number(BigInt.asIntN(bits, later - earlier)) / 2 ** 32) * 1e6;
}

/** A length of time in NTP format, rounded up. */
export function ntpFromUs(us: number): bigint {
  return BigInt(Math.ceil((us / 1e6) * 2 ** 32));
}

export function usFromNtp(span: bigint): number {
  return (Number(span) / 2 ** 32) * 1e6;
}
