// Turns one session's replies and losses into results, which come out in the order sent.
import type { HostClock } from '../../../hal/host';
import { estimateSource } from '../../base/clocks/error-estimate';
import { roundTo } from '../../base/stats/samples';
import { WallTime, isZero } from '../wire/timestamps';
import { ReplyTimes, forwardHopsOf, hopsOf } from './reply-times';
import type { Delays, Exchange, TimeSettings } from './reply-times';
import type { TwampProbe } from './results';
import type { SessionStats } from './session-stats';
import type { Oddities } from './session-warnings';
import type { FollowUp } from './stamp-findings';

const tenths = (us: number | null | undefined): number | null =>
  us === null || us === undefined ? null : roundTo(us, 1);

export class SessionResults {
  /** Every probe before this one has its result. */
  settled = 0;
  /** The last reply, while it waits for the next to say when it really left. */
  held: Exchange | undefined;
  /** Results that wait for an earlier probe's. */
  private readonly waiting = new Map<number, TwampProbe>();
  private readonly wall: WallTime;
  private readonly times: ReplyTimes;
  private readonly estimateAt: (nowUs: number) => number;

  constructor(
    private readonly plan: TimeSettings & { session: number },
    private readonly target: string,
    clock: HostClock,
    private readonly stats: SessionStats,
    seen: Oddities,
    private readonly onProbe: ((probe: TwampProbe) => void) | undefined,
  ) {
    this.wall = new WallTime(clock);
    this.times = new ReplyTimes(plan, this.wall, seen);
    this.estimateAt = estimateSource(clock);
  }

  /** `followUp` is the reply's word on the one before it. A reflector that gives one will follow this reply up too. */
  addReply(exchange: Exchange, followUp: FollowUp | undefined): void {
    const { held } = this;
    if (held && followUp?.sequence === held.reply.sequence && !isZero(followUp.time))
      held.followUp = followUp.time;
    this.release();
    if (followUp) this.held = exchange;
    else this.measure(exchange);
  }

  /** Stops waiting for a follow-up. */
  release(): void {
    const { held } = this;
    this.held = undefined;
    if (held) this.measure(held);
  }

  /** Settles the oldest probe, which was sent at `sentUs`, with what there is. */
  settleOldest(sentUs: number): void {
    if (this.held?.sequence === this.settled) this.release();
    else this.settle(this.resultOf(this.settled, sentUs));
  }

  private measure(exchange: Exchange): void {
    const { sequence, sentUs, backUs, ttl } = exchange;
    const delays = this.times.delaysOf(exchange, this.estimateAt(backUs));
    this.stats.trips.addReply(sequence, delays.rttUs);
    this.settle(this.resultOf(sequence, sentUs, delays, forwardHopsOf(exchange), hopsOf(ttl)));
  }

  private resultOf(
    sequence: number,
    sentUs: number,
    delays?: Delays,
    forwardHops: number | null = null,
    reverseHops: number | null = null,
  ): TwampProbe {
    const errorUs = delays?.errorUs ?? null;
    return {
      type: 'probe',
      target: this.target,
      session: this.plan.session,
      sequence,
      timeUnixMs: this.wall.unixMsAt(sentUs),
      lost: !delays,
      rttUs: tenths(delays?.rttUs),
      forwardUs: tenths(delays?.forwardUs),
      reverseUs: tenths(delays?.reverseUs),
      reflectorUs: tenths(delays?.reflectorUs),
      errorUs: errorUs === null ? null : Math.ceil(errorUs + 0.05),
      forwardHops,
      reverseHops,
    };
  }

  private settle(result: TwampProbe): void {
    const { waiting } = this;
    if (result.sequence !== this.settled) {
      waiting.set(result.sequence, result);
      return;
    }
    for (let probe: TwampProbe | undefined = result; probe; probe = waiting.get(this.settled)) {
      waiting.delete(this.settled++);
      this.stats.add(probe);
      this.onProbe?.(probe);
    }
  }
}
