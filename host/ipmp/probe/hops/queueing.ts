// A hop's queueing: how far each delay lies above the hop's least.
//
// The offset between the two clocks drops out, but not their drift. Where probes cross a link both ways, the quickest
// of them in the quieter direction trace that drift far better than a control link can. This assumes that the least
// delay in that direction is steady, and that some probe comes near it every few seconds. How near shows in how
// unevenly they lie, and goes into the error.
import { floorSlope } from '../../../base/clocks/clock-fit';
import { firstWhere } from '../../../base/clocks/search';
import { Samples } from '../../../base/stats/samples';
import type { Distribution } from '../../../base/stats/samples';
import { roundedBound } from '../hop-delays';
import type { Hop } from '../hop-delays';
import { usBetween } from './readings';
import type { Span } from './readings';

export interface Queueing {
  queueUs: Distribution;
  queueErrorUs: number;
}

/** A clock's wander is promised over half a minute. */
const LONGEST_GAP_US = 32e6;
/** The run is cut into stretches, and the quickest probe of each is taken. */
const STRETCH_US = 8e6;
const STRETCHES = 8;
const LEAST_STRETCHES = 4;
const LEAST_IN_STRETCH = 4;
const KEPT_PROBES = 1024;

/** One probe on one hop. The times are raw readings of the clock at each end. */
interface Passage {
  delay: Span;
  fromUs: number;
  toUs: number;
  stampErrorUs: number;
  /** Shared by all the passages between the same two clocks, and kept up to date. */
  clocks: Clocks | undefined;
}

interface Clocks {
  from: NonNullable<NonNullable<Hop['from']>['own']>;
  to: Clocks['from'];
}

/** A hop's newest passages. */
export class Passages {
  readonly kept: (Passage | undefined)[] = [];
  private clocks: Clocks | undefined;

  add({ sample, from, to }: Hop): void {
    const [start, end] = [from?.own, to?.own];
    if (start && end) {
      const isSame = this.clocks?.from.id === start.id && this.clocks.to.id === end.id;
      this.clocks = Object.assign(isSame ? this.clocks! : {}, { from: start, to: end });
    }
    const passage: Passage = {
      delay: { us: sample.delayUs ?? NaN, errorUs: sample.errorUs ?? NaN },
      fromUs: start?.us ?? NaN,
      toUs: end?.us ?? NaN,
      stampErrorUs: (start?.errorUs ?? NaN) + (end?.errorUs ?? NaN),
      clocks: start && end && this.clocks,
    };
    if (this.kept.push(from && to && passage) > KEPT_PROBES) this.kept.shift();
  }
}

/** One crossing, at a time on the far clock: the delay, plus the offset between the clocks on the way out and less it on the way back. */
interface Crossing {
  atUs: number;
  us: number;
  errorUs: number;
}

/** Those since either clock last restarted. */
function crossingsOf(
  out: Passages,
  back: Passages,
): { ways: [Crossing[], Crossing[]]; clocks: Clocks } | undefined {
  const last = out.kept.findLast((each) => each?.clocks);
  if (!last) return undefined;
  const { from: near, to: far } = last.clocks!;
  const nearUs = (us: number): number => usBetween(us, last.fromUs) * near.rate;
  const farUs = (us: number): number => usBetween(us, last.toUs) * far.rate;
  const ways: [Crossing[], Crossing[]] = [[], []];
  out.kept.forEach((there, i) => {
    const home = back.kept[i];
    if (
      !there ||
      there.clocks !== last.clocks ||
      home?.clocks?.from.id !== far.id ||
      home.clocks.to.id !== near.id
    )
      return;
    const [arrivedUs, leftUs] = [farUs(there.toUs), farUs(home.fromUs)];
    ways[0].push({ atUs: arrivedUs, us: arrivedUs - nearUs(there.fromUs), errorUs: there.stampErrorUs });
    ways[1].push({ atUs: leftUs, us: nearUs(home.toUs) - leftUs, errorUs: home.stampErrorUs });
  });
  return { ways, clocks: last.clocks! };
}

function along(from: Crossing, to: Crossing, atUs: number): number {
  return from.us + ((to.us - from.us) * (atUs - from.atUs)) / (to.atUs - from.atUs);
}

/** The line through the quickest crossings of one way, and how far the true least may lie from it. */
function floorOf(
  crossings: readonly Crossing[],
  { from, to }: Clocks,
): { at(atUs: number): number; errorUs: number } | undefined {
  const inOrder = crossings.toSorted((a, b) => a.atUs - b.atUs);
  const spanUs = (inOrder.at(-1)?.atUs ?? 0) - (inOrder[0]?.atUs ?? 0);
  const count = Math.min(
    Math.max(STRETCHES, Math.ceil(spanUs / STRETCH_US)),
    Math.floor(inOrder.length / LEAST_IN_STRETCH),
  );
  if (count < LEAST_STRETCHES) return undefined;
  const drift = floorSlope(inOrder.map(({ atUs, us }) => ({ boardUs: atUs, hostUs: us, slackUs: 0 })));
  const wander = from.wander + to.wander;
  if (!(Math.abs(drift) <= from.rateError + to.rateError + wander)) return undefined;

  const level = ({ atUs, us }: Crossing): number => us - drift * atUs;
  let unevenUs = 0;
  const quickest = Array.from({ length: count }, (_, i) => {
    const stretch = inOrder.slice((i * inOrder.length) / count, ((i + 1) * inOrder.length) / count);
    const [first, second] = stretch.sort((a, b) => level(a) - level(b));
    unevenUs = Math.max(unevenUs, level(second!) - level(first!));
    return { ...first!, us: level(first!) };
  });
  let gapUs =
    2 * Math.max(quickest[0]!.atUs - inOrder[0]!.atUs, inOrder.at(-1)!.atUs - quickest.at(-1)!.atUs);
  quickest.slice(1).forEach((each, i) => {
    gapUs = Math.max(gapUs, each.atUs - quickest[i]!.atUs);
    unevenUs = Math.max(unevenUs, Math.abs(each.us - quickest[i]!.us));
  });
  if (gapUs > LONGEST_GAP_US) return undefined;
  return {
    errorUs: unevenUs + Math.max(...quickest.map(({ errorUs }) => errorUs)) + (wander * gapUs) / 2,
    at(atUs) {
      const next = firstWhere(count, (i) => quickest[i]!.atUs > atUs);
      const [before, after] = [quickest[next - 1], quickest[next]];
      return drift * atUs + (before && after ? along(before, after, atUs) : (before ?? after)!.us);
    },
  };
}

/** Each above the least of them all. */
function aboveLeast(delays: readonly Span[]): Span[] {
  const least = (side: number): number => Math.min(...delays.map(({ us, errorUs }) => us + side * errorUs));
  const leastUs = least(0);
  const leastErrorUs = Math.max(leastUs - least(-1), least(1) - leastUs);
  return delays.map(({ us, errorUs }) => ({ us: us - leastUs, errorUs: errorUs + leastErrorUs }));
}

function summarise(queues: readonly Span[]): Queueing | undefined {
  const samples = new Samples();
  for (const { us } of queues) samples.add(us);
  const queueUs = samples.distribution();
  const errorUs = Math.max(...queues.map((queue) => queue.errorUs));
  return queueUs && Number.isFinite(errorUs) ? { queueUs, queueErrorUs: roundedBound(errorUs) } : undefined;
}

/** From the delays as they were measured. */
export function queueingOf({ kept }: Passages): Queueing | undefined {
  return summarise(aboveLeast(kept.flatMap((each) => (each && each.delay.us >= 0 ? [each.delay] : []))));
}

/** Out and back, from the raw stamps of a link that is crossed both ways. Nothing where no steady least shows. */
export function queueingBothWays(out: Passages, back: Passages): (Queueing | undefined)[] {
  const found = crossingsOf(out, back);
  if (!found) return [];
  const { ways, clocks } = found;
  const [best, other] = ways
    .flatMap((quieter, way) => {
      const floor = floorOf(quieter, clocks);
      if (!floor) return [];
      const queues = ways.map((crossings, i) =>
        aboveLeast(
          crossings.map(({ atUs, us, errorUs }) => ({
            us: us - (i === way ? 1 : -1) * floor.at(atUs),
            errorUs,
          })),
        ).map(({ us, errorUs }) => ({ us, errorUs: errorUs + 2 * floor.errorUs })),
      );
      return [{ queues, errorUs: floor.errorUs }];
    })
    .sort((a, b) => a.errorUs - b.errorUs);
  const agree = (a: Span, b: Span | undefined): boolean =>
    !b || Math.abs(a.us - b.us) <= a.errorUs + b.errorUs;
  const isSteady = best?.queues.every((queues, way) =>
    queues.every((queue, i) => agree(queue, other?.queues[way]![i])),
  );
  return isSteady ? best!.queues.map(summarise) : [];
}
