// Merges two points' packets by time, and puts each packet's sightings together.
import type { Alignment } from '../clocks/alignment';
import { CROWDED_OUT, FlowTable } from './flow-table';
import { AMBIGUOUS, CLOSED_EARLY, COPY, MONITOR, NEVER, Pair, REFERENCE, headerBytesOf } from './pair';
import { Point } from './point';
import type { PointHost } from './point';
import { Routes } from './routes';
import { Segments } from './segments';
import { PREFETCHED, Window } from './window';
import type { WindowOptions } from './window';

/** A run of this many unmatched packets at each point, in flows that both see, may follow a step in a clock. */
const SUSPECT_RUN = 5;

export interface PairingOptions extends WindowOptions {
  alignment: Alignment;
  /** Whether the alignment's offset is the user's, and so to be believed. */
  offsetGiven: boolean;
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
  private readonly closed = new Pair();
  private nowNs = -Infinity;
  /** Since the last packet that both saw: by side in flows that both see, and then by side in any. */
  private readonly unmatched = new Float64Array(4);
  private hadSuspectRun = false;

  constructor(
    readonly options: PairingOptions,
    private readonly onPair: (pair: Pair) => void,
  ) {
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
    for (;;) {
      const referenceNs = reference.nextNs;
      const monitorNs = monitor.nextNs;
      const referenceFirst =
        referenceNs < monitorNs || (referenceNs === monitorNs && reference.waiting.length > 0);
      const point = referenceFirst ? reference : monitor;
      if (point.waiting.length === 0) break;
      this.merge(point);
    }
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
    for (const point of this.points) if (point.waiting.isFull) this.merge(point);
  }

  private merge(point: Point): void {
    const { window } = this;
    const { waiting } = point;
    const timeNs = waiting.doubles[waiting.at(waiting.head) >> 1]!;
    if (timeNs > this.nowNs) this.nowNs = timeNs;
    else if (timeNs < this.nowNs - this.options.widthNs) this.unordered++;
    while (window.headClosesNs < timeNs) this.closeOldest(0);
    if (window.rows.isFull) this.closeOldest(CLOSED_EARLY);
    if (waiting.head % PREFETCHED === 0) window.prefetch(waiting);
    window.add(point.side, waiting);
    waiting.shift();
  }

  private closeBefore(timeNs: number): void {
    while (this.window.headClosesNs < timeNs) this.closeOldest(0);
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
    if (pair.isWhole && (pair.state & AMBIGUOUS) === 0) {
      this.flows.routeOf(track).usualNs = pair.monitorNs - pair.referenceNs;
      return false;
    }
    // Copies that an IP identification shows to be of one transmission stay together.
    if (pair.isWhole && (pair.transmission & 0xffff) !== 0) return false;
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
    this.onPair(pair);
  }
}
