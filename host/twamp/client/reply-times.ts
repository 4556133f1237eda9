// From a reply's four times to delays.
import { ESTIMATE_PTP_FORMAT, TEST_TTL } from '../../../firmware/wire/twamp';
import { ntpSpanUs } from '../../base/clocks/ntp';
import { errorUsOf } from '../../base/clocks/error-estimate';
import type { TwampProbe } from './results';
import type { Reply } from '../wire/test-packets';

export type Delays = Pick<TwampProbe, 'forwardUs' | 'reverseUs' | 'reflectorUs' | 'errorUs'> & {
  rttUs: number;
};

/** Our own end of one exchange. */
interface OwnTimes {
  /** In NTP format. */
  sent: bigint;
  elapsedUs: number;
  estimate: number;
}

function ptpSpanUs(later: bigint, earlier: bigint): number {
  const nanoseconds = (time: bigint): bigint => (time >> 32n) * 1_000_000_000n + (time & 0xffffffffn);
  return Number(nanoseconds(later) - nanoseconds(earlier)) / 1000;
}

/** Only STAMP gives the Z bit a meaning. */
export function delaysOf(reply: Reply, own: OwnTimes, maybeStamp: boolean): Delays {
  const isPtp = maybeStamp && (reply.estimate & ESTIMATE_PTP_FORMAT) !== 0;
  const reflectorUs = (isPtp ? ptpSpanUs : ntpSpanUs)(reply.sent, reply.received);
  const unknown = { forwardUs: null, reverseUs: null, errorUs: null };
  if (reflectorUs < 0 || reflectorUs > own.elapsedUs)
    return { rttUs: own.elapsedUs, reflectorUs: null, ...unknown };
  const rttUs = own.elapsedUs - reflectorUs;
  // PTP counts in TAI, whose distance from UTC is not known here.
  if (isPtp) return { rttUs, reflectorUs, ...unknown };
  const forwardUs = ntpSpanUs(reply.received, own.sent);
  const [ours, theirs] = [errorUsOf(own.estimate), errorUsOf(reply.estimate)];
  const claimedUs = ours === null || theirs === null ? null : ours + theirs;
  // No packet arrives before it is sent, so a delay further below zero than the bound disproves the bound.
  const holds = claimedUs !== null && Math.min(forwardUs, rttUs - forwardUs) >= -claimedUs;
  return { rttUs, reflectorUs, forwardUs, reverseUs: rttUs - forwardUs, errorUs: holds ? claimedUs : null };
}

/** A TTL of 128 or less comes from a peer that did not start at 255. */
export function hopsOf(ttl: number | undefined): number | null {
  return ttl === undefined || ttl <= 128 ? null : TEST_TTL - ttl;
}
