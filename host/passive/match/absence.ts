// Why a packet that one point saw was not seen at the other.
import { sampleOneIn } from '../../base/config/sampling';
import type { MeterSettings } from '../meter/observation';
import { CROWDED_OUT } from '../pairing/flow-table';
import type { Track } from '../pairing/flow-table';
import { CLOSED_EARLY, REFERENCE, otherSide } from '../pairing/pair';
import type { Pair } from '../pairing/pair';
import type { Pairing } from '../pairing/pairing';
import type { Outcome } from './results';

/** Why a packet that the first meter reports might not be reported by the second, even though it got there. */
export function disagreement(first?: MeterSettings, second?: MeterSettings): string | undefined {
  if (!first || !second) return undefined;
  if (first.idFunction !== second.idFunction) return `--id (${first.idFunction} and ${second.idFunction})`;
  if (first.payloadBytes !== second.payloadBytes)
    return `--payload-bytes (${first.payloadBytes} and ${second.payloadBytes})`;
  if (first.samplingLimit > second.samplingLimit)
    return `--sample (${sampleOneIn(first.samplingLimit)} and ${sampleOneIn(second.samplingLimit)})`;
  if (second.filter !== '' && first.filter !== second.filter)
    return `filters ("${first.filter}" and "${second.filter}")`;
  return undefined;
}

export class Absence {
  /** The times in which the other point should have seen the packet that was last explained. */
  fromNs = 0;
  toNs = 0;

  constructor(private readonly pairing: Pairing) {}

  /** A packet is lost only if its flow goes to the other point, and that was watching whenever it could have come. */
  explain(pair: Pair, track: Track): Outcome {
    const { flows, points, options } = this.pairing;
    const { side } = pair;
    const other = points[otherSide(side)];
    const timeNs = pair.timeAt(side);
    const crosses = flows.crosses(track);
    if (!crosses && track.isLinkLocal) return 'linkLocal';
    if (pair.state & CLOSED_EARLY || track.place === CROWDED_OUT) return 'unobserved';
    if (disagreement(points[side].settings, other.settings) !== undefined) return 'unobserved';
    const route = crosses ? flows.routeOf(track) : undefined;
    const timed = route?.pairs ? route : route?.translated;
    const isTimed = timed !== undefined && timed.pairs > 0;
    this.fromNs = timeNs + (isTimed ? (side === REFERENCE ? timed.leastNs : -timed.greatestNs) : 0);
    this.toNs = timeNs + (isTimed ? (side === REFERENCE ? timed.greatestNs : -timed.leastNs) : 0);
    const doubtNs = isTimed || !crosses ? 0 : options.widthNs;
    if (other.hasGapWithin(this.fromNs - doubtNs, this.toNs + doubtNs)) return 'unobserved';
    const isInside = this.fromNs >= other.firstNs && this.toNs <= other.lastNs;
    if (!crosses)
      return timeNs < other.firstNs - options.widthNs || timeNs > other.lastNs + options.widthNs
        ? 'outside'
        : 'neverSeen';
    return isInside || flows.isBetweenMatches(track, side, timeNs) ? 'lost' : 'outside';
  }
}
