// The least delay one way, over time. A queue only adds delay, so the least shows the clocks best.

/** `delayNs` is the later point's time less the earlier's, so it includes the clocks' offset. */
export interface Sample {
  atNs: number;
  delayNs: number;
}

const SLOTS = 1024;

export class LeastDelays {
  private readonly times = new Float64Array(SLOTS);
  private readonly delays = new Float64Array(SLOTS).fill(Infinity);
  private readonly slotsPerNs: number;

  constructor(
    private readonly fromNs: number,
    toNs: number,
  ) {
    this.slotsPerNs = (SLOTS - 1) / Math.max(1, toNs - fromNs);
  }

  add(atNs: number, delayNs: number): void {
    const slot = Math.max(0, Math.min(SLOTS - 1, (atNs - this.fromNs) * this.slotsPerNs)) | 0;
    if (delayNs >= this.delays[slot]!) return;
    this.times[slot] = atNs;
    this.delays[slot] = delayNs;
  }

  /** In order of time. */
  samples(): Sample[] {
    return [...this.delays].flatMap((delayNs, i) =>
      delayNs < Infinity ? [{ atNs: this.times[i]!, delayNs }] : [],
    );
  }
}

export function median(values: readonly number[]): number {
  return Float64Array.from(values).sort()[values.length >> 1] ?? 0;
}

/** The least delay once a steady gain of `rate` since time 0 is taken out. */
export function leastAt(samples: readonly Sample[], rate: number): number {
  let least = Infinity;
  for (const { atNs, delayNs } of samples) least = Math.min(least, delayNs - rate * atNs);
  return least;
}

/** How far the least delay of an eighth of the samples usually lies above the least of all. */
export function scatterAt(samples: readonly Sample[], rate: number): number {
  const size = Math.ceil(samples.length / 8);
  const parts = Array.from({ length: Math.ceil(samples.length / size) }, (_, i) =>
    leastAt(samples.slice(i * size, (i + 1) * size), rate),
  );
  return median(parts) - leastAt(samples, rate);
}

/** A rough rate of gain, which a few steps or queues do not upset. */
export function trendOf(samples: readonly Sample[]): number {
  const apart = Math.ceil(samples.length / 8);
  return median(
    samples
      .slice(apart)
      .map((later, i) => (later.delayNs - samples[i]!.delayNs) / (later.atNs - samples[i]!.atNs)),
  );
}

/** Only the samples on the lower hull can be the least at any rate. */
export function lowerHull(samples: readonly Sample[]): Sample[] {
  const hull: Sample[] = [];
  const slope = (a: Sample, b: Sample): number => (b.delayNs - a.delayNs) / (b.atNs - a.atNs);
  for (const sample of samples) {
    while (hull.length > 1 && slope(hull.at(-2)!, hull.at(-1)!) >= slope(hull.at(-1)!, sample)) hull.pop();
    hull.push(sample);
  }
  return hull;
}

export function within(samples: readonly Sample[], fromNs: number, toNs: number): Sample[] {
  return samples.filter(({ atNs }) => atNs >= fromNs && atNs <= toNs);
}
