// What is taken off the monitor's times to put them on the reference's clock.

/** A stretch of time in which the offset is one straight line. */
export interface Stretch {
  fromNs: number;
  toNs: number;
  offsetNs: number;
  rate: number;
  /** The least corrected delay, which is the same both ways. */
  leastNs: number;
}

export const offsetIn = ({ offsetNs, rate }: Stretch, atNs: number): number => offsetNs + rate * atNs;

export class Correction {
  private current = 0;

  /** The stretches are in order. A clock may have stepped at any time between two of them. */
  constructor(readonly stretches: readonly Stretch[]) {}

  static fixed(offsetNs: number): Correction {
    return new Correction([{ fromNs: -Infinity, toNs: Infinity, offsetNs, rate: 0, leastNs: 0 }]);
  }

  /**
   * The stretch of a packet that the reference saw at `atNs`. Between two, it is the one that gives the packet
   * the likelier delay. `sign` is 1 for a forward packet and -1 for a reverse one.
   */
  stretchAt(atNs: number, monitorNs = NaN, sign = 1): Stretch {
    const { stretches } = this;
    while (this.current > 0 && atNs < stretches[this.current]!.fromNs) this.current--;
    while (this.current + 1 < stretches.length && atNs >= stretches[this.current + 1]!.fromNs) this.current++;
    const stretch = stretches[this.current]!;
    if (atNs <= stretch.toNs || this.current + 1 === stretches.length) return stretch;
    const next = stretches[this.current + 1]!;
    return oddness(next, atNs, monitorNs, sign) < oddness(stretch, atNs, monitorNs, sign) ? next : stretch;
  }
}

/** A queue explains a long delay, but nothing explains a short one. */
function oddness(stretch: Stretch, atNs: number, monitorNs: number, sign: number): number {
  const excessNs = sign * (monitorNs - atNs - offsetIn(stretch, atNs)) - stretch.leastNs;
  return excessNs < 0 ? -8 * excessNs : excessNs;
}
