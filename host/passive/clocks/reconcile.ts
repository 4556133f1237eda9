// Decides from the least delays whether two captures' clocks can be left as they are, and corrects them if not.
import { Correction, offsetIn } from './correction';
import type { Stretch } from './correction';
import { leastAt, median, trendOf } from './least-delays';
import type { Sample } from './least-delays';
import { FEWEST_FOR_DRIFT, clearGainNs, fitLine, oneWayRate } from './offset-line';
import type { BothWays, OffsetLine } from './offset-line';
import { LEAST_JUMP_NS, between, hasBothWays, jumpsIn, stepsIn } from './steps';
import type { Jump } from './steps';

export const CLOCK_CHOICES = ['auto', 'fit', 'keep'] as const;
export type ClockChoice = (typeof CLOCK_CHOICES)[number];

/** Where the captures were lined up anew. Its size is by how much. */
export interface Break extends Jump {
  isStep: boolean;
}

export interface ClockEvidence {
  samples: BothWays;
  /** The reference's times of the first and last matched packets. */
  fromNs: number;
  toNs: number;
  breaks: readonly Break[];
  /** What was taken off the monitor's times to line the captures up, unless the user gave it. */
  removedNs: number;
  windowNs: number;
  /** The bound that the user or the meters put on the clocks, if any. */
  statedErrorNs: number | undefined;
}

export interface ClockVerdict {
  /** `relative`: traffic went one way only, so the least delay was taken as 0. */
  method: 'kept' | 'fitted' | 'relative';
  correction: Correction;
  /** What is wrong with the times as they stand. */
  fault: 'impossible' | 'step' | 'drift' | undefined;
  bothWays: boolean;
  /** Of a fit. */
  errorNs: number | undefined;
  /** The rate at which the monitor's clock seems to gain, whether or not that is corrected. */
  rate: number;
  rateError: number | undefined;
  roundTripNs: number | undefined;
  /** When the times are kept and possible: the most that the clocks can differ. */
  agreeWithinNs: number | undefined;
  /** With traffic one way only, these may be changes of path instead. */
  steps: { atNs: number; sizeNs: number }[];
}

/** Most captures count whole microseconds. */
const ROUNDING_NS = 2000;
/** Of the round trip. A smaller step is lost in the error bound. */
const LEAST_STEP_SHARE = 0.02;
const NEIGHBOURS = 4;
const LEAST_ONE_WAY_JUMP_NS = 1e6;
const FEWEST_FOR_ONE_WAY_JUMP = 48;

export function clocksAsGiven(): ClockVerdict {
  return {
    ...{
      method: 'kept',
      correction: Correction.fixed(0),
      fault: undefined,
      bothWays: false,
      errorNs: undefined,
    },
    ...{ rate: 0, rateError: undefined, roundTripNs: undefined, agreeWithinNs: undefined, steps: [] },
  };
}

/** Leaves out the odd sample that would make a round trip negative: two look-alike packets taken for one. */
function withoutStrays(own: readonly Sample[], other: readonly Sample[]): Sample[] {
  const rate = trendOf(own);
  const level = (samples: readonly Sample[], i: number, sign: number): number =>
    median(
      samples
        .slice(Math.max(0, i - NEIGHBOURS), i + NEIGHBOURS + 1)
        .map((each) => leastAt([each], sign * rate)),
    );
  let near = 0;
  const kept = own.filter((sample, i) => {
    while (near + 1 < other.length && other[near]!.atNs < sample.atNs) near++;
    const backNs = level(other, near, -1);
    return leastAt([sample], rate) + backNs >= -ROUNDING_NS || level(own, i, 1) + backNs < 0;
  });
  return own.length - kept.length <= 1 + own.length / 50 && kept.length > NEIGHBOURS ? kept : [...own];
}

type Fitted = Stretch & OffsetLine;

/**
 * A clock whose rate wanders fits no one line, so its time is halved for as long as that fits clearly better.
 * A packet between two stretches may be given either line, so the errors hold over `reach`, as far as the neighbours.
 */
function fitStretches(
  samples: BothWays,
  fromNs: number,
  toNs: number,
  reach: readonly [number, number],
  line = fitLine(samples, ...reach),
): Fitted[] {
  const whole = [{ ...line, fromNs, toNs, leastNs: line.roundTripNs / 2 }];
  const times = samples
    .flat()
    .map(({ atNs }) => atNs)
    .sort((a, b) => a - b);
  const [endNs, startNs] = times.slice((times.length >> 1) - 1) as [number, number];
  const halves = [between(samples, -Infinity, endNs), between(samples, startNs, Infinity)] as const;
  const isImpossible = line.roundTripNs < -ROUNDING_NS;
  const fewest = Math.min(...halves.flat().map(({ length }) => length));
  if (endNs === startNs || fewest < (isImpossible ? 1 : 2 * FEWEST_FOR_DRIFT)) return whole;
  const [early, late] = [
    [reach[0], startNs],
    [endNs, reach[1]],
  ] as const;
  const lines = [fitLine(halves[0], ...early), fitLine(halves[1], ...late)] as const;
  const isBetter = lines.every(
    (each, i) => each.roundTripNs - line.roundTripNs > clearGainNs(halves[i]!, each) / 2,
  );
  if (!isImpossible && !isBetter) return whole;
  return [
    ...fitStretches(halves[0], fromNs, endNs, early, lines[0]),
    ...fitStretches(halves[1], startNs, toNs, late, lines[1]),
  ];
}

/** The spans between the breaks. */
function spansOf(
  { fromNs, toNs }: Pick<Jump, 'fromNs' | 'toNs'>,
  breaks: readonly Jump[],
): [number, number][] {
  return [...breaks, { fromNs: toNs }].map((next, i) => [breaks[i - 1]?.toNs ?? fromNs, next.fromNs]);
}

function stepsAt(breaks: readonly Break[], correction: Correction): ClockVerdict['steps'] {
  return breaks
    .filter(({ isStep }) => isStep)
    .map(({ fromNs, toNs, sizeNs }) => {
      const atNs = (fromNs + toNs) / 2;
      const { stretches } = correction;
      const before = stretches.findLast((each) => each.fromNs <= fromNs) ?? stretches[0]!;
      const after = stretches.find((each) => each.toNs >= toNs) ?? before;
      return { atNs, sizeNs: sizeNs + offsetIn(after, atNs) - offsetIn(before, atNs) };
    });
}

/** Of a value over the stretches, by their lengths. */
function meanOf<Each extends Stretch>(stretches: readonly Each[], value: (stretch: Each) => number): number {
  const sum = (term: (stretch: Each) => number): number =>
    stretches.reduce((total, each) => total + term(each) * (each.toNs - each.fromNs + 1), 0);
  return sum(value) / sum(() => 1);
}

/** Undefined when some part between two breaks has traffic one way only. */
function fitBothWays(evidence: ClockEvidence): ClockVerdict | undefined {
  const { removedNs, statedErrorNs } = evidence;
  const parts = spansOf(evidence, evidence.breaks).map((span) => between(evidence.samples, ...span));
  if (!parts.every(hasBothWays)) return undefined;
  const found = parts.flatMap(stepsIn).map((step) => ({ ...step, sizeNs: 0, isStep: true }));
  const breaks = [...evidence.breaks, ...found].sort((a, b) => a.fromNs - b.fromNs);
  const cleaned = spansOf(evidence, breaks).map((span) => {
    const [forward, reverse] = between(evidence.samples, ...span);
    return { span, samples: [withoutStrays(forward, reverse), withoutStrays(reverse, forward)] as const };
  });
  const stretches = cleaned.flatMap(({ span, samples }, i) =>
    fitStretches(samples, ...span, [breaks[i - 1]?.fromNs ?? span[0], breaks[i]?.toNs ?? span[1]]),
  );
  const correction = new Correction(stretches);
  const roundTripNs = Math.max(0, Math.min(...stretches.map((each) => each.roundTripNs)));
  // A rate that wanders can look like a step too, but then the lines on its two sides meet.
  const leastStepNs = Math.max(LEAST_JUMP_NS, LEAST_STEP_SHARE * roundTripNs);
  const steps = stepsAt(breaks, correction).filter(({ sizeNs }) => Math.abs(sizeNs) > leastStepNs);
  const leastOf = (way: 0 | 1): number => Math.min(...cleaned.map(({ samples }) => leastAt(samples[way], 0)));
  const least = [leastOf(0) + removedNs, leastOf(1) - removedNs];
  const isImpossible = Math.min(...least) < -ROUNDING_NS - (statedErrorNs ?? 0);
  const isWithinStated = statedErrorNs !== undefined && evidence.breaks.length === 0;
  const drifts = evidence.breaks.length > 0 || stretches.some((each) => each.drifts);
  const change = isWithinStated ? undefined : steps.length > 0 ? 'step' : drifts ? 'drift' : undefined;
  return {
    method: 'fitted',
    correction,
    fault: isImpossible ? 'impossible' : change,
    bothWays: true,
    errorNs: Math.max(1000, ...stretches.map(({ errorNs }) => errorNs)),
    rate: meanOf(stretches, ({ rate }) => rate),
    rateError: meanOf(stretches, ({ rateError }) => rateError),
    roundTripNs,
    agreeWithinNs: isImpossible ? undefined : Math.max(...least),
    steps: isWithinStated && !isImpossible ? [] : steps,
  };
}

/** A jump counts only if the least delay never goes back. */
function lastingJumps(samples: readonly Sample[], rate: number): Jump[] {
  if (samples.length < FEWEST_FOR_ONE_WAY_JUMP) return [];
  return jumpsIn(samples).filter(({ fromNs, toNs, sizeNs }) => {
    const [before, after] = [
      samples.filter(({ atNs }) => atNs <= fromNs),
      samples.filter(({ atNs }) => atNs >= toNs),
    ];
    const changeNs = leastAt(after, rate) - leastAt(before, rate);
    return Math.abs(sizeNs) >= LEAST_ONE_WAY_JUMP_NS && Math.abs(changeNs - sizeNs) < Math.abs(sizeNs) / 4;
  });
}

function fitOneWay(evidence: ClockEvidence): ClockVerdict {
  const { samples, breaks, removedNs, windowNs, statedErrorNs } = evidence;
  const steps: ClockVerdict['steps'] = [];
  const stretches = spansOf(evidence, breaks).flatMap(([fromNs, toNs]): Stretch[] => {
    const part = between(samples, fromNs, toNs);
    const [own, sign] = part[0].length > 0 ? [part[0], 1] : [part[1], -1];
    if (own.length === 0) return [];
    const jumps = lastingJumps(own, trendOf(own));
    const rate = jumps.length > 0 ? 0 : oneWayRate(own);
    for (const jump of jumps) steps.push({ atNs: (jump.fromNs + jump.toNs) / 2, sizeNs: sign * jump.sizeNs });
    return [{ fromNs, toNs, offsetNs: sign * leastAt(own, rate), rate: sign * rate, leastNs: 0 }];
  });
  if (stretches.length === 0) return clocksAsGiven();
  const correction = new Correction(stretches);
  const leastNs = Math.min(leastAt(samples[0], 0) + removedNs, leastAt(samples[1], 0) - removedNs);
  const isImpossible = leastNs < -ROUNDING_NS - (statedErrorNs ?? 0) || leastNs > windowNs;
  const isStated = statedErrorNs !== undefined && !isImpossible;
  return {
    ...clocksAsGiven(),
    method: 'relative',
    correction,
    fault: isImpossible ? 'impossible' : breaks.length > 0 ? 'step' : undefined,
    rate: isStated ? 0 : meanOf(stretches, ({ rate }) => rate),
    steps: [...stepsAt(breaks, correction), ...(isStated ? [] : steps)].sort((a, b) => a.atNs - b.atNs),
  };
}

export function reconcile(evidence: ClockEvidence, choice: ClockChoice): ClockVerdict {
  const fit = fitBothWays(evidence) ?? fitOneWay(evidence);
  if (choice === 'fit' || (choice === 'auto' && fit.fault)) return { ...fit, agreeWithinNs: undefined };
  return { ...fit, method: 'kept', correction: Correction.fixed(-evidence.removedNs), errorNs: undefined };
}
