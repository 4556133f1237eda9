// The packets of the last window, found by what they hold. Sightings come in order of time, from either point.
import * as flowTable from './flow-table';
import type { FlowTable } from './flow-table';
import * as pairs from './pair';
import type { Pair, Side } from './pair';
import * as points from './point';
import { Ring } from './ring';
import * as spools from './spool';
import type { Spool } from './spool';

// As local constants, these are compiled into the loops.
const { LOOSE_UNTIL, SEEN_AT_BOTH, TRACK_TIMES, UNKNOWN_FLOW } = flowTable;
const { AMBIGUOUS, COPIED, COPIES_SHIFT, COPY, DSCP_BITS, DSCP_MASK, MOST_COPIES, NEVER, headerBytesOf } =
  pairs;
const { MONITOR, REFERENCE } = pairs;
const {
  SEEN_CHECK,
  SEEN_DETAILS,
  SEEN_FLOW,
  SEEN_KEY,
  SEEN_MARKS,
  SEEN_SEQUENCE,
  SEEN_SIZE,
  SEEN_TRANSMISSION,
} = points;
const { SPOOL_FLOW, SPOOL_SIZE, SPOOL_STATE } = spools;

// A row starts with two doubles, its times at the reference and at the monitor. Its integers follow.
const ROW_KEY = 4;
const ROW_CHECK = 5;
const ROW_SEQUENCE = 6;
const ROW_FLOW = 7;
const ROW_SIZE = 8;
/** In a copy's row, this is the number of the row of its first sighting. */
const ROW_TRANSMISSION = 9;
/** A pair's state, but with the first sighting's TTL in its third byte. */
const ROW_STATE = 10;
/** The row before it in its bucket. Rows leave from the head, so a number before the head ends the chain. */
const ROW_EARLIER = 11;
const ROW_WORDS = 12;
const HOPS_SHIFT = 16;
/** The state's bits that are neither a DSCP nor the TTL. */
const UNUSUAL = ~((255 << HOPS_SHIFT) | ((1 << (2 * DSCP_BITS)) - 1));
const DETAIL_WORDS = 4;

export const MOST_PENDING = 1 << 21;
/** A full window has two rows to a bucket, to stay under 200 MB. */
const MOST_BUCKETS = 1 << 20;
/** Bounds the work for one packet, even among IDs that were made to collide. */
const LONGEST_SEARCH = 64;
export const MOST_AT_ONCE = 128;
const NONE = -1;
const TOO_MANY = -2;

/** A flow that both points see keeps its packets apart from other flows' look-alikes. */
const keyInFlow = (key: number, flow: number): number => key ^ Math.imul(flow + 1, 0x2c9277b5);

/** Two bits that stand for a key in its bucket's summary. */
const markOf = (key: number): number => (1 << key) | (1 << (key >>> 5));

export interface WindowOptions {
  widthNs: number;
  mostPending: number;
  /** Whether sightings have traits. Otherwise they have IDs, which a NAT changes. */
  byTraits: boolean;
  /** Whether pairs are to have their numbers and IDs. */
  detailed: boolean;
}

export class Window {
  readonly rows: Ring;
  /** The reference's packets with the ID of a different packet in the window. */
  collisions = 0;
  /** The pairs of packets that could have collided. */
  comparisons = 0;
  private readonly details: Ring | undefined;
  private readonly widthNs: number;
  private readonly byTraits: boolean;
  /** For each bucket, its newest row and a summary of the keys in it, which saves most looks at the rows. */
  private readonly buckets: Int32Array;
  private readonly keys = new Int32Array(MOST_AT_ONCE);
  private readonly made = new pairs.Pair();
  private bucketShift = 0;
  /** The capacity of `rows` when the buckets were made. */
  private builtFor = 0;
  private clashes = 0;
  /** Keeps the compiler from dropping the reads in `prepare`. */
  private touched = 0;

  constructor(
    private readonly flows: FlowTable,
    { widthNs, mostPending, byTraits, detailed }: WindowOptions,
  ) {
    this.widthNs = widthNs;
    this.byTraits = byTraits;
    this.rows = new Ring(ROW_WORDS, mostPending);
    this.details = detailed ? new Ring(DETAIL_WORDS, mostPending) : undefined;
    this.buckets = new Int32Array(2 * Math.min(mostPending, MOST_BUCKETS));
    this.rebuild();
  }

  /** When the oldest row can no longer change. */
  get headClosesNs(): number {
    const { rows } = this;
    return rows.length === 0 ? Infinity : this.latestNs(rows.at(rows.head)) + this.widthNs;
  }

  get headIsWhole(): boolean {
    const { rows } = this;
    const at = rows.at(rows.head) >> 1;
    return rows.doubles[at + REFERENCE] !== NEVER && rows.doubles[at + MONITOR] !== NEVER;
  }

  /**
   * Takes packets from the two queues. Each entry of `order` is where a packet's row starts, plus its side.
   * There must be room for as many rows. The two usual cases are dealt with here, and the rest by `add`.
   */
  addAll(order: Int32Array, count: number, atReference: Ring, atMonitor: Ring): void {
    const { rows, buckets, keys, flows, widthNs, byTraits, details } = this;
    const { ints, doubles, head } = rows;
    const { tracks, times } = flows;
    this.comparisons += (count / 2) * rows.length;
    rows.reserve(count);
    if (rows.capacity !== this.builtFor) this.rebuild();
    this.prepare(order, count, atReference.ints, atMonitor.ints);
    const mask = rows.capacity - 1;
    for (let i = 0; i < count; i++) {
      const side = (order[i]! & 1) as Side;
      const from = order[i]! - side;
      const queue = side === REFERENCE ? atReference : atMonitor;
      const seen = queue.ints;
      const timeNs = queue.doubles[from >> 1]!;
      const flow = seen[from + SEEN_FLOW]!;
      const track = tracks[flow]!;
      const key = keys[i]!;
      const isSettled = byTraits && track.seenAt === SEEN_AT_BOTH;
      if (!isSettled) times[flow * TRACK_TIMES + LOOSE_UNTIL] = timeNs + 2 * widthNs;
      const bucket = this.bucketOf(key);
      const mark = markOf(key);
      const row = buckets[bucket]!;
      const isLive = (row - head) >>> 0 < rows.length;
      const marks = buckets[bucket + 1]!;
      if (!isLive || (marks & mark) !== mark) {
        if (isSettled && timeNs <= times[flow * TRACK_TIMES + LOOSE_UNTIL]!) this.add(side, queue, from);
        else {
          const added = (head + rows.length++) | 0;
          const to = (added & mask) * ROW_WORDS;
          doubles[(to >> 1) + side] = timeNs;
          doubles[(to >> 1) + (side ^ 1)] = NEVER;
          fillRow(ints, to, key, side, seen, from);
          ints[to + ROW_EARLIER] = row;
          buckets[bucket] = added;
          buckets[bucket + 1] = isLive ? marks | mark : mark;
          if (details) copyDetails(queue, from, details, details.push());
        }
        continue;
      }
      const at = (row & mask) * ROW_WORDS;
      const theirs = ints[at + ROW_FLOW]!;
      const isItsOtherSighting =
        ints[at + ROW_KEY] === key &&
        ints[at + ROW_CHECK] === seen[from + SEEN_CHECK] &&
        ints[at + ROW_SEQUENCE] === seen[from + SEEN_SEQUENCE] &&
        (theirs === flow || (!isSettled && theirs === track.partner?.place)) &&
        (ints[at + ROW_STATE]! & UNUSUAL) === 0 &&
        doubles[(at >> 1) + side] === NEVER &&
        Math.abs(timeNs - doubles[(at >> 1) + (side ^ 1)]!) <= widthNs;
      if (isItsOtherSighting) this.complete(row, side, queue, from);
      else this.add(side, queue, from);
    }
  }

  /** Moves the oldest rows to a spool while they are plain pairs that close before this time. Returns how many. */
  shiftPlain(beforeNs: number, spool: Spool): number {
    const { rows } = this;
    const { ints, doubles, head, length } = rows;
    const { ints: outInts, doubles: outDoubles, rowWords } = spool;
    const mask = rows.capacity - 1;
    const limitNs = beforeNs - this.widthNs;
    let count = 0;
    let to = spool.used;
    for (; count < length && to < outInts.length && !this.details; count++, to += rowWords) {
      const at = ((head + count) & mask) * ROW_WORDS;
      const referenceNs = doubles[(at >> 1) + REFERENCE]!;
      const monitorNs = doubles[(at >> 1) + MONITOR]!;
      const state = ints[at + ROW_STATE]!;
      if (state & UNUSUAL || referenceNs === NEVER || monitorNs === NEVER) break;
      if (referenceNs >= limitNs || monitorNs >= limitNs) break;
      outDoubles[(to >> 1) + REFERENCE] = referenceNs;
      outDoubles[(to >> 1) + MONITOR] = monitorNs;
      outInts[to + SPOOL_FLOW] = ints[at + ROW_FLOW]!;
      outInts[to + SPOOL_STATE] = state & ~(255 << HOPS_SHIFT);
      outInts[to + SPOOL_SIZE] = ints[at + ROW_SIZE]!;
    }
    spool.used = to;
    rows.shift(count);
    return count;
  }

  private add(side: Side, queue: Ring, from: number): void {
    const { flows, clashes } = this;
    const flow = queue.ints[from + SEEN_FLOW]!;
    const looseAt = flow * TRACK_TIMES + LOOSE_UNTIL;
    const isSettled = this.byTraits && flows.tracks[flow]!.seenAt === SEEN_AT_BOTH;
    const looseKey = queue.ints[from + SEEN_KEY]!;
    const key = isSettled ? keyInFlow(looseKey, flow) : looseKey;
    let place = this.find(key, side, queue, from);
    if (isSettled && place === NONE && queue.doubles[from >> 1]! <= flows.times[looseAt]!)
      place = this.find(looseKey, side, queue, from);
    if (side === REFERENCE && this.clashes !== clashes) this.collisions++;
    if (place < 0) this.append(key, side, queue, from, place === NONE ? 0 : AMBIGUOUS);
    else this.join(place, key, side, queue, from);
  }

  /** Takes out the oldest row. */
  shift(into: Pair): void {
    const { rows, details } = this;
    const { ints, doubles } = rows;
    const at = rows.at(rows.head);
    into.referenceNs = doubles[(at >> 1) + REFERENCE]!;
    into.monitorNs = doubles[(at >> 1) + MONITOR]!;
    into.flow = ints[at + ROW_FLOW]!;
    into.state = ints[at + ROW_STATE]! & ~(255 << HOPS_SHIFT);
    into.size = ints[at + ROW_SIZE]!;
    into.sequence = ints[at + ROW_SEQUENCE]!;
    into.transmission = ints[at + ROW_TRANSMISSION]!;
    into.hopsLeft = into.isWhole ? 0 : (ints[at + ROW_STATE]! >> HOPS_SHIFT) & 255;
    rows.shift();
    if (!details) return;
    const from = details.at(details.head);
    into.number = details.ints[from]!;
    into.id = details.ints[from + 1]!;
    into.idLow = details.ints[from + 2]!;
    details.shift();
  }

  /**
   * Works out the next packets' keys, and reads their buckets. A large window is not in the cache, and in this loop
   * the processor waits for many such reads at once, not for one after another.
   */
  private prepare(order: Int32Array, count: number, atReference: Int32Array, atMonitor: Int32Array): void {
    const { buckets, keys, byTraits } = this;
    const { tracks } = this.flows;
    let touched = 0;
    for (let i = 0; i < count; i++) {
      const seen = order[i]! & 1 ? atMonitor : atReference;
      const from = order[i]! & ~1;
      const flow = seen[from + SEEN_FLOW]!;
      const key = seen[from + SEEN_KEY]!;
      keys[i] = byTraits && tracks[flow]!.seenAt === SEEN_AT_BOTH ? keyInFlow(key, flow) : key;
    }
    for (let i = 0; i < count; i++) touched ^= buckets[this.bucketOf(keys[i]!)]!;
    this.touched ^= touched;
  }

  private latestNs(at: number): number {
    const { doubles } = this.rows;
    const referenceNs = doubles[(at >> 1) + REFERENCE]!;
    const monitorNs = doubles[(at >> 1) + MONITOR]!;
    return referenceNs > monitorNs ? referenceNs : monitorNs;
  }

  private bucketOf(key: number): number {
    // Sampling keeps only low IDs, so their top bits alone would not spread.
    return (Math.imul(key, 0x9e3779b1) >>> this.bucketShift) << 1;
  }

  /** How far from the head the newest row for the same packet is. */
  private find(key: number, side: Side, queue: Ring, from: number): number {
    const { rows } = this;
    const { ints, head } = rows;
    const seen = queue.ints;
    let row = this.buckets[this.bucketOf(key)]!;
    if ((this.buckets[this.bucketOf(key) + 1]! & markOf(key)) !== markOf(key)) return NONE;
    let best = NONE;
    let bestLikeness = -1;
    for (let steps = 0, before = rows.length; steps < LONGEST_SEARCH; steps++) {
      const place = (row - head) | 0;
      if (place < 0 || place >= before) return best;
      const at = rows.at(row);
      if (
        ints[at + ROW_KEY] === key &&
        Math.abs(queue.doubles[from >> 1]! - this.latestNs(at)) <= this.widthNs
      ) {
        const isSame =
          ints[at + ROW_CHECK] === seen[from + SEEN_CHECK] &&
          ints[at + ROW_SEQUENCE] === seen[from + SEEN_SEQUENCE];
        if (isSame && ints[at + ROW_FLOW] === seen[from + SEEN_FLOW]) return place;
        const likeness = this.likeness(at, side, seen, from);
        if (likeness === Infinity) return place;
        if (likeness > bestLikeness) [best, bestLikeness] = [place, likeness];
      }
      before = place;
      row = ints[at + ROW_EARLIER]!;
    }
    return best === NONE ? TOO_MANY : best;
  }

  /** For a row with a sighting's key that is not plainly the same packet. Below 0 when it is another. */
  private likeness(at: number, side: Side, seen: Int32Array, from: number): number {
    const { ints, doubles } = this.rows;
    const { tracks } = this.flows;
    const theirs = tracks[ints[at + ROW_FLOW]!]!;
    const own = tracks[seen[from + SEEN_FLOW]!]!;
    const sameCheck = ints[at + ROW_CHECK] === seen[from + SEEN_CHECK];
    const sameSequence = ints[at + ROW_SEQUENCE] === seen[from + SEEN_SEQUENCE];
    if (!this.byTraits) {
      // The length and the flow tell apart most IDs that collide.
      if (sameCheck && sameSequence && (theirs.place === UNKNOWN_FLOW || own.place === UNKNOWN_FLOW))
        return Infinity;
      if (sameCheck) this.clashes++;
      return -1;
    }
    const isData = headerBytesOf(seen[from + SEEN_SIZE]!) > 0;
    const optionsUnknown = !isData && (ints[at + ROW_SEQUENCE] === 0 || seen[from + SEEN_SEQUENCE] === 0);
    const likeness = theirs === own ? Infinity : this.flows.likeness(theirs, own);
    if (sameCheck && (sameSequence || optionsUnknown))
      return likeness === Infinity || doubles[(at >> 1) + side] === NEVER ? likeness : -1;
    // A segment and its first piece are different packets, but they show that the two flows are one.
    if (isData && sameSequence && theirs !== own && likeness > 0 && !theirs.isAtBoth && !own.isAtBoth)
      this.flows.link(side === REFERENCE ? own : theirs, side === REFERENCE ? theirs : own);
    return -1;
  }

  private join(place: number, key: number, side: Side, queue: Ring, from: number): void {
    const { rows } = this;
    const { ints, doubles } = rows;
    const timeNs = queue.doubles[from >> 1]!;
    let row = (rows.head + place) | 0;
    let at = rows.at(row);
    if (ints[at + ROW_STATE]! & COPY) {
      row = ints[at + ROW_TRANSMISSION]!;
      at = rows.at(row);
      // The first sighting is too long ago to be joined, but this one may still be a copy of it.
      if (((row - rows.head) | 0) < 0 || Math.abs(timeNs - this.latestNs(at)) > this.widthNs) {
        this.append(key, side, queue, from, AMBIGUOUS);
        return;
      }
    }
    const state = ints[at + ROW_STATE]!;
    if (doubles[(at >> 1) + side] === NEVER) {
      this.complete(row, side, queue, from);
      return;
    }
    // With no IP identification, a retransmission can be its original to the bit. Their times tell them apart later.
    const mayBeResent =
      headerBytesOf(ints[at + ROW_SIZE]!) > 0 && (ints[at + ROW_TRANSMISSION]! & 0xffff) === 0;
    if (mayBeResent) ints[at + ROW_STATE]! |= AMBIGUOUS;
    if (mayBeResent || state >>> COPIES_SHIFT === MOST_COPIES) {
      this.append(key, side, queue, from, AMBIGUOUS);
      return;
    }
    // Seen both before and after the other point saw it: the first may be a twin which that point missed.
    const otherNs = doubles[(at >> 1) + (side ^ 1)]!;
    const straddles = doubles[(at >> 1) + side]! < otherNs && timeNs >= otherNs;
    ints[at + ROW_STATE] = (state + (1 << COPIES_SHIFT)) | (COPIED << side) | (straddles ? AMBIGUOUS : 0);
    ints[this.append(key, side, queue, from, COPY) + ROW_TRANSMISSION] = row;
  }

  /** Gives a row the sighting that it lacks. */
  private complete(row: number, side: Side, queue: Ring, from: number): void {
    const { rows, flows, made, details } = this;
    const { ints, doubles } = rows;
    const at = rows.at(row);
    const marks = queue.ints[from + SEEN_MARKS]!;
    const state = ints[at + ROW_STATE]!;
    const flow = queue.ints[from + SEEN_FLOW]!;
    doubles[(at >> 1) + side] = queue.doubles[from >> 1]!;
    ints[at + ROW_STATE] = state | ((marks & DSCP_MASK) << (DSCP_BITS * side));
    if (flow !== ints[at + ROW_FLOW]) ints[at + ROW_FLOW] = this.commonFlow(side, flow, ints[at + ROW_FLOW]!);
    if (details && side === REFERENCE) copyDetails(queue, from, details, row);
    made.referenceNs = doubles[(at >> 1) + REFERENCE]!;
    made.monitorNs = doubles[(at >> 1) + MONITOR]!;
    const hopsLost = ((state >> HOPS_SHIFT) & 255) - (marks >> 8);
    const track = flows.tracks[ints[at + ROW_FLOW]!]!;
    if (state & (AMBIGUOUS | (COPIED << (side ^ 1)))) flows.noteMatched(track, made);
    else flows.notePair(track, made, side === MONITOR ? hopsLost : 0 - hopsLost);
  }

  /** A packet that is in a different flow at each point counts under the reference's. */
  private commonFlow(side: Side, own: number, theirs: number): number {
    const { tracks } = this.flows;
    if (own === UNKNOWN_FLOW || theirs === UNKNOWN_FLOW) {
      tracks[own + theirs]!.seenAt = SEEN_AT_BOTH;
      return own + theirs;
    }
    const atReference = side === REFERENCE ? own : theirs;
    this.flows.link(tracks[atReference]!, tracks[own + theirs - atReference]!);
    return atReference;
  }

  private append(key: number, side: Side, queue: Ring, from: number, state: number): number {
    const { rows, details } = this;
    const row = rows.push();
    const at = rows.at(row);
    const { ints, doubles } = rows;
    doubles[(at >> 1) + side] = queue.doubles[from >> 1]!;
    doubles[(at >> 1) + (side ^ 1)] = NEVER;
    fillRow(ints, at, key, side, queue.ints, from);
    ints[at + ROW_STATE]! |= state;
    if (details) copyDetails(queue, from, details, details.push());
    this.link(row, at, key);
    return at;
  }

  private link(row: number, at: number, key: number): void {
    const { rows, buckets } = this;
    const bucket = this.bucketOf(key);
    const earlier = buckets[bucket]!;
    const isLive = (earlier - rows.head) >>> 0 < (row - rows.head) >>> 0;
    rows.ints[at + ROW_EARLIER] = earlier;
    buckets[bucket] = row;
    buckets[bucket + 1] = markOf(key) | (isLive ? buckets[bucket + 1]! : 0);
  }

  private rebuild(): void {
    const { rows } = this;
    const { head, length, capacity } = rows;
    this.builtFor = capacity;
    this.bucketShift = Math.clz32(Math.min(capacity, MOST_BUCKETS)) + 1;
    this.buckets.fill(head - 1, 0, 2 * capacity);
    for (let i = 0; i < length; i++) {
      const at = rows.at(head + i);
      this.link((head + i) | 0, at, rows.ints[at + ROW_KEY]!);
    }
  }
}

function fillRow(
  ints: Int32Array,
  at: number,
  key: number,
  side: Side,
  seen: Int32Array,
  from: number,
): void {
  const marks = seen[from + SEEN_MARKS]!;
  ints[at + ROW_KEY] = key;
  ints[at + ROW_CHECK] = seen[from + SEEN_CHECK]!;
  ints[at + ROW_SEQUENCE] = seen[from + SEEN_SEQUENCE]!;
  ints[at + ROW_FLOW] = seen[from + SEEN_FLOW]!;
  ints[at + ROW_SIZE] = seen[from + SEEN_SIZE]!;
  ints[at + ROW_TRANSMISSION] = seen[from + SEEN_TRANSMISSION]!;
  ints[at + ROW_STATE] = ((marks & DSCP_MASK) << (DSCP_BITS * side)) | ((marks >> 8) << HOPS_SHIFT);
}

function copyDetails(queue: Ring, from: number, details: Ring, row: number): void {
  const at = details.at(row);
  for (let i = 0; i < 3; i++) details.ints[at + i] = queue.ints[from + SEEN_DETAILS + i]!;
}
