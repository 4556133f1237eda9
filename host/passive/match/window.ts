// The packets of the last window, found by ID. Sightings come in order of time, from either point.
import { SEEN_FLOW_HASH, SEEN_ID, SEEN_ID_LOW, SEEN_LENGTH, SEEN_TAG } from './point';
import { Ring } from './ring';

// A packet's row starts with three doubles: its time at the reference, its first at the monitor (either may be NaN),
// and the latest at either, from which the row stays open for a window. Its integers follow.
export const ROW_FIRST_SEEN = 1;
const ROW_LATEST = 2;
export const ROW_ID = 6;
export const ROW_ID_LOW = 7;
const ROW_FLOW_HASH = 8;
/** The row before it in its bucket. Rows leave from the head, so a number before the head ends the chain. */
const ROW_EARLIER = 9;
export const ROW_TAG = 10;
/** The packet's length, the ambiguous bit, and above that how many times the monitor saw it. */
export const ROW_STATE = 11;
const ROW_WORDS = 12;

const LENGTH_BITS = 0x1ffff;
export const AMBIGUOUS = 0x20000;
export const SIGHTINGS_SHIFT = 18;
const MOST_SIGHTINGS = 0x1fff;

export const MOST_PENDING = 1 << 21;
/** Bounds the work for one packet, even among IDs that were made to collide. */
const LONGEST_SEARCH = 64;
export const PREFETCHED = 64;
const NONE = -1;
const TOO_MANY = -2;

export class Window {
  readonly rows: Ring;
  /** The range of the delays seen so far, which tells when a missing packet should have come. */
  leastDelayNs = Infinity;
  greatestDelayNs = -Infinity;
  /** Reference packets with the ID of a different packet in the window. */
  collisions = 0;
  /** The pairs of packets that could have collided. */
  comparisons = 0;
  private readonly buckets: Int32Array;
  private bucketShift = 0;
  private bucketCount = 0;
  private clashes = 0;
  /** Keeps the compiler from dropping the reads in `prefetch`. */
  private touched = 0;

  constructor(
    private readonly widthNs: number,
    mostPending: number,
  ) {
    this.rows = new Ring(ROW_WORDS, mostPending);
    this.buckets = new Int32Array(mostPending);
    this.rebuild();
  }

  /** When the oldest row can no longer change. */
  get headClosesNs(): number {
    const { rows } = this;
    return rows.length === 0 ? Infinity : this.latestNs(rows.at(rows.head)) + this.widthNs;
  }

  /** `seen` is a point's queue, and `from` where the packet's row starts in it. There must be room for a row. */
  addReference(timeNs: number, seen: Int32Array, from: number): void {
    const { ints, doubles } = this.rows;
    const before = this.clashes;
    let at = this.find(timeNs, seen, from);
    this.comparisons += this.rows.length;
    if (this.clashes !== before) this.collisions++;
    if (at >= 0 && Number.isNaN(doubles[at >> 1])) {
      doubles[at >> 1] = timeNs;
      ints[at + ROW_TAG] = seen[from + SEEN_TAG]!;
      this.keepOpen(at, timeNs);
      const delayNs = doubles[(at >> 1) + ROW_FIRST_SEEN]! - timeNs;
      // Only a later copy is within the window.
      if (-delayNs > this.widthNs) ints[at + ROW_STATE]! |= AMBIGUOUS;
      if ((ints[at + ROW_STATE]! & AMBIGUOUS) === 0) this.noteDelay(delayNs);
      return;
    }
    // Two packets that look the same: no sighting can be credited to either.
    const isTwin = at !== NONE;
    if (at >= 0) ints[at + ROW_STATE]! |= AMBIGUOUS;
    at = this.append(timeNs, seen, from);
    doubles[at >> 1] = timeNs;
    if (isTwin) ints[at + ROW_STATE]! |= AMBIGUOUS;
  }

  addMonitor(timeNs: number, seen: Int32Array, from: number): void {
    const { ints, doubles } = this.rows;
    let at = this.find(timeNs, seen, from);
    if (at < 0) at = this.append(timeNs, seen, from);
    else if (timeNs - doubles[(at >> 1) + ROW_FIRST_SEEN]! > 2 * this.widthNs) {
      // An endless run of copies must not keep one row, and all behind it, open for ever.
      at = this.append(timeNs, seen, from);
      ints[at + ROW_STATE]! |= AMBIGUOUS;
    }
    const state = ints[at + ROW_STATE]!;
    const referenceNs = doubles[at >> 1]!;
    const firstNs = doubles[(at >> 1) + ROW_FIRST_SEEN]!;
    if (state >> SIGHTINGS_SHIFT < MOST_SIGHTINGS) ints[at + ROW_STATE]! += 1 << SIGHTINGS_SHIFT;
    // Seen both before and after the reference saw it: the first may be a twin that the reference missed.
    if (firstNs < referenceNs && timeNs >= referenceNs) ints[at + ROW_STATE]! |= AMBIGUOUS;
    this.keepOpen(at, timeNs);
    if (firstNs <= timeNs) return;
    doubles[(at >> 1) + ROW_FIRST_SEEN] = timeNs;
    if ((state & AMBIGUOUS) === 0) this.noteDelay(timeNs - referenceNs);
  }

  /**
   * Reads the buckets and rows that the next packets in a queue will need. A large window is not in the cache,
   * and in this loop the processor waits for many such reads at once, not for one after another.
   */
  prefetch(queue: Ring): void {
    const { rows, buckets } = this;
    let touched = 0;
    for (let i = Math.min(queue.length, PREFETCHED) - 1; i >= 0; i--) {
      const row = buckets[this.bucketOf(queue.ints[queue.at(queue.head + i) + SEEN_ID]!)]!;
      touched ^= rows.ints[rows.at(row) + ROW_ID]!;
    }
    this.touched ^= touched;
  }

  private noteDelay(delayNs: number): void {
    if (delayNs < this.leastDelayNs) this.leastDelayNs = delayNs;
    if (delayNs > this.greatestDelayNs) this.greatestDelayNs = delayNs;
  }

  private latestNs(at: number): number {
    return this.rows.doubles[(at >> 1) + ROW_LATEST]!;
  }

  private keepOpen(at: number, timeNs: number): void {
    if (timeNs > this.latestNs(at)) this.rows.doubles[(at >> 1) + ROW_LATEST] = timeNs;
  }

  private bucketOf(id: number): number {
    // Sampling keeps only low IDs, so their top bits alone would not spread.
    return Math.imul(id, 0x9e3779b1) >>> this.bucketShift;
  }

  /** Where the newest row for the same packet starts. The length and the flow tell apart most IDs that collide. */
  private find(timeNs: number, seen: Int32Array, from: number): number {
    const { rows } = this;
    const { ints, head } = rows;
    const id = seen[from + SEEN_ID]!;
    const hash = seen[from + SEEN_FLOW_HASH]!;
    let row = this.buckets[this.bucketOf(id)]!;
    for (let steps = 0, before = rows.length; steps < LONGEST_SEARCH; steps++) {
      const place = (row - head) | 0;
      if (place < 0 || place >= before) return NONE;
      const at = rows.at(row);
      if (ints[at + ROW_ID] === id && ints[at + ROW_ID_LOW] === seen[from + SEEN_ID_LOW]) {
        const rowHash = ints[at + ROW_FLOW_HASH]!;
        const sameFlow = rowHash === hash || rowHash === 0 || hash === 0;
        if (sameFlow && (ints[at + ROW_STATE]! & LENGTH_BITS) === seen[from + SEEN_LENGTH])
          return Math.abs(timeNs - this.latestNs(at)) <= this.widthNs ? at : NONE;
        this.clashes++;
      }
      before = place;
      row = ints[at + ROW_EARLIER]!;
    }
    return TOO_MANY;
  }

  private append(timeNs: number, seen: Int32Array, from: number): number {
    const { rows } = this;
    const row = rows.push();
    const at = rows.at(row);
    const { ints, doubles } = rows;
    doubles[at >> 1] = NaN;
    doubles[(at >> 1) + ROW_LATEST] = timeNs;
    doubles[(at >> 1) + ROW_FIRST_SEEN] = NaN;
    ints[at + ROW_ID] = seen[from + SEEN_ID]!;
    ints[at + ROW_ID_LOW] = seen[from + SEEN_ID_LOW]!;
    ints[at + ROW_FLOW_HASH] = seen[from + SEEN_FLOW_HASH]!;
    ints[at + ROW_TAG] = seen[from + SEEN_TAG]!;
    ints[at + ROW_STATE] = seen[from + SEEN_LENGTH]!;
    if (rows.capacity === this.bucketCount) this.link(row);
    else this.rebuild();
    return at;
  }

  private link(row: number): void {
    const { ints } = this.rows;
    const at = this.rows.at(row);
    const bucket = this.bucketOf(ints[at + ROW_ID]!);
    ints[at + ROW_EARLIER] = this.buckets[bucket]!;
    this.buckets[bucket] = row;
  }

  private rebuild(): void {
    const { head, length, capacity } = this.rows;
    this.bucketCount = capacity;
    this.bucketShift = Math.clz32(capacity) + 1;
    this.buckets.fill(head - 1, 0, capacity);
    for (let i = 0; i < length; i++) this.link((head + i) | 0);
  }
}
