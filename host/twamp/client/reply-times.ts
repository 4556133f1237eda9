// From a reply's four times to delays, believing the reflector's two no further than they allow.
import { ESTIMATE_PTP_FORMAT, TEST_TTL } from '../../../firmware/wire/twamp';
import { errorUsOf } from '../../base/clocks/error-estimate';
import type { Reply } from '../wire/test-packets';
import { TAI_OFFSET_SECONDS, isZero, spanUs } from '../wire/timestamps';
import type { TimeFormat, Timestamp, WallTime } from '../wire/timestamps';
import type { TwampProbe } from './results';
import type { Oddities } from './session-warnings';

export type Delays = Pick<TwampProbe, 'forwardUs' | 'reverseUs' | 'reflectorUs' | 'errorUs'> & {
  rttUs: number;
};

/** One probe and its reply, with our own two times. */
export interface Exchange {
  sequence: number;
  reply: Reply;
  sentUs: number;
  backUs: number;
  ttl: number | undefined;
  /** When the reply really left, from the Follow-Up Telemetry of the next. */
  followUp?: Timestamp;
}

export interface TimeSettings {
  /** In place of what the Z bit says. */
  timestampFormat?: TimeFormat | undefined;
  taiOffsetSeconds?: number | undefined;
}

/** The two formats' epochs are 70 years apart, so a time within a year of now shows which it counts from. */
const SAME_EPOCH_US = 365 * 86_400e6;
// A reflector's clock may run this much fast or slow, and tick this coarsely, and still count as keeping pace.
const PACE_TOLERANCE = 0.2;
const TICK_US = 1000;

export class ReplyTimes {
  private last: Exchange | undefined;

  constructor(
    private readonly settings: TimeSettings,
    private readonly wall: WallTime,
    private readonly seen: Oddities,
  ) {}

  /** `estimate` is our own clock's Error Estimate. */
  delaysOf(exchange: Exchange, estimate: number): Delays {
    const { reply, sentUs, backUs } = exchange;
    const elapsedUs = backUs - sentUs;
    const format = this.formatOf(exchange);
    const reflectorUs = format && this.heldUs(exchange, format);
    if (!format || reflectorUs === undefined)
      return { rttUs: elapsedUs, reflectorUs: null, forwardUs: null, reverseUs: null, errorUs: null };
    this.checkPace(exchange, format);
    const rttUs = elapsedUs - reflectorUs;
    const [ours, theirs] = [errorUsOf(estimate), errorUsOf(reply.estimate)];
    const claimedUs = ours === null || theirs === null ? null : ours + theirs;
    let forwardUs = this.wall.usAfter(reply.received, format, sentUs);
    if (format === 'ptp') forwardUs -= this.taiOffsetUs(forwardUs, rttUs);
    // No packet arrives before it is sent, so a delay further below zero than the bound disproves the bound.
    const holds = claimedUs !== null && Math.min(forwardUs, rttUs - forwardUs) >= -claimedUs;
    if (claimedUs !== null && !holds) this.seen.disproved++;
    return { rttUs, reflectorUs, forwardUs, reverseUs: rttUs - forwardUs, errorUs: holds ? claimedUs : null };
  }

  /** Undefined if the reflector's times cannot be read. */
  private formatOf({ reply, sentUs }: Exchange): TimeFormat | undefined {
    const { seen, settings, wall } = this;
    if (isZero(reply.received) || isZero(reply.sent)) {
      seen.untimed++;
      return undefined;
    }
    if (settings.timestampFormat) return settings.timestampFormat;
    const isPtp = (reply.estimate & ESTIMATE_PTP_FORMAT) !== 0;
    const other = isPtp ? 'ntp' : 'ptp';
    if (Math.abs(wall.usAfter(reply.received, other, sentUs)) > SAME_EPOCH_US) return isPtp ? 'ptp' : 'ntp';
    seen[isPtp ? 'ntpCalledPtp' : 'ptpCalledNtp']++;
    // Seconds from 1970 may come with PTP's nanoseconds or with NTP's fraction, and one reply cannot show which.
    return isPtp ? 'ntp' : undefined;
  }

  /** How long the reflector held the probe. Undefined if what it says is impossible. */
  private heldUs({ reply, followUp, sentUs, backUs }: Exchange, format: TimeFormat): number | undefined {
    const until = (sent: Timestamp): number | undefined => {
      const us = spanUs(sent, reply.received, format);
      const isSound = format === 'ntp' || Math.max(sent.fraction, reply.received.fraction) < 1e9;
      return isSound && us >= 0 && us <= backUs - sentUs ? us : undefined;
    };
    const truerUs = followUp && until(followUp);
    if (followUp) this.seen[truerUs === undefined ? 'badFollowUps' : 'followUps']++;
    const heldUs = truerUs ?? until(reply.sent);
    if (heldUs === undefined) this.seen.mistimed++;
    return heldUs;
  }

  /** Each probe arrived between our two times for it, which bounds the gap between two arrivals. */
  private checkPace(exchange: Exchange, format: TimeFormat): void {
    const { last } = this;
    if (last && exchange.sentUs - last.backUs < 2 * TICK_US) return;
    this.last = exchange;
    if (!last) return;
    const gapUs = spanUs(exchange.reply.received, last.reply.received, format);
    const leastUs = (exchange.sentUs - last.backUs) * (1 - PACE_TOLERANCE) - TICK_US;
    const mostUs = (exchange.backUs - last.sentUs) * (1 + PACE_TOLERANCE) + TICK_US;
    this.seen[gapUs < leastUs || gapUs > mostUs ? 'offPace' : 'onPace']++;
  }

  /** PTP counts in TAI, but many routers put UTC in PTP's format. `aheadUs` shows that, to within a second. */
  private taiOffsetUs(aheadUs: number, rttUs: number): number {
    const { taiOffsetSeconds } = this.settings;
    if (taiOffsetSeconds !== undefined) return taiOffsetSeconds * 1e6;
    if (aheadUs < -1e6 || aheadUs > rttUs + 1e6) return TAI_OFFSET_SECONDS * 1e6;
    this.seen.ptpOnUtc++;
    return 0;
  }
}

/** A TTL of 128 or less comes from a peer that did not start at 255. */
export function hopsOf(ttl: number | undefined): number | null {
  return ttl === undefined || ttl <= 128 ? null : TEST_TTL - ttl;
}

/** A reflector that cannot read the TTL must quote 255, so that means no router only if the way back had none. */
export function forwardHopsOf({ reply, ttl }: Exchange): number | null {
  return reply.senderTtl === TEST_TTL && hopsOf(ttl) ? null : hopsOf(reply.senderTtl);
}
