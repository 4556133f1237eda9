/** A time on the board's own clock, in NTP format: four 16-bit words, most significant first. */
export type Time = Uint16Array;

/** A time with accuracy n is within 2⁻ⁿ s of its event, on the board's own clock. */
export type Accuracy = number;

/** A free-running clock. It need not be set, and its rate may be off by a fifth. */
export interface Clock {
  /** A reading is at most 2⁻ⁿ s behind the moment at which it was taken. */
  readonly resolutionBits: number;
  /** How far the rate may stray from its mean over half a minute. Every error bound rests on this. */
  readonly wanderPpm: number;
  read(into: Time): void;
  /** The same reading in seconds, below 2³². The line card prefers it where an interpreter makes `read` slow. */
  readonly seconds?: () => number;
}

/** The best accuracy that is true of a time that may be `errorSeconds` off. */
export function accuracyWithin(errorSeconds: number): Accuracy {
  let bits = 0;
  for (let limit = 0.5; bits < 31 && limit >= errorSeconds; limit /= 2) bits++;
  return bits;
}

/** Splits a count of seconds into a Time. Typed arrays keep the low 16 bits of what is stored. */
export function secondsToTime(seconds: number, into: Time): void {
  const whole = Math.floor(seconds);
  const fraction = (seconds - whole) * 65536;
  const high = Math.floor(fraction);
  into[0] = Math.floor(whole / 65536);
  into[1] = whole % 65536;
  into[2] = high;
  into[3] = Math.floor((fraction - high) * 65536);
}
