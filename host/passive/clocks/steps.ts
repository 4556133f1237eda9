// Finds where a clock was set. That moves the least delay up one way and down the other, by the same amount.
import { leastAt, median, trendOf, within } from './least-delays';
import type { Sample } from './least-delays';
import { fitLine } from './offset-line';
import type { BothWays } from './offset-line';

/** It lies somewhere between two times. */
export interface Jump {
  fromNs: number;
  toNs: number;
  sizeNs: number;
}

/** A level is the least of this many samples. */
const LEVEL_SAMPLES = 8;
export const LEAST_JUMP_NS = 20_000;

/** Where the least delay one way moves suddenly to a new level. */
export function jumpsIn(samples: readonly Sample[]): Jump[] {
  const width = Math.min(LEVEL_SAMPLES, samples.length >> 2);
  if (width < 2) return [];
  const rate = trendOf(samples);
  const level = (from: number, count: number): number => leastAt(samples.slice(from, from + count), rate);
  const changes = (count: number): number[] =>
    Array.from(
      { length: samples.length - 2 * count + 1 },
      (_, i) => level(i + count, count) - level(i, count),
    );
  const sizes = changes(width);
  const noiseNs = Math.min(8 * median(sizes.map(Math.abs)), 4 * median(changes(1).map(Math.abs)));
  const signOf = (size = 0): number =>
    Math.abs(size) > Math.max(LEAST_JUMP_NS, noiseNs) ? Math.sign(size) : 0;
  const jumps: Jump[] = [];
  for (let i = 0; i < sizes.length; i++) {
    const [first, sign] = [i, signOf(sizes[i])];
    if (sign === 0) continue;
    while (signOf(sizes[i + 1]) === sign) i++;
    // A rise shows as soon as the old level is behind, and a fall until the new one is.
    const run = sizes.slice(first, i + 1);
    const isFull = (size: number): boolean => 2 * sign * size >= Math.max(...run.map(Math.abs));
    const at = first + (sign > 0 ? run.findIndex(isFull) : run.findLastIndex(isFull));
    jumps.push({
      fromNs: samples[at + width - 1]!.atNs,
      toNs: samples[at + width]!.atNs,
      sizeNs: sizes[at]!,
    });
  }
  return jumps;
}

export function between([forward, reverse]: BothWays, fromNs: number, toNs: number): BothWays {
  return [within(forward, fromNs, toNs), within(reverse, fromNs, toNs)];
}

export const hasBothWays = ([forward, reverse]: BothWays): boolean =>
  forward.length > 0 && reverse.length > 0;

function candidatesIn(samples: BothWays): Jump[] {
  const [forward, reverse] = [jumpsIn(samples[0]), jumpsIn(samples[1])];
  const spacingNs = Math.max(...samples.map((way) => (way.at(-1)!.atNs - way[0]!.atNs) / way.length));
  const roundTripNs = Math.abs(
    median(samples[0].map(({ delayNs }) => delayNs)) + median(samples[1].map(({ delayNs }) => delayNs)),
  );
  const found: Jump[] = [];
  for (const up of forward) {
    // The two ways show it up to a round trip apart, and a clock that was set back tells some times twice.
    const slackNs = roundTripNs + Math.abs(up.sizeNs) + 2 * spacingNs;
    const down = reverse.find(
      ({ fromNs, toNs, sizeNs }) =>
        fromNs <= up.toNs + slackNs &&
        toNs >= up.fromNs - slackNs &&
        Math.abs(sizeNs + up.sizeNs) < Math.abs(sizeNs - up.sizeNs) / 3,
    );
    if (!down) continue;
    const fromNs = Math.min(up.fromNs, down.fromNs);
    if (fromNs > (found.at(-1)?.toNs ?? -Infinity))
      found.push({ fromNs, toNs: Math.max(up.toNs, down.toNs), sizeNs: (up.sizeNs - down.sizeNs) / 2 });
  }
  return found;
}

/** A queue that moves from one way to the other looks like a step too. But one line still fits both sides of that. */
export function stepsIn(samples: BothWays): Jump[] {
  const candidates = candidatesIn(samples);
  const steps: Jump[] = [];
  candidates.forEach((step, i) => {
    const [fromNs, toNs] = [steps.at(-1)?.toNs ?? -Infinity, candidates[i + 1]?.fromNs ?? Infinity];
    const [before, after] = [between(samples, fromNs, step.fromNs), between(samples, step.toNs, toNs)];
    if (!hasBothWays(before) || !hasBothWays(after)) return;
    const joined: BothWays = [before[0].concat(after[0]), before[1].concat(after[1])];
    const [first, second, both] = [before, after, joined].map((part) => fitLine(part, 0, 0).roundTripNs);
    if (Math.min(first!, second!) - both! > Math.abs(step.sizeNs) / 4) steps.push(step);
  });
  return steps;
}
