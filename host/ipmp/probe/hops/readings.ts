// What is known of the time of one stamp, and the time between two.
import type { PulseFault } from '../../../base/clocks/pulse-edges';
import type { Pace } from '../../messages/clock-notes';
import type { PathRecord } from '../../messages/echo-reader';

/** A time on one clock or scale. Two with the same id can be subtracted, however far off that clock is. */
export interface Reading extends Pace {
  id: bigint;
  /** Wraps as a 2003 stamp does. */
  us: number;
  errorUs: number;
}

export interface StampTime {
  hostUs: number;
  errorUs: number;
  /** On the device's own clock. */
  own?: (Reading & { wander: number }) | undefined;
  /** On the scale of a pulse wire, or why the device was not tied to its wire. */
  shared?: Reading | undefined;
  fault?: PulseFault | undefined;
  name?: string | undefined;
}

export interface Span {
  us: number;
  errorUs: number;
}

const WRAP_US = 65_536e6;

export function usOfStamp(stamp: bigint): number {
  return (Number(BigInt.asUintN(48, stamp)) / 2 ** 32) * 1e6;
}

/** `later - earlier`, across the wrap too. */
export function usBetween(laterUs: number, earlierUs: number): number {
  const us = laterUs - earlierUs;
  return us - WRAP_US * Math.round(us / WRAP_US);
}

export function recordErrorUs({ accuracy }: PathRecord): number {
  return accuracy === undefined ? 0 : 2 ** -accuracy * 1e6;
}

/** A time at the probing host, whose clock may be `errorUs` from those that stamps are mapped to. */
export function hostTime(hostUs: number, errorUs: number): StampTime {
  return { hostUs, errorUs, own: { id: 0n, us: hostUs, errorUs: 0, rate: 1, rateError: 0, wander: 0 } };
}

/** Undefined unless both were read from one clock or scale. */
export function spanOf(from: Reading | undefined, to: Reading | undefined): Span | undefined {
  if (!from || from.id !== to?.id) return undefined;
  const us = usBetween(to.us, from.us);
  const rateError = Math.max(from.rateError, to.rateError + Math.abs(to.rate - from.rate));
  return { us: us * from.rate, errorUs: from.errorUs + to.errorUs + Math.abs(us) * rateError };
}
