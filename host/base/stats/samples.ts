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
  /** The count at which a sample is next kept. */
  private nextKept = 0;
  private readonly random = new Random(1);

  constructor(private readonly mostKept = MOST_KEPT_SAMPLES) {}

  add(value: number): void {
    if (this.count >= this.nextKept) this.keep(value);
    if (this.count > 0) this.changes += Math.abs(value - this.last);
    this.last = value;
    this.count++;
    this.sum += value;
    this.min = Math.min(this.min, value);
    this.max = Math.max(this.max, value);
  }

  /** The same as adding the first `count` one by one, and quicker. */
  addAll(values: Float64Array, count: number): void {
    const before = this.count;
    if (before === 0) this.last = values[0]!;
    this.total(values, count);
    while (this.nextKept < before + count) {
      this.count = this.nextKept;
      this.keep(values[this.count - before]!);
    }
    this.count = before + count;
  }

  private total(values: Float64Array, count: number): void {
    for (let i = 0; i < count; i++) {
      const value = values[i]!;
      this.changes += Math.abs(value - this.last);
      this.sum += this.last = value;
      this.min = value < this.min ? value : this.min;
      this.max = value > this.max ? value : this.max;
    }
  }

  /** Once full, it replaces a sample at random, and chooses how many to pass over before it keeps another. */
  private keep(value: number): void {
    const { count, mostKept, random } = this;
    if (count === this.kept.length && count < mostKept) {
      const larger = new Float64Array(Math.min(count * 2, mostKept));
      larger.set(this.kept);
      this.kept = larger;
    }
    this.kept[count < this.kept.length ? count : random.below(this.kept.length)] = value;
    // The nth sample's chance is the number kept over n, so this is the mean of the run to pass over.
    const passed = Math.max(0, (count + 1) / Math.max(mostKept, this.kept.length) - 1);
    this.nextKept = count + 1 + (passed > 0 ? Math.floor(2 * passed * random.next() + random.next()) : 0);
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
