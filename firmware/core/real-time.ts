// Real time on the board, from the offset and rate that the controller keeps sending.
import {
  MESSAGE_BODY,
  REAL_TIME_BYTES,
  REAL_TIME_ESTIMATE,
  REAL_TIME_RATE,
  REAL_TIME_READING,
  REAL_TIME_REAL,
} from '../wire/control';
import { ESTIMATE_SCALE_SHIFT, ESTIMATE_SYNCHRONISED, ESTIMATE_UNKNOWN } from '../wire/twamp';
import { arriving, time } from './buffers';
import { copyBytes } from './bytes';
import { putWordsIn, wordOf } from './words';

const mapping = new Uint8Array(REAL_TIME_BYTES);
const elapsed = new Uint8Array(8);
/** The result of `convertTime`, in NTP format. */
export const realTime = new Uint8Array(8);

export function setRealTime(): void {
  copyBytes(mapping, 0, arriving, MESSAGE_BODY, REAL_TIME_BYTES);
}

/** Sets `elapsed` to `time` less the mapping's reading. Returns whether that is less than `seconds`. */
function findElapsed(seconds: number): boolean {
  putWordsIn(elapsed, 0, time, 0, 4);
  let borrow = 0;
  for (let i = 0; i < 8; i++) {
    const difference = elapsed[7 - i]! - mapping[REAL_TIME_READING + 7 - i]! + borrow;
    elapsed[7 - i] = difference;
    borrow = difference < 0 ? -1 : 0;
  }
  return mapping[REAL_TIME_ESTIMATE + 1] !== 0 && wordOf(elapsed, 0) === 0 && wordOf(elapsed, 2) < seconds;
}

/**
 * Puts `time` in `realTime`: as real time if the mapping is under `seconds` old (at most 256), else as it is.
 * Returns the clock's Error Estimate.
 */
export function convertTime(seconds: number): number {
  if (!findElapsed(seconds)) {
    putWordsIn(realTime, 0, time, 0, 4);
    return ESTIMATE_UNKNOWN;
  }
  // real + elapsed × rate, by long multiplication in bytes. Columns 8 and 9 only carry.
  let sum = 0;
  for (let step = 0; step < 10; step++) {
    const column = 9 - step;
    for (let digit = 0; digit < 5; digit++) {
      const at = column - digit;
      if (at >= 3 && at < 8) sum = (sum + elapsed[at]! * mapping[REAL_TIME_RATE + digit]!) & 0xfffff;
    }
    if (column < 8) {
      sum += mapping[REAL_TIME_REAL + column]!;
      realTime[column] = sum;
    }
    sum >>= 8;
  }
  return wordOf(mapping, REAL_TIME_ESTIMATE);
}

/** An Error Estimate that also covers a stamp's own 2^-accuracy seconds, on a clock that may be slow. */
export function widenEstimate(estimate: number, accuracy: number): number {
  if (estimate === ESTIMATE_UNKNOWN) return estimate;
  const stampScale = 33 - (accuracy & 31);
  let multiplier = estimate & 0xff;
  for (let scale = (estimate >> ESTIMATE_SCALE_SHIFT) & 63; scale < 64; scale++) {
    const bits = stampScale - scale;
    if (bits < 7 && multiplier < 128) {
      return (
        (estimate & ESTIMATE_SYNCHRONISED) |
        (scale << ESTIMATE_SCALE_SHIFT) |
        (multiplier + (bits > 0 ? 1 << bits : 1))
      );
    }
    multiplier = (multiplier + 1) >> 1;
  }
  return ESTIMATE_UNKNOWN;
}
