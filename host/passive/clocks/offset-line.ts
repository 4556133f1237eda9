// The clocks' offset as a straight line over time. No packet arrives before it left, so the line must pass under
// every forward delay, and over every reverse delay negated. It is put in the middle of that corridor.
import { leastAt, lowerHull, scatterAt, within } from './least-delays';
import type { Sample } from './least-delays';

/** Forward, and then reverse. */
export type BothWays = readonly [Sample[], Sample[]];

export interface OffsetLine {
  /** How far the monitor's clock is ahead at time 0, and how fast it gains. */
  offsetNs: number;
  rate: number;
  /** The least round trip. Below 0 when no straight line fits. */
  roundTripNs: number;
  /** The most that any line which fits differs from this one, in offset and in rate. */
  errorNs: number;
  rateError: number;
  /** Whether a line with no drift fits clearly worse. */
  drifts: boolean;
}

const MOST_RATE = 0.01;
/** Unless the delays show more, two crystals are taken to differ by no more than this. */
const USUAL_RATE = 2e-4;
const LEAST_DRIFT_NS = 10_000;
/** A drift that moves delays by under this share of the round trip is not worth losing their asymmetry for. */
const LEAST_DRIFT_SHARE = 0.02;
export const FEWEST_FOR_DRIFT = 8;

/** Where a concave function is greatest. */
function peakOf(score: (rate: number) => number, least: number, most: number): number {
  let [low, high] = [least, most];
  for (let i = 0; i < 80; i++) {
    const third = (high - low) / 3;
    if (score(low + third) < score(high - third)) low += third;
    else high -= third;
  }
  return (low + high) / 2;
}

/** The furthest that one can go from `inside` towards `limit` and still fit. */
function edgeOf(fits: (rate: number) => boolean, inside: number, limit: number): number {
  let [good, bad] = [inside, limit];
  for (let i = 0; i < 50; i++) {
    const middle = (good + bad) / 2;
    if (fits(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

function roundTrips([forward, reverse]: BothWays): (rate: number) => number {
  const hulls = [lowerHull(forward), lowerHull(reverse)] as const;
  return (rate) => leastAt(hulls[0], rate) + leastAt(hulls[1], -rate);
}

/** The least gain in the round trip that shows a better fit, and not just the luck of which packets met no queue. */
export function clearGainNs(
  samples: BothWays,
  { rate, roundTripNs }: Pick<OffsetLine, 'rate' | 'roundTripNs'>,
): number {
  return Math.max(LEAST_DRIFT_NS, LEAST_DRIFT_SHARE * roundTripNs, 4 * scatterOf(samples, rate));
}

function scatterOf([forward, reverse]: BothWays, rate: number): number {
  return Math.min(scatterAt(forward, rate), scatterAt(reverse, -rate));
}

/** The rate that leaves the widest corridor. Only the time in which there was traffic both ways shows it. */
function rateOf(samples: BothWays): { rate: number; drifts: boolean } {
  const fromNs = Math.max(...samples.map((way) => way[0]!.atNs));
  const toNs = Math.min(...samples.map((way) => way.at(-1)!.atNs));
  const marginNs = (toNs - fromNs) / 4;
  const near = (way: Sample[]): Sample[] => within(way, fromNs - marginNs, toNs + marginNs);
  const both = [near(samples[0]), near(samples[1])] as const;
  const fewest = Math.min(both[0].length, both[1].length);
  if (fewest < 2 || toNs <= fromNs) return { rate: 0, drifts: false };
  const roundTrip = roundTrips(both);
  const best = peakOf(roundTrip, -MOST_RATE, MOST_RATE);
  const roundTripNs = roundTrip(best);
  // Rates that fit as well but for the scatter are as likely, so it is none if that is among them, or their middle.
  const leastNs = roundTripNs - Math.max(1, Math.min(scatterOf(both, best), roundTripNs / 2));
  const isAsGood = (rate: number): boolean => roundTrip(rate) >= leastNs;
  if (isAsGood(0)) return { rate: 0, drifts: false };
  const rate = (edgeOf(isAsGood, best, -MOST_RATE) + edgeOf(isAsGood, best, MOST_RATE)) / 2;
  const isClear = roundTripNs - roundTrip(0) > clearGainNs(both, { rate, roundTripNs });
  return { rate, drifts: isClear && fewest >= FEWEST_FOR_DRIFT };
}

/** Both ways have samples. The error holds from `fromNs` to `toNs`. */
export function fitLine(samples: BothWays, fromNs: number, toNs: number): OffsetLine {
  const [forward, reverse] = [lowerHull(samples[0]), lowerHull(samples[1])];
  const roundTrip = roundTrips(samples);
  const fits = (rate: number): boolean => roundTrip(rate) >= 0;
  const chosen = rateOf(samples);
  let { rate } = chosen;
  if (!fits(rate)) {
    const best = peakOf(roundTrip, -MOST_RATE, MOST_RATE);
    rate = fits(best) ? edgeOf(fits, best, rate) : best;
  }
  const offsetNs = (leastAt(forward, rate) - leastAt(reverse, -rate)) / 2;
  const limit = Math.max(USUAL_RATE, 2 * Math.abs(rate));
  const [slowest, fastest] = [edgeOf(fits, rate, -limit), edgeOf(fits, rate, limit)];
  const errors = [fromNs, toNs].flatMap((atNs) => {
    const above = (each: number): number => leastAt(forward, each) + (each - rate) * atNs - offsetNs;
    const below = (each: number): number => leastAt(reverse, -each) - (each - rate) * atNs + offsetNs;
    return [above, below].map((error) => Math.abs(error(peakOf(error, slowest, fastest))));
  });
  return {
    offsetNs,
    rate,
    roundTripNs: roundTrip(rate),
    errorNs: Math.max(...errors),
    rateError: Math.max(rate - slowest, fastest - rate),
    drifts: chosen.drifts,
  };
}

/** With traffic one way: the steady rate at which its least delay grows, or 0 when it shows none. */
export function oneWayRate(samples: readonly Sample[]): number {
  if (samples.length < 2 * FEWEST_FOR_DRIFT) return 0;
  const [fromNs, toNs] = [samples[0]!.atNs, samples.at(-1)!.atNs];
  const hull = lowerHull(samples);
  const rate = peakOf((each) => leastAt(hull, each) + (each * (fromNs + toNs)) / 2, -MOST_RATE, MOST_RATE);
  const isClear =
    Math.abs(rate) * (toNs - fromNs) > Math.max(2 * LEAST_DRIFT_NS, 16 * scatterAt(samples, rate));
  // Anything faster is a queue that fills or drains.
  return isClear && Math.abs(rate) <= 5 * USUAL_RATE ? rate : 0;
}
