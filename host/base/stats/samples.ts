import { Random } from '../../../hal/mock/random';

export interface Distribution {
  min: number;
  median: number;
  mean: number;
  p95: number;
  p99: number;
  max: number;
}

/** Past this many samples, percentiles come from an even random selection of this many. */
const MOST_KEPT_SAMPLES = 1 << 20;

export function roundTo(value: number, decimals: number): number {
  return Math.round(value * 10 ** decimals) / 10 ** decimals + 0;
}

function atRank(sorted: Float64Array, percent: number): number {
  return sorted[Math.max(0, Math.ceil((percent * sorted.length) / 100) - 1)]!;
}

/** A series of measurements, in bounded memory. */
export class Samples {
  count = 0;
  private kept = new Float64Array(16);
  private sum = 0;
  private min = Infinity;
  private max = -Infinity;
  private last = 0;
  private changes = 0;
  private readonly random = new Random(1);

  constructor(private readonly mostKept = MOST_KEPT_SAMPLES) {}

  add(value: number): void {
    if (this.count === this.kept.length && this.count < this.mostKept) {
      const larger = new Float64Array(Math.min(this.count * 2, this.mostKept));
      larger.set(this.kept);
      this.kept = larger;
    }
    const slot = this.count < this.kept.length ? this.count : this.random.below(this.count + 1);
    if (slot < this.kept.length) this.kept[slot] = value;
    if (this.count > 0) this.changes += Math.abs(value - this.last);
    this.last = value;
    this.count++;
    this.sum += value;
    this.min = Math.min(this.min, value);
    this.max = Math.max(this.max, value);
  }

  /** By nearest rank. */
  percentiles(percents: readonly number[]): number[] {
    const sorted = this.kept.slice(0, this.count).sort();
    return percents.map((percent) => atRank(sorted, percent));
  }

  /** The mean size of the change from one sample to the next (RFC 3393); null with fewer than two. */
  jitter(decimals = 1): number | null {
    return this.count < 2 ? null : roundTo(this.changes / (this.count - 1), decimals);
  }

  /**
   * Percentiles are samples, by nearest rank. The median of an even number is the mean of the middle two.
   * A live view gives `mostSorted`, to take them from an even selection and not hold up measuring.
   */
  distribution(decimals = 1, mostSorted = Infinity): Distribution | null {
    if (this.count === 0) return null;
    const kept = this.kept.subarray(0, this.count);
    const pick = (_: number, i: number): number => kept[Math.floor((i * kept.length) / mostSorted)]!;
    const sorted = (kept.length > mostSorted ? new Float64Array(mostSorted).map(pick) : kept.slice()).sort();
    const rank = (percent: number): number => atRank(sorted, percent);
    const round = (value: number): number => roundTo(value, decimals);
    return {
      min: round(this.min),
      median: round((rank(50) + sorted[sorted.length >> 1]!) / 2),
      mean: round(this.sum / this.count),
      p95: round(rank(95)),
      p99: round(rank(99)),
      max: round(this.max),
    };
  }
}
