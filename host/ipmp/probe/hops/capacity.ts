// A hop's bit rate, from how much longer its least delay is for a large probe than for a small one.
//
// The two sizes are mixed in time, so the offset between the clocks drops out, and stamps need not be mapped. The run
// is cut into blocks that each give a figure. Their median is the estimate, and their spread is part of its range.
import { floorSlope } from '../../../base/clocks/clock-fit';
import type { PathPoint } from '../path';
import type { HopCapacity } from '../results';

export interface SizedProbe {
  isLarge: boolean;
  /** Raw readings at this host, at each record, and at this host again; NaN for a record with no stamp. */
  timesUs: number[];
  /** What each of them claims. */
  errorsUs: number[];
}

const MOST_BLOCKS = 16;
const LEAST_BLOCKS = 6;
const LEAST_IN_BLOCK = 8;
/** With this many blocks, the highest and the lowest can be left out, and the rest still hold the true median. */
const BLOCKS_TO_TRIM = 12;
/** With more error than this share of the difference, only a least rate is given. */
const MOST_ERROR = 0.75;

export const UNMEASURED: HopCapacity = {
  capacityBitsPerSecond: null,
  capacityRangeBitsPerSecond: null,
  capacityNote: 'unmeasured',
};

function median(sorted: readonly number[]): number {
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

function threeDigits(value: number, round: (value: number) => number): number {
  const unit = 10 ** Math.max(0, Math.floor(Math.log10(value)) - 2);
  return round(value / unit) * unit;
}

/** How much longer the large probes take from one point to the next, at the least. */
function growth(
  probes: readonly SizedProbe[],
  hop: number,
): { us: number; errorUs: number; isBusy: boolean } | undefined {
  const blocks = Math.min(MOST_BLOCKS, Math.floor(probes.length / LEAST_IN_BLOCK));
  const small = probes.filter(({ isLarge }) => !isLarge);
  const slope = (from: number, to: number): number =>
    floorSlope(small.map(({ timesUs }) => ({ boardUs: timesUs[from]!, hostUs: timesUs[to]!, slackUs: 0 })));
  const [pace, realPace] = [slope(hop, hop + 1), slope(0, hop + 1)];
  const growths = Array.from({ length: blocks }, (_, i) => {
    const block = probes.slice((i * probes.length) / blocks, ((i + 1) * probes.length) / blocks);
    const least = (large: boolean): number =>
      Math.min(
        ...block
          .filter(({ isLarge }) => isLarge === large)
          .map(({ timesUs }) => timesUs[hop + 1]! - pace * timesUs[hop]!),
      );
    return (least(true) - least(false)) / realPace;
  })
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  if (growths.length < LEAST_BLOCKS || !(Math.abs(realPace - 1) < 0.3)) return undefined;
  const trim = growths.length >= BLOCKS_TO_TRIM ? 1 : 0;
  const us = median(growths);
  const claimsUs = median(
    probes.map(({ errorsUs }) => errorsUs[hop]! + errorsUs[hop + 1]!).sort((a, b) => a - b),
  );
  const spreadUs = Math.max(us - growths[trim]!, growths.at(-1 - trim)! - us);
  return { us, errorUs: spreadUs + 2 * claimsUs, isBusy: spreadUs > 2 * claimsUs };
}

/** How many links a row may span. */
function linksOf(points: readonly PathPoint[], hop: number): number {
  const [before, point] = [points[hop - 1], points[hop]!];
  const isLater = point.record?.location === 'transmit' || point.record?.location === 'internal';
  const isSameDevice =
    before?.direction === point.direction &&
    (point.direction === 'echo' || before.record?.ttl === point.record?.ttl);
  if (isLater && isSameDevice) return 0;
  const isBack = ({ direction }: PathPoint): boolean => direction === 'reverse';
  const anywhere = points.find((each) => each.silentHopsAnywhere && isBack(each) === isBack(point));
  // An echoing system that left no record hides one more link.
  const hidesTurn = isBack(point) && (!before || before.direction === 'forward');
  return 1 + (anywhere ?? point).silentHops + Number(hidesTurn);
}

/** `extraBytes` is how much larger the large probes were. */
export function capacities(
  points: readonly PathPoint[],
  probes: readonly SizedProbe[],
  extraBytes: number,
): HopCapacity[] {
  return points.map((_, hop): HopCapacity => {
    const links = linksOf(points, hop);
    if (links === 0) return { ...UNMEASURED, capacityNote: 'no-link' };
    const grown = growth(probes, hop);
    if (!grown || grown.us + grown.errorUs <= 0) return UNMEASURED;
    const rateAt = (us: number): number => (extraBytes * 8e6) / us;
    const isClear = grown.errorUs < MOST_ERROR * grown.us;
    // The links' times add up, so the slowest of them is at most as many times faster as there are links.
    const range = {
      min: threeDigits(rateAt(grown.us + grown.errorUs), Math.floor),
      max: isClear ? threeDigits(links * rateAt(grown.us - grown.errorUs), Math.ceil) : null,
    };
    const capacityNote =
      links > 1 ? 'several-links' : isClear ? undefined : grown.isBusy ? 'too-busy' : 'too-coarse';
    return {
      capacityBitsPerSecond: capacityNote ? null : threeDigits(rateAt(grown.us), Math.round),
      capacityRangeBitsPerSecond: range,
      ...(capacityNote && { capacityNote }),
    };
  });
}
