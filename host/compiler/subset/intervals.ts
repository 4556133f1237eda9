// Arithmetic on ranges of integers.
import type { ARITHMETIC, Comparison } from './program';

export interface Interval {
  readonly min: number;
  readonly max: number;
}

export const exactly = (value: number): Interval => ({ min: value, max: value });

export function union(a: Interval, b: Interval): Interval {
  return { min: Math.min(a.min, b.min), max: Math.max(a.max, b.max) };
}

/** The least 2ⁿ - 1 that is not below `value`. */
function allOnes(value: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(value, 0) + 1)) - 1;
}

/** Jumps to the next power of two where `next` has outgrown `known`, so that a loop's analysis ends. */
export function widen(known: Interval, next: Interval): Interval {
  return {
    min: next.min < known.min ? (next.min >= 0 ? 0 : -allOnes(-next.min) - 1) : known.min,
    max: next.max > known.max ? allOnes(next.max) : known.max,
  };
}

function corners(a: Interval, b: Interval, operation: (x: number, y: number) => number): Interval {
  const values = [a.min, a.max].flatMap((x) => [operation(x, b.min), operation(x, b.max)]);
  return { min: Math.min(...values), max: Math.max(...values) };
}

export function applyArithmetic(operator: (typeof ARITHMETIC)[number], a: Interval, b: Interval): Interval {
  if (operator === '+') return corners(a, b, (x, y) => x + y);
  if (operator === '-') return corners(a, b, (x, y) => x - y);
  if (operator === '*') return corners(a, b, (x, y) => x * y);
  if (operator === '<<') return corners(a, b, (x, y) => x * 2 ** y);
  if (operator === '>>') return corners(a, b, (x, y) => Math.floor(x / 2 ** y));
  if (operator === '&' && (a.min >= 0 || b.min >= 0)) {
    return { min: 0, max: Math.min(...[a, b].filter((each) => each.min >= 0).map((each) => each.max)) };
  }
  const top = allOnes(Math.max(a.max, b.max, -a.min - 1, -b.min - 1));
  return { min: a.min >= 0 && b.min >= 0 ? 0 : -top - 1, max: top };
}

export const NEGATED: Record<Comparison, Comparison> = {
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
  '===': '!==',
  '!==': '===',
};
export const MIRRORED: Record<Comparison, Comparison> = {
  '<': '>',
  '<=': '>=',
  '>': '<',
  '>=': '<=',
  '===': '===',
  '!==': '!==',
};

/** The part of `a` for which `a operator b` can hold; undefined when there is none. */
export function narrow(a: Interval, operator: Comparison, b: Interval): Interval | undefined {
  let { min, max } = a;
  if (operator === '!==') {
    if (b.min === b.max && min === b.min) min++;
    if (b.min === b.max && max === b.max) max--;
  } else {
    if (!operator.startsWith('>')) max = Math.min(max, operator === '<' ? b.max - 1 : b.max);
    if (!operator.startsWith('<')) min = Math.max(min, operator === '>' ? b.min + 1 : b.min);
  }
  return min <= max ? { min, max } : undefined;
}
