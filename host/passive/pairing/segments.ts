// Matches TCP data by sequence range, where one point saw it cut into other packets than the other did.
// It is given the data that the window could not match packet for packet, in order of time.
import type { FlowTable, Track } from './flow-table';
import {
  CLOSED_EARLY,
  DSCP_BITS,
  DSCP_MASK,
  INNER_PIECE,
  MONITOR,
  NEVER,
  Pair,
  REFERENCE,
  dataBytesOf,
  headerBytesOf,
  otherSide,
  sizeOf,
} from './pair';
import type { Side } from './pair';

export const MOST_SEGMENTS = 1 << 17;
/** No path has a smaller segment size, so a smaller cut is where a write ended. */
const LEAST_SEGMENT_BYTES = 500;
const LEAST_WAIT_NS = 1e6;
/** Waiting a little longer changes no match, so the queues are looked at only this often. */
const STEPS_A_WINDOW = 2000;
/** Above any difference in time, so that what the headers say counts first. */
const MISMATCH_COST = 1e13;

/** One sighting of some data, or a part of one that is still unmatched. */
interface Segment {
  track: Track;
  side: Side;
  held: Held;
  timeNs: number;
  /** The whole sighting's range. Sequence numbers wrap, so only their differences are compared. */
  start: number;
  bytes: number;
  /** The range that is still unmatched. It is empty once all is matched. */
  from: number;
  to: number;
  transmission: number;
  headerBytes: number;
  marks: number;
  /** The TTL, or 0 when it is not known. */
  hopsLeft: number;
  number: number;
  id: number;
  idLow: number;
}

/** One flow's unmatched segments at one point, in order of `start`. */
class Held {
  readonly segments: Segment[] = [];
  private longest = 0;

  add(segment: Segment): void {
    const { segments } = this;
    const last = segments[segments.length - 1];
    if (segment.bytes > this.longest) this.longest = segment.bytes;
    if (!last || ((segment.start - last.start) | 0) >= 0) segments.push(segment);
    else segments.splice(this.firstFrom(segment.start), 0, segment);
  }

  remove(segment: Segment): void {
    const { segments } = this;
    if (segments[0] === segment) {
      segments.shift();
      return;
    }
    const near = segments.indexOf(segment, this.firstFrom(segment.start));
    // The order can be upset once a flow's segments span half of all sequence numbers.
    segments.splice(near < 0 ? segments.indexOf(segment) : near, 1);
  }

  overlapping(from: number, to: number): Segment[] {
    const { segments } = this;
    const found: Segment[] = [];
    for (let i = this.firstFrom((from - this.longest + 1) | 0); i < segments.length; i++) {
      const each = segments[i]!;
      if (((each.start - to) | 0) >= 0) break;
      if (((each.to - from) | 0) > 0 && ((each.from - to) | 0) < 0) found.push(each);
    }
    return found;
  }

  private firstFrom(start: number): number {
    const { segments } = this;
    let low = 0;
    for (let high = segments.length; low < high;) {
      const middle = (low + high) >> 1;
      if (((segments[middle]!.start - start) | 0) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

class Queue<Item> {
  private items: Item[] = [];
  private next = 0;

  get first(): Item | undefined {
    return this.items[this.next];
  }

  get length(): number {
    return this.items.length - this.next;
  }

  push(item: Item): void {
    this.items.push(item);
  }

  shift(): Item {
    const item = this.items[this.next++]!;
    if (this.next > 64 && 2 * this.next > this.items.length)
      [this.items, this.next] = [this.items.slice(this.next), 0];
    return item;
  }
}

function commonDivisor(a: number, b: number): number {
  return b === 0 ? a : commonDivisor(b, a % b);
}

/** Offloads cut only at multiples of the segment size, so that is the divisor which most cuts share. */
function noteCut(track: Track, bytes: number): void {
  track.wasRecut = true;
  if (bytes < LEAST_SEGMENT_BYTES) return;
  const { segmentBytes } = track;
  const divisor =
    segmentBytes > 0 && bytes % segmentBytes === 0 ? segmentBytes : commonDivisor(bytes, segmentBytes);
  if (divisor >= LEAST_SEGMENT_BYTES) {
    track.segmentBytes = divisor;
    track.segmentVotes++;
  } else if (--track.segmentVotes <= 0) {
    track.segmentBytes = bytes;
    track.segmentVotes = 1;
  }
}

/**
 * How many of two signs say that these are different transmissions. Every piece of a segment has its TCP timestamp
 * and acknowledgement, and has an IP identification that is the same or counts up by one a piece.
 */
function mismatches(a: Segment, b: Segment): number {
  const bytesOn = (b.start - a.start) | 0;
  const piecesOn = ((b.transmission - a.transmission) << 16) >> 16;
  const countsUp = piecesOn === 0 || (bytesOn * piecesOn > 0 && Math.abs(bytesOn) % Math.abs(piecesOn) === 0);
  return Number(!countsUp) + Number((a.transmission ^ b.transmission) >>> 16 !== 0);
}

export class Segments {
  /** By a flow's place and a side. */
  private readonly held = new Map<number, Held>();
  /** Those that wait for every sighting that could be a better match to have come. */
  private readonly fresh = new Queue<Segment>();
  /** Those that were not wholly matched then, and wait for the end of their window. */
  private readonly stale = new Queue<Segment>();
  private readonly made = new Pair();
  private advancedNs = -Infinity;

  constructor(
    private readonly flows: FlowTable,
    private readonly widthNs: number,
    private readonly emit: (pair: Pair) => void,
  ) {}

  get pending(): number {
    return this.fresh.length + this.stale.length;
  }

  /** `track` is the flow as the reference sees it. */
  add(track: Track, pair: Pair, side: Side): void {
    const { sequence, size, transmission, hopsLeft, number, id, idLow } = pair;
    const bytes = dataBytesOf(size);
    const segment: Segment = {
      track,
      side,
      held: this.heldAt(track, side),
      timeNs: pair.timeAt(side),
      start: sequence,
      bytes,
      from: sequence,
      to: (sequence + bytes) | 0,
      transmission,
      headerBytes: headerBytesOf(size),
      marks: pair.state & (DSCP_MASK << (DSCP_BITS * side)),
      hopsLeft,
      number,
      id,
      idLow,
    };
    segment.held.add(segment);
    this.fresh.push(segment);
    while (this.pending > MOST_SEGMENTS) {
      if (this.stale.length > 0) this.giveUp(this.stale.shift(), CLOSED_EARLY);
      else this.tryFresh();
    }
  }

  /** All sightings before this time have been given. */
  advance(nowNs: number): void {
    const { fresh, stale } = this;
    if (nowNs < this.advancedNs + this.widthNs / STEPS_A_WINDOW) return;
    this.advancedNs = nowNs;
    for (let first = fresh.first; first; first = fresh.first) {
      const waitNs = Math.min(this.widthNs, 2 * Math.abs(this.usualNs(first)) + LEAST_WAIT_NS);
      if (first.from !== first.to && first.timeNs + waitNs >= nowNs) break;
      this.tryFresh();
    }
    while (stale.first && (stale.first.from === stale.first.to || stale.first.timeNs + this.widthNs < nowNs))
      this.giveUp(stale.shift(), 0);
  }

  private heldAt({ place }: Track, side: Side): Held {
    let held = this.held.get(2 * place + side);
    if (!held) this.held.set(2 * place + side, (held = new Held()));
    return held;
  }

  private usualNs({ track, timeNs }: Segment): number {
    const { usualNs, usualAtNs, lastNs } = this.flows.routeOf(track);
    return (timeNs - usualAtNs < this.widthNs ? usualNs : lastNs) || 0;
  }

  private tryFresh(): void {
    const segment = this.fresh.shift();
    this.match(segment);
    if (segment.from !== segment.to) this.stale.push(segment);
  }

  private giveUp(segment: Segment, state: number): void {
    this.match(segment);
    if (segment.from === segment.to) return;
    const { made } = this;
    made.referenceNs = segment.side === REFERENCE ? segment.timeNs : NEVER;
    made.monitorNs = segment.side === MONITOR ? segment.timeNs : NEVER;
    this.send(segment, (segment.to - segment.from) | 0, state | segment.marks);
    this.take(segment, segment.from, segment.to);
  }

  /** Infinity when the two cannot be the same transmission. */
  private cost(a: Segment, b: Segment): number {
    const delayNs = a.side === REFERENCE ? b.timeNs - a.timeNs : a.timeNs - b.timeNs;
    const signs = mismatches(a, b);
    if (signs === 2 || Math.abs(delayNs) > this.widthNs) return Infinity;
    return signs * MISMATCH_COST + Math.abs(delayNs - this.usualNs(a));
  }

  /** Pairs a segment with what the other point saw of its range, except where another transmission fits better. */
  private match(segment: Segment): void {
    if (segment.from === segment.to) return;
    const { track, side } = segment;
    const others = this.heldAt(track, otherSide(side)).overlapping(segment.from, segment.to);
    if (others.length === 0) return;
    const rivals = segment.held.overlapping(segment.from, segment.to);
    const isContested = others.some((other, i) => i > 0 && ((other.from - others[i - 1]!.to) | 0) < 0);
    if (isContested) others.sort((a, b) => this.cost(segment, a) - this.cost(segment, b) || 0);
    const parts = [segment];
    for (const other of others) {
      const cost = this.cost(segment, other);
      for (let i = 0; i < parts.length && cost < Infinity; i++) {
        const part = parts[i]!;
        const from = ((other.from - part.from) | 0) > 0 ? other.from : part.from;
        const to = ((other.to - part.to) | 0) < 0 ? other.to : part.to;
        if (((to - from) | 0) <= 0) continue;
        if (rivals.length > 1 && rivals.some((rival) => this.isBetter(rival, other, from, to, cost)))
          continue;
        this.pair(side === REFERENCE ? part : other, side === REFERENCE ? other : part, from, to);
        this.take(other, from, to);
        const rest = this.take(part, from, to);
        if (rest) parts.push(rest);
      }
    }
  }

  private isBetter(rival: Segment, other: Segment, from: number, to: number, cost: number): boolean {
    const overlaps = rival.from !== rival.to && ((rival.to - from) | 0) > 0 && ((rival.from - to) | 0) < 0;
    return overlaps && this.cost(rival, other) < cost;
  }

  private pair(atReference: Segment, atMonitor: Segment, from: number, to: number): void {
    const { made, flows } = this;
    const { track } = atReference;
    const apart = (atMonitor.start - atReference.start) | 0;
    if (apart !== 0) noteCut(track, Math.abs(apart));
    else if (atReference.bytes !== atMonitor.bytes)
      noteCut(track, Math.min(atReference.bytes, atMonitor.bytes));
    made.referenceNs = atReference.timeNs;
    made.monitorNs = atMonitor.timeNs;
    if (apart === 0) {
      flows.notePair(
        track,
        made,
        atReference.hopsLeft && atMonitor.hopsLeft && atReference.hopsLeft - atMonitor.hopsLeft,
      );
      const route = flows.routeOf(track);
      route.usualNs = made.monitorNs - made.referenceNs;
      route.usualAtNs = made.referenceNs;
    } else flows.noteMatched(track, made);
    this.send(
      atReference,
      (to - from) | 0,
      atReference.marks | atMonitor.marks | (apart === 0 ? 0 : INNER_PIECE),
    );
  }

  private send({ track, headerBytes, number, id, idLow }: Segment, bytes: number, state: number): void {
    const { made } = this;
    made.flow = track.place;
    made.state = state;
    made.size = sizeOf(headerBytes + bytes, bytes);
    made.number = number;
    made.id = id;
    made.idLow = idLow;
    this.emit(made);
  }

  /** Takes a range out of what is unmatched. If that leaves two ranges, it returns the second. */
  private take(segment: Segment, from: number, to: number): Segment | undefined {
    const { held } = segment;
    let rest: Segment | undefined;
    if (from === segment.from) segment.from = to;
    else {
      if (to !== segment.to) {
        held.add((rest = { ...segment, from: to }));
        this.stale.push(rest);
      }
      segment.to = from;
    }
    if (segment.from === segment.to) held.remove(segment);
    return rest;
  }
}
