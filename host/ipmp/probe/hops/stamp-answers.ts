// Reads the time of a stamp out of an Information Reply.
import type { HostClock } from '../../../../hal/host';
import { hostUsAt, ntpFromUs, ntpSpanUs } from '../../../base/clocks/ntp';
import { UTC_SCALE, readClockNotes } from '../../messages/clock-notes';
import type { ClockNotes } from '../../messages/clock-notes';
import { STAMP_BITS } from '../../messages/dialect';
import type { PathRecord } from '../../messages/echo-reader';
import type { InfoReply } from '../../messages/info-reply';
import { readNotes } from '../../messages/reply-notes';
import type { ProbeSettings } from '../options';
import { recordErrorUs, usOfStamp } from './readings';
import type { StampTime } from './readings';

/** Points that were asked for one by one may have a restart between them, unless they are this close. */
export const WIDEST_2003_GAP_US = 1e6;
/** A 2003 stamp is cut to 24 fraction bits. */
const TRUNCATION_US = 0.06;

/** A point of the reply, and how far the stamp is from it. */
interface Neighbour {
  index: number;
  awayUs: number;
}

export class StampAnswers {
  readonly name: string | undefined;
  private readonly notes: ClockNotes | undefined;

  constructor(
    private readonly reply: InfoReply,
    private readonly settings: Pick<ProbeSettings, 'dialect' | 'clockErrorUs'>,
    private readonly clock: HostClock,
  ) {
    const { name, notes } = reply.performance.length > 0 ? readNotes(reply.performance) : {};
    const read = notes && readClockNotes(notes);
    this.name = name;
    this.notes = read?.points.length === reply.points.length ? read : undefined;
  }

  /** Undefined when the reply's points do not settle it. */
  timeOf(stamp: bigint, record: PathRecord): StampTime | undefined {
    const { points, accuracyUs } = this.reply;
    const bits = STAMP_BITS[this.settings.dialect];
    let before: Neighbour = { index: -1, awayUs: Infinity };
    let after = before;
    points.forEach(({ reported }, index) => {
      const awayUs = ntpSpanUs(stamp, reported, bits);
      if (awayUs >= 0 && awayUs < before.awayUs) before = { index, awayUs };
      if (awayUs <= 0 && -awayUs < after.awayUs) after = { index, awayUs: -awayUs };
    });
    const [early, late] = [points[before.index]?.real, points[after.index]?.real];
    const gapUs = before.awayUs + after.awayUs;
    if (accuracyUs === undefined || !early || !late || (bits < 64 && gapUs > WIDEST_2003_GAP_US))
      return undefined;
    const share = gapUs === 0 ? 0 : before.awayUs / gapUs;
    const real = early + ntpFromUs(share * ntpSpanUs(late, early));
    const time: StampTime = {
      hostUs: hostUsAt(this.clock, real),
      errorUs: Math.max(accuracyUs, recordErrorUs(record)),
      name: this.name,
    };
    const [from, to] = [this.notes?.points[before.index], this.notes?.points[after.index]];
    if (!from?.isOnClock || !to?.isOnClock) return time;

    const { clock, scale } = this.notes!;
    const claimedUs = recordErrorUs(record) * (clock.rate + clock.rateError) + TRUNCATION_US;
    const stampErrorUs = Math.max(claimedUs, clock.stampErrorUs);
    time.own = { ...clock, us: usOfStamp(stamp), errorUs: stampErrorUs };
    if (!scale || typeof from.tie !== 'object' || typeof to.tie !== 'object') {
      time.fault = [from.tie, to.tie].find((tie) => typeof tie === 'string');
      return time;
    }
    const tieErrorUs = from.tie.errorUs + share * (to.tie.errorUs - from.tie.errorUs);
    time.shared = {
      ...scale,
      us: usOfStamp(from.tie.time) + share * ntpSpanUs(to.tie.time, from.tie.time, 48),
      errorUs: stampErrorUs + tieErrorUs + 2 * scale.bend * share * after.awayUs,
    };
    if (scale.id !== UTC_SCALE) return time;
    // A host that allows its own clock no error takes it to be the controller's, which need not keep UTC.
    if (this.settings.clockErrorUs > 0) return { ...time, errorUs: time.shared.errorUs };
    return {
      ...time,
      hostUs: time.hostUs + scale.hostAheadUs,
      errorUs: time.shared.errorUs + scale.hostAheadErrorUs,
    };
  }
}

/** Up to `most` of the stamps, in order, such that the rest lie close between them or come after them all. */
export function stampsToAsk(stamps: readonly bigint[], most: number): bigint[] {
  if (stamps.length <= most) return [...stamps];
  const sorted = stamps.toSorted((a, b) => ntpSpanUs(a, b, 48));
  const chosen = [sorted[0]!];
  for (let at = 0; at < sorted.length - 1; chosen.push(sorted[at]!)) {
    if (chosen.length === most) break;
    const from = sorted[at]!;
    const last = at + Math.ceil((sorted.length - 1 - at) / (most - chosen.length));
    for (at++; at < last && ntpSpanUs(sorted[at + 1]!, from, 48) <= WIDEST_2003_GAP_US;) at++;
  }
  return chosen;
}
