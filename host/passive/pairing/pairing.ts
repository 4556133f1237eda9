// Merges two points' packets by time, and puts each packet's sightings together.
import type { Alignment } from '../clocks/alignment';
import { CROWDED_OUT, FlowTable } from './flow-table';
import { AMBIGUOUS, CLOSED_EARLY, COPY, MONITOR, NEVER, Pair, REFERENCE, headerBytesOf } from './pair';
import type { PairTaker } from './pair';
import { Point } from './point';
import type { PointHost } from './point';
import type { Ring } from './ring';
import { Routes } from './routes';
import { Spool } from './spool';
import { Segments } from './segments';
import { MOST_AT_ONCE, Window } from './window';
import type { WindowOptions } from './window';

/** A run of this many unmatched packets at each point, in flows that both see, may follow a step in a clock. */
const SUSPECT_RUN = 5;

export interface PairingOptions extends WindowOptions {
  alignment: Alignment;
  /** Whether the alignment's offset is the user's, and so to be believed. */
  offsetGiven: boolean;
}

function timeIn(queue: Ring, place: number, otherwiseNs: number): number {
  return place < queue.length ? queue.doubles[queue.at(queue.head + place) >> 1]! : otherwiseNs;
}

export class Pairing implements PointHost {
  readonly flows: FlowTable;
  readonly points: readonly [Point, Point];
  readonly window: Window;
  baseSeconds: number | undefined;
  /** Packets that came more than a window after a later one. */
  unordered = 0;
  pairs = 0;
  private readonly segments: Segments;
  private readonly spool: Spool | undefined;
  private readonly closed = new Pair();
  private readonly order = new Int32Array(MOST_AT_ONCE);
  private nowNs = -Infinity;
  /** Since the last packet that both saw: by side in flows that both see, and then by side in any. */
  private readonly unmatched = new Float64Array(4);
  private hadSuspectRun = false;

  constructor(
    readonly options: PairingOptions,
    private readonly taker: PairTaker,
  ) {
    this.spool = taker instanceof Spool ? taker : undefined;
    const { widthNs, mostPending, alignment, offsetGiven } = options;
    const { offsetSeconds, shifts } = alignment;
    const agreedNs = offsetGiven ? 0 : -offsetSeconds * 1e9;
    this.flows = new FlowTable(new Routes(Math.abs(agreedNs) <= widthNs ? agreedNs : NaN));
    this.window = new Window(this.flows, options);
    this.segments = new Segments(this.flows, widthNs, (pair) => this.emit(pair));
    this.points = [
      new Point(this, REFERENCE, mostPending, 0, shifts[REFERENCE]),
      new Point(this, MONITOR, mostPending, offsetSeconds, shifts[MONITOR]),
    ];
  }

  get pending(): number {
    const [reference, monitor] = this.points;
    return (
      this.window.rows.length + this.segments.pending + reference.waiting.length + monitor.waiting.length
    );
  }

  /** Whether matching stopped for a while, or for good, though both points went on seeing packets. */
  get mayHaveLostStep(): boolean {
    const tail = this.points.map(
      ({ side, packets }) => this.unmatched[2 + side]! >= Math.max(SUSPECT_RUN, packets / 8),
    );
    return this.hadSuspectRun || !tail.includes(false);
  }

  /** Merges and closes as far as both points have got. */
  advance(): void {
    const [reference, monitor] = this.points;
    while (this.merge(reference.laterNs, monitor.laterNs));
    // A point that is silent may come back, so time moves on only as far as some point has reported.
    this.closeBefore(Math.min(reference.nextNs, monitor.nextNs, Math.max(reference.lastNs, monitor.lastNs)));
  }

  /** For a run with no end, whose pairs are judged as they come: drops what no open packet can need. */
  forgetPast(): void {
    const oldestNs = Math.min(this.nowNs, this.window.headClosesNs) - 8 * this.options.widthNs;
    for (const point of this.points) point.forgetGapsBefore(oldestNs);
    this.flows.idleBeforeNs = oldestNs;
  }

  finish(): void {
    for (const point of this.points) point.silent = true;
    this.advance();
    this.closeBefore(Infinity);
    this.segments.advance(Infinity);
  }

  onFull(): void {
    this.advance();
    // The other point is not waited for any longer.
    if (this.points.some(({ waiting }) => waiting.isFull)) this.merge(Infinity, Infinity);
  }

  /**
   * Merges the next few packets, and returns whether there were any. The arguments are the earliest time that
   * a packet can have which has not reached each point's queue yet.
   */
  private merge(referenceLaterNs: number, monitorLaterNs: number): boolean {
    const { window, order } = this;
    const atReference = this.points[REFERENCE].waiting;
    const atMonitor = this.points[MONITOR].waiting;
    const { widthNs } = this.options;
    const most = Math.max(1, Math.min(order.length, window.rows.room));
    let { nowNs } = this;
    let references = 0;
    let monitors = 0;
    let count = 0;
    let timeNs = 0;
    let referenceNs = timeIn(atReference, 0, referenceLaterNs);
    let monitorNs = timeIn(atMonitor, 0, monitorLaterNs);
    for (; count < most; count++) {
      const hasReference = references < atReference.length;
      if (referenceNs < monitorNs || (referenceNs === monitorNs && hasReference)) {
        if (!hasReference) break;
        timeNs = referenceNs;
        order[count] = atReference.at(atReference.head + references);
        referenceNs = timeIn(atReference, ++references, referenceLaterNs);
      } else {
        if (monitors === atMonitor.length) break;
        timeNs = monitorNs;
        order[count] = atMonitor.at(atMonitor.head + monitors) | 1;
        monitorNs = timeIn(atMonitor, ++monitors, monitorLaterNs);
      }
      if (timeNs > nowNs) nowNs = timeNs;
      else if (timeNs < nowNs - widthNs) this.unordered++;
    }
    if (count === 0) return false;
    this.nowNs = nowNs;
    if (window.rows.isFull) this.closeBefore(timeNs);
    if (window.rows.isFull) this.closeOldest(CLOSED_EARLY);
    window.addAll(order, count, atReference, atMonitor);
    atReference.shift(references);
    atMonitor.shift(monitors);
    this.closeBefore(timeNs);
    return true;
  }

  private closeBefore(timeNs: number): void {
    const { window, spool, unmatched } = this;
    while (window.headClosesNs < timeNs) {
      const plain = spool && window.headIsWhole ? window.shiftPlain(timeNs, spool) : 0;
      this.pairs += plain;
      if (plain === 0) this.closeOldest(0);
      else unmatched[0] = unmatched[1] = unmatched[2] = unmatched[3] = 0;
    }
  }

  private closeOldest(early: number): void {
    const { closed: pair, segments } = this;
    this.window.shift(pair);
    pair.state |= early;
    if (segments.pending > 0)
      segments.advance(pair.isWhole ? Math.min(pair.referenceNs, pair.monitorNs) : pair.timeAt(pair.side));
    if (headerBytesOf(pair.size) === 0 || !this.leaveToSegments(pair)) this.emit(pair);
  }

  /** Returns whether this TCP data is to be matched by its range. */
  private leaveToSegments(pair: Pair): boolean {
    const track = this.flows.tracks[pair.flow]!.atReference;
    if (pair.state & (COPY | CLOSED_EARLY) || !track.isAtBoth || track.place === CROWDED_OUT) return false;
    // Copies that an IP identification shows to be of one transmission stay together.
    if (pair.isWhole && ((pair.state & AMBIGUOUS) === 0 || (pair.transmission & 0xffff) !== 0)) return false;
    if (pair.referenceNs > NEVER) this.segments.add(track, pair, REFERENCE);
    if (pair.monitorNs > NEVER) this.segments.add(track, pair, MONITOR);
    return true;
  }

  private emit(pair: Pair): void {
    const { unmatched } = this;
    if (pair.isWhole) {
      this.pairs++;
      unmatched[0] = unmatched[1] = unmatched[2] = unmatched[3] = 0;
    } else if ((pair.state & COPY) === 0) {
      const { side } = pair;
      const track = this.flows.tracks[pair.flow]!.atReference;
      unmatched[2 + side]!++;
      if (track.isAtBoth) {
        unmatched[side]!++;
        this.hadSuspectRun ||= Math.min(unmatched[REFERENCE]!, unmatched[MONITOR]!) >= SUSPECT_RUN;
        if (this.flows.isBetweenMatches(track, side, pair.timeAt(side)))
          this.flows.routeOf(track).byLoss += side === REFERENCE ? 1 : -1;
      }
    }
    this.taker.take(pair);
  }
}
