// One packet's sightings at the two points, before anything is decided about it.

/** Which of the two points. A direction is named by the side that its packets pass first. */
export type Side = 0 | 1;
export const REFERENCE = 0;
export const MONITOR = 1;
export const SIDE_NAMES = ['reference', 'monitor'] as const;
export const otherSide = (side: Side): Side => (side ^ 1) as Side;

/** The time of a sighting that there was not. */
export const NEVER = -Infinity;

// A pair's state. Its lowest bits are the DSCP at the reference, and then at the monitor.
export const DSCP_BITS = 6;
export const DSCP_MASK = (1 << DSCP_BITS) - 1;
/** Its sightings may be of different packets that look the same. */
export const AMBIGUOUS = 1 << 12;
/** One sighting of a packet that an earlier pair had already seen at that point. */
export const COPY = 1 << 13;
/** Shifted left by a side: that point saw copies too. */
export const COPIED = 1 << 14;
/** Part of a TCP segment that does not start both sightings, so one of its times is really another part's. */
export const INNER_PIECE = 1 << 16;
/** It had to be given up before its window was over. */
export const CLOSED_EARLY = 1 << 17;
export const COPIES_SHIFT = 24;
export const MOST_COPIES = 255;

// A size is the IP packet's length, and above that, for TCP data, how much of it is headers.
const LENGTH_BITS = 20;
export const sizeOf = (length: number, dataBytes: number): number =>
  length | (dataBytes > 0 ? (length - dataBytes) << LENGTH_BITS : 0);
export const lengthOf = (size: number): number => size & ((1 << LENGTH_BITS) - 1);
export const headerBytesOf = (size: number): number => size >>> LENGTH_BITS;
export const dataBytesOf = (size: number): number =>
  headerBytesOf(size) > 0 ? lengthOf(size) - headerBytesOf(size) : 0;

export interface PairTaker {
  take(pair: Pair): void;
}

/** One object is reused for every packet. */
export class Pair {
  /** On the pairing's scale, or NEVER. */
  referenceNs = NEVER;
  monitorNs = NEVER;
  /** Its place in the flow table. */
  flow = 0;
  state = 0;
  size = 0;
  /** As in `Traits`. They are not kept once pairing is over. */
  sequence = 0;
  transmission = 0;
  /** 0 when both points saw it. */
  hopsLeft = 0;
  /** As in `Observation`, at the reference if it was seen there. They are kept only when asked for. */
  number = 0;
  id = 0;
  idLow = 0;

  get isWhole(): boolean {
    return this.referenceNs > NEVER && this.monitorNs > NEVER;
  }

  /** The side of a pair that has only one. */
  get side(): Side {
    return this.referenceNs > NEVER ? REFERENCE : MONITOR;
  }

  timeAt(side: Side): number {
    return side === REFERENCE ? this.referenceNs : this.monitorNs;
  }
}
