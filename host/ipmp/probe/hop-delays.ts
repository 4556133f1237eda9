// One probe's delay on each hop, by whichever pair of readings has the least error.
import { roundTo } from '../../base/stats/samples';
import { hostTime, spanOf } from './hops/readings';
import type { Span, StampTime } from './hops/readings';
import type { PathPoint } from './path';
import type { ErrorSource, HopPlace, HopSample } from './results';

export interface Journey {
  sentUs: number;
  receivedUs: number;
  points: readonly PathPoint[];
  /** For each point that has a record. */
  times: readonly (StampTime | undefined)[];
  trueTimesUs?: readonly (number | undefined)[];
}

export interface Hop {
  sample: HopSample;
  from: StampTime | undefined;
  to: StampTime | undefined;
  /** The hop that goes back between the same two devices, and the time that the two took together. */
  partner: number | undefined;
  roundTrip: Span | undefined;
  /** What most of the error comes from. */
  source: ErrorSource | undefined;
}

/** Covers rounding a delay to a tenth of a microsecond. */
const ROUNDING_US = 0.05;

export function placeOf({ address, direction, record }: PathPoint): HopPlace {
  return { address, direction, location: record?.location ?? 'receive' };
}

export function roundedBound(errorUs: number): number {
  return Math.ceil((errorUs + ROUNDING_US) * 10) / 10;
}

/** Two pairs of readings, each from one clock, so no clock's offset enters a round trip. */
function pairHops(hops: Hop[]): void {
  hops.forEach((out, i) => {
    const [near, far] = [out.from?.own, out.to?.own];
    if (!near || !far || near.id === far.id || out.partner !== undefined) return;
    const j = hops.findIndex(
      (hop, at) => at > i && hop.from?.own?.id === far.id && hop.to?.own?.id === near.id,
    );
    const back = hops[j];
    if (!back || back.partner !== undefined) return;
    const [outer, inner] = [spanOf(near, back.to!.own)!, spanOf(far, back.from!.own)!];
    out.roundTrip = back.roundTrip = { us: outer.us - inner.us, errorUs: outer.errorUs + inner.errorUs };
    [out.partner, back.partner] = [j, i];
  });
}

/** No hop took longer than its round trip, or than the probe's. False when the measurement says that it did. */
function setDelay(hop: Hop, { us, errorUs }: Span, wholeUs: number): boolean {
  const mostUs = Math.min(wholeUs, hop.roundTrip ? hop.roundTrip.us + hop.roundTrip.errorUs : Infinity);
  const [lowUs, highUs] = [Math.max(0, us - errorUs), Math.min(mostUs, us + errorUs)];
  if (lowUs > highUs + ROUNDING_US) return false;
  const nearestUs = Math.max(lowUs, Math.min(us, highUs));
  // The further outside the range an estimate fell, the less it says, so the delay moves towards the middle.
  const inwardUs = Math.min(Math.abs(us - nearestUs), Math.max(0, highUs - lowUs) / 2);
  const delayUs = nearestUs + (us < nearestUs ? inwardUs : -inwardUs);
  hop.sample.delayUs = roundTo(delayUs, 1);
  hop.sample.errorUs = roundedBound(Math.max(delayUs - lowUs, highUs - delayUs));
  hop.sample.rangeUs = [Math.floor(lowUs * 10) / 10, Math.ceil(Math.max(lowUs, highUs) * 10) / 10];
  return true;
}

function sourceOfMapped({ from, to }: Hop, isAtHost: boolean, hostErrorUs: number): ErrorSource {
  const errorUs = from!.errorUs + to!.errorUs;
  if ((from!.own?.errorUs ?? 0) + (to!.own?.errorUs ?? 0) > errorUs / 2) return 'stamps';
  if (!isAtHost) return 'clocks';
  return hostErrorUs > errorUs / 2 ? 'host-clock' : 'control-link';
}

/**
 * `hostErrorUs` is how far this host's clock may be from the one that the stamps were mapped to. Where the real times
 * cannot all be true, `clocksDisagree`, and only the delays that need no real time are given.
 */
export function hopDelays(journey: Journey, hostErrorUs: number): { hops: Hop[]; clocksDisagree: boolean } {
  const { sentUs, receivedUs, points, trueTimesUs } = journey;
  const times = [hostTime(sentUs, hostErrorUs), ...journey.times, hostTime(receivedUs, hostErrorUs)];
  const truth = trueTimesUs ? [sentUs, ...trueTimesUs, receivedUs] : [];
  const hops = points.map((point, i): Hop => {
    const [trueFromUs, trueToUs] = [truth[i], truth[i + 1]];
    const sample: HopSample = { ...placeOf(point), delayUs: null, errorUs: null, rangeUs: null };
    if (trueFromUs !== undefined && trueToUs !== undefined)
      sample.trueDelayUs = roundTo(trueToUs - trueFromUs, 1);
    return {
      sample,
      from: times[i],
      to: times[i + 1],
      partner: undefined,
      roundTrip: undefined,
      source: undefined,
    };
  });
  pairHops(hops);

  const wholeUs = receivedUs - sentUs;
  let clocksDisagree = journey.times.some(
    (time) => time && Math.abs(time.hostUs - sentUs - wholeUs / 2) > wholeUs / 2 + time.errorUs + hostErrorUs,
  );
  const mapped: Hop[] = [];
  hops.forEach((hop, i) => {
    const { from, to } = hop;
    if (!from || !to) return;
    const direct = spanOf(from.own, to.own) ?? spanOf(from.shared, to.shared);
    const real = { us: to.hostUs - from.hostUs, errorUs: from.errorUs + to.errorUs };
    if (!direct) mapped.push(hop);
    hop.source = direct ? 'stamps' : sourceOfMapped(hop, i === 0 || i === hops.length - 1, hostErrorUs);
    if (!setDelay(hop, direct ?? real, wholeUs)) clocksDisagree = true;
  });
  if (clocksDisagree)
    for (const { sample } of mapped) sample.delayUs = sample.errorUs = sample.rangeUs = null;
  return { hops, clocksDisagree };
}
