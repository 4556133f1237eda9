// From the chip's ticks to the core's `time`, and from what was seen of an event to its accuracy.
import { TICKS_PER_SECOND, ticksNow32 } from '../../hal/chip';
import { ARP_TICKS_PER_SECOND } from '../../hal/w5500/arp';
import { time } from '../core/buffers';

/** A reading is less than a tick behind, which is under 2^-21 s. */
export const CLOCK_BITS = 21;
/** The ticks wrap after 1,073 s, so no two that are compared lie further apart than this. */
const MOST_SECONDS_APART = 512;

const CLOCK_SECONDS = 0;
const CLOCK_SECOND_BEGAN = 1;
const clock = new Int32Array(2);

export function startClock(): void {
  clock[CLOCK_SECOND_BEGAN] = ticksNow32();
}

/** Has to be called every few minutes, to count the seconds. */
export function setTime(ticks: number): void {
  let seconds = clock[CLOCK_SECONDS]!;
  let rest = ticks - clock[CLOCK_SECOND_BEGAN]!;
  if (rest < 0 || rest >= TICKS_PER_SECOND) {
    const step = rest < 0 ? -1 : 1;
    for (let i = 0; i < MOST_SECONDS_APART && (rest < 0 || rest >= TICKS_PER_SECOND); i++) {
      rest -= step * TICKS_PER_SECOND;
      seconds += step;
    }
    clock[CLOCK_SECONDS] = seconds;
    clock[CLOCK_SECOND_BEGAN] = ticks - rest;
  }
  // A tick is 1,073.741824 units of 2^-32 s, and these chips have no division.
  const fraction = rest * 1074 - ((rest * 264) >> 10) - ((rest * 381) >> 20);
  time[0] = seconds >> 16;
  time[1] = seconds;
  time[2] = fraction >> 16;
  time[3] = fraction;
}

export function readClock(): void {
  setTime(ticksNow32());
}

/** For an event between the start of tick `from` and the end of tick `until`. Sets `time`, and returns its accuracy. */
export function setTimeBetween(from: number, until: number): number {
  const span = until + 1 - from;
  setTime(from + (span >> 1));
  // One more covers an odd span, and the bits that a record has no room for.
  const doubt = (span >> 1) + 1;
  let bits = CLOCK_BITS;
  for (let i = 0; i < CLOCK_BITS && (doubt < 0 || doubt > TICKS_PER_SECOND >> (bits & 31)); i++) bits -= 1;
  return bits & 31;
}

/** The last `time` that was set, for the timers of ARP. */
export function arpNow(): number {
  return clock[CLOCK_SECONDS]! * ARP_TICKS_PER_SECOND + (time[2]! >> 12);
}
