// The rising edges that one clock heard on the pulse wire, and what a source of pulses can say of them.
import type { Mapped } from './clock-fit';
import type { ClockRun } from './clock-run';

/** Why a clock is not tied to the wire. The order is that of their numbers in an Information Reply. */
export const PULSE_FAULTS = [
  'no-pin',
  'starting',
  'silent',
  'missed',
  'extra',
  'doubt',
  'source-away',
  'utc-doubt',
] as const;
export type PulseFault = (typeof PULSE_FAULTS)[number];

export const PULSE_FAULT_TEXTS: Record<PulseFault, string> = {
  'no-pin': 'its firmware has no pulse pin; flash a board that has one with this release',
  starting: 'it or the board that drives the wire had just started',
  silent: 'it hears no pulse; check the wire and the ground',
  missed: 'a pulse was missed; check the wire and the ground',
  extra: 'pulses were doubled or bouncing; shorten the wire, and run it beside its ground',
  doubt: 'it is in doubt which pulse is which; check that it is wired to the source in "pulse"',
  'source-away': 'the board that drives the wire reported no pulses; check its control link and its pin',
  'utc-doubt':
    'this host\'s clock cannot tell which second a GPS pulse marks; synchronise it, or set "hostClockErrorUs" to a true figure under 400000',
};

/** A reading of the board's clock, and how far that may be from the edge, on the same clock. */
export interface Edge {
  boardUs: number;
  errorUs: number;
}

export interface PlacedEdge extends Edge {
  /** Counts the edges that this clock heard. */
  index: number;
  /** By the control link's samples. */
  host: Mapped | undefined;
  fault: PulseFault | undefined;
  /** Timed much less well than the edges before it, as when interrupts were masked. */
  isCoarse: boolean;
}

/** A time scale that several clocks share. It runs evenly from each knot to the next. */
export interface Scale {
  /** The clock of the board that drives the wire. UTC has none. */
  run: ClockRun | undefined;
  /** The scale's reading at 0, in NTP format. */
  origin: bigint;
}

/** A pulse, as the source made it. */
export interface Knot {
  scale: Scale;
  index: number;
  scaleUs: number;
  errorUs: number;
  /** The scale passes over such a knot, which only shows that no pulse was missed. */
  isCoarse: boolean;
}

export interface PulseSource {
  /** The range of the time from one pulse to the next. */
  readonly leastGapUs: number;
  readonly longestGapUs: number;
  /** The pulse that an edge was; undefined when that cannot be told yet. */
  knotFor(edge: PlacedEdge, host: Mapped): Knot | PulseFault | undefined;
}

/** Of two edges that are closer than this, neither is used. */
const GUARD_US = 10_000;
const MOST_KEPT = 64;
/** Passing over an edge costs some accuracy too, so it pays only for one that is much worse than the few before. */
const COARSE_RATIO = 3;
const COARSE_BESIDE = 4;

/** Places edges in host time, once the clock's samples show that it did not step around them. */
export class EdgePlacer {
  /** Oldest first. */
  readonly recent: PlacedEdge[] = [];
  private readonly waiting: (Edge & { followsLoss: boolean })[] = [];
  private index = 0;

  constructor(private readonly run: ClockRun) {}

  /** With `followsLoss`, the board dropped edges before these. */
  hear(edges: readonly Edge[], followsLoss: boolean): void {
    edges.forEach((edge, i) => {
      const isOwn = edge.boardUs >= this.run.first.boardUs && edge.boardUs <= this.run.last.boardUs + 1e6;
      if (isOwn) this.waiting.push({ ...edge, followsLoss: followsLoss && i === 0 });
    });
    if (this.waiting.length <= MOST_KEPT) return;
    this.waiting.splice(0, this.waiting.length - MOST_KEPT);
    this.waiting[0]!.followsLoss = true;
  }

  /** The next edge that can be placed. */
  next(): PlacedEdge | undefined {
    const { waiting, recent } = this;
    if (!waiting[0] || waiting[0].boardUs > this.run.mappedToUs) return undefined;
    const { boardUs, errorUs, followsLoss } = waiting.shift()!;
    const isCrowded = [recent.at(-1), waiting[0]].some(
      (other) => other && Math.abs(other.boardUs - boardUs) < GUARD_US,
    );
    const clock = this.run.map(boardUs);
    const edge: PlacedEdge = {
      boardUs,
      errorUs,
      index: this.index++,
      host: clock && { hostUs: clock.hostUs, errorUs: clock.errorUs + 2 * errorUs },
      fault: isCrowded ? 'extra' : followsLoss ? 'missed' : undefined,
      isCoarse: recent.slice(-COARSE_BESIDE).some((other) => COARSE_RATIO * other.errorUs < errorUs),
    };
    if (recent.push(edge) > MOST_KEPT) recent.shift();
    return edge;
  }
}
