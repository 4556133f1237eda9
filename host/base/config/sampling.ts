// One packet in so many, as the range of hashes that a meter keeps.

/** The highest top half of a CRC that is sampled. */
export function samplingLimit(oneIn: number): number {
  return Math.round(65536 / oneIn) - 1;
}

export function sampleOneIn(limit: number): number {
  return Math.round(65536 / (limit + 1));
}
