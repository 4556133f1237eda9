// Decides what became of each packet: which way it went, and its delay or why it has none.
import { Correction, offsetIn } from '../clocks/correction';
import { Observation } from '../meter/observation';
import { CROWDED_OUT, UNKNOWN_FLOW } from '../pairing/flow-table';
import type { Track } from '../pairing/flow-table';
import {
  AMBIGUOUS,
  CLOSED_EARLY,
  COPIED,
  COPIES_SHIFT,
  COPY,
  DSCP_BITS,
  DSCP_MASK,
  INNER_PIECE,
  MONITOR,
  NEVER,
  REFERENCE,
  dataBytesOf,
  headerBytesOf,
  lengthOf,
  otherSide,
} from '../pairing/pair';
import type { Pair, Side } from '../pairing/pair';
import type { Pairing } from '../pairing/pairing';
import { SPOOL_FLOW, SPOOL_SIZE, SPOOL_STATE } from '../pairing/spool';
import type { Block } from '../pairing/spool';
import { Absence } from './absence';
import { DIRECTIONS, NO_CLASS, Verdict } from './results';
import type { Direction, Outcome, Results } from './results';

// As local constants, these are compiled into the loop.
const [FLOW, STATE, SIZE, BITS, MASK] = [SPOOL_FLOW, SPOOL_STATE, SPOOL_SIZE, DSCP_BITS, DSCP_MASK];
const UNUSUAL = ~(INNER_PIECE | ((1 << (2 * BITS)) - 1));
export const NO_SIDE = 2;
const RUN_PACKETS = 1024;

export interface PacketHooks {
  /** For each packet at the first point that it passes. `delayNs` is set when it is matched. The object is reused. */
  onPacket?:
    ((packet: Observation, outcome: Outcome, duplicates: number, direction: Direction) => void) | undefined;
}

/** What is counted beside the outcomes, for one direction. */
class Doubts {
  negative = 0;
  /** Sightings at the second point that no packet at the first claims. */
  unclaimed = 0;
  /** Those of them that the first point should have seen. */
  unexplained = 0;
  /** Packets of flows that the second point never saw, though it saw others between the same hosts. */
  blocked = 0;
}

export class Judge {
  readonly doubts = [new Doubts(), new Doubts()] as const;
  closedEarly = 0;
  correction = Correction.fixed(0);
  /** The places, among all pairs, of those that a capture's own drops account for. */
  dropped: ReadonlySet<number> = new Set();
  /** From this place on, no more could be looked into. */
  droppedKnownUntil = Infinity;
  /** Given each lost packet's side, and its number there. */
  onLost: ((side: Side, number: number) => void) | undefined;
  /** By place in the flow table, once nothing more can be learnt. */
  private firstSides: Uint8Array | undefined;
  private readonly absence: Absence;
  private readonly verdict = new Verdict();
  private readonly packet = new Observation();
  /** For each direction, the delays that `takeMany` has gathered. */
  private readonly runs = [new Float64Array(RUN_PACKETS), new Float64Array(RUN_PACKETS)];
  private readonly counts = new Int32Array(2);
  private index = -1;
  private timeNs = 0;
  private delayNs = 0;

  constructor(
    private readonly pairing: Pairing,
    private readonly results: Results,
    private readonly hooks: PacketHooks,
  ) {
    this.absence = new Absence(pairing);
  }

  /** For when the inputs have ended. Returns each flow's first side, or NO_SIDE if its pairs cannot show one. */
  settleDirections(): Uint8Array {
    const { flows } = this.pairing;
    return (this.firstSides = Uint8Array.from(flows.tracks, (track) =>
      track.hasMatched && track.place !== CROWDED_OUT && flows.crosses(track)
        ? this.firstSideOf(track)
        : NO_SIDE,
    ));
  }

  /** Takes plain matched packets while they are in the same second and stretch of the clocks, as `take` would. */
  takeMany(block: Block, start: number): number {
    const { results, firstSides, runs, counts } = this;
    if (this.hooks.onPacket || !firstSides || this.index < 0) return start;
    const { dscp, unixSeconds } = this.verdict;
    counts[0] = counts[1] = 0;
    const end = this.gather(block, start, firstSides);
    this.index += (end - start) / block.rowWords;
    results.addRun(REFERENCE, dscp, unixSeconds, runs[REFERENCE]!, counts[REFERENCE]);
    results.addRun(MONITOR, dscp, unixSeconds, runs[MONITOR]!, counts[MONITOR]);
    return end;
  }

  private gather({ ints, doubles, rowWords }: Block, start: number, firstSides: Uint8Array): number {
    const { results, runs, pairing } = this;
    const { tracks } = pairing.flows;
    // The packet before set the second, and had its interval made.
    const fromNs = (this.verdict.unixSeconds - pairing.baseSeconds!) * 1e9;
    const stretch = this.correction.stretchAt(this.timeNs);
    const { offsetNs, rate, fromNs: stretchFromNs, toNs: stretchToNs } = stretch;
    const { dscp } = this.verdict;
    const { counts } = this;
    let at = start;
    for (; at < ints.length && counts[0]! + counts[1]! < RUN_PACKETS; at += rowWords) {
      const referenceNs = doubles[at >> 1]!;
      const forwardNs = Math.floor(
        doubles[(at >> 1) + 1]! - referenceNs - (offsetNs + rate * referenceNs) + 0.5,
      );
      const place = ints[at + FLOW]!;
      const first = firstSides[place]!;
      const state = ints[at + STATE]!;
      const delayNs = first === 0 ? forwardNs : 0 - forwardNs;
      const timeNs = first === 0 ? referenceNs : referenceNs + forwardNs;
      if (!(delayNs >= 0 && delayNs < Infinity && timeNs >= fromNs && timeNs < fromNs + 1e9)) break;
      if (first > 1 || state & UNUSUAL || ((state >> (BITS * first)) & MASK) !== dscp) break;
      if (referenceNs < stretchFromNs || referenceNs > stretchToNs) break;
      const track = tracks[place]!;
      if (track.segmentBytes > 0 && dataBytesOf(ints[at + SIZE]!) > track.segmentBytes) break;
      if (!results.addToFlow(track, first, dscp, delayNs / 1000)) break;
      runs[first]![counts[first]!++] = delayNs / 1000;
    }
    return at;
  }

  take(pair: Pair): void {
    const track = this.pairing.flows.tracks[pair.flow]!.atReference;
    this.index++;
    if (pair.state & CLOSED_EARLY) this.closedEarly++;
    if (!pair.isWhole) this.takeSingle(pair, track);
    else if (!track.isLinkLocal || this.pairing.flows.crosses(track)) this.takeWhole(pair, track);
    else {
      const { monitorNs } = pair;
      this.takeSingle(Object.assign(pair, { monitorNs: NEVER }), track);
      this.takeSingle(Object.assign(pair, { referenceNs: NEVER, monitorNs }), track);
    }
  }

  private firstSideOf(track: Track): Side {
    const { flows } = this.pairing;
    return flows.routes.firstSideOf(flows.routeOf(track));
  }

  private takeWhole(pair: Pair, track: Track): void {
    const { verdict } = this;
    const { referenceNs, monitorNs, state } = pair;
    let first = this.firstSideOf(track);
    const stretch = this.correction.stretchAt(referenceNs, monitorNs, 1 - 2 * first);
    const forwardNs = Math.round(monitorNs - referenceNs - offsetIn(stretch, referenceNs));
    if (track.place === CROWDED_OUT) first = forwardNs < 0 ? MONITOR : REFERENCE;
    const isAmbiguous = (state & (AMBIGUOUS | (COPIED << first))) !== 0;
    this.delayNs = first === REFERENCE ? forwardNs : 0 - forwardNs;
    this.timeNs = first === REFERENCE ? referenceNs : referenceNs + forwardNs;
    verdict.first = first;
    verdict.outcome = isAmbiguous ? 'ambiguous' : 'matched';
    verdict.duplicates = isAmbiguous ? 0 : state >>> COPIES_SHIFT;
    verdict.delayUs = this.delayNs / 1000;
    if (this.delayNs < 0 && !isAmbiguous) this.doubts[first].negative++;
    this.count(pair, track);
  }

  private takeSingle(pair: Pair, track: Track): void {
    const { verdict, index } = this;
    const { flows, points } = this.pairing;
    const { side, state } = pair;
    let outcome = this.absence.explain(pair, track);
    const crosses = flows.crosses(track);
    const first = crosses && track.place !== CROWDED_OUT ? this.firstSideOf(track) : side;
    if (outcome === 'lost' && this.dropped.has(index)) outcome = 'captureDrops';
    if (outcome === 'lost' && index >= this.droppedKnownUntil && points[otherSide(side)].dropped.length > 0)
      outcome = 'unobserved';
    const doubts = this.doubts[first];
    if (first !== side) {
      if (state & COPY) return;
      doubts.unclaimed += 1 + (state >>> COPIES_SHIFT);
      if (outcome === 'lost') doubts.unexplained++;
      return;
    }
    if (crosses && state & (AMBIGUOUS | COPY | (COPIED << side))) outcome = 'ambiguous';
    if (outcome === 'neverSeen' && flows.hostsCross(track)) doubts.blocked++;
    if (outcome === 'lost') this.onLost?.(side, pair.number);
    const ownNs = pair.timeAt(side);
    this.timeNs =
      side === REFERENCE ? ownNs : Math.round(ownNs - offsetIn(this.correction.stretchAt(ownNs), ownNs));
    verdict.first = first;
    verdict.outcome = outcome;
    verdict.duplicates = 0;
    this.count(pair, track);
  }

  /** Where offloads cut a flow's data differently at the two points, it is counted in segments on the wire. */
  private count(pair: Pair, track: Track): void {
    const { verdict } = this;
    const { size, state } = pair;
    const { segmentBytes } = track;
    verdict.dscp =
      track.place === UNKNOWN_FLOW ? NO_CLASS : (state >> (DSCP_BITS * verdict.first)) & DSCP_MASK;
    verdict.unixSeconds = this.pairing.baseSeconds! + Math.floor(this.timeNs / 1e9);
    if (segmentBytes === 0 || dataBytesOf(size) <= segmentBytes) {
      this.report(pair, track, lengthOf(size));
      return;
    }
    for (let left = dataBytesOf(size); left > 0; left -= segmentBytes)
      this.report(pair, track, headerBytesOf(size) + Math.min(left, segmentBytes));
  }

  private report(pair: Pair, track: Track, length: number): void {
    const { verdict, packet, hooks } = this;
    const flow = this.results.add(verdict, track, this.pairing.flows);
    if (!hooks.onPacket) return;
    const { unixSeconds, outcome } = verdict;
    packet.seconds = unixSeconds;
    packet.nanoseconds = Math.max(
      0,
      Math.min(999_999_999, this.timeNs - (unixSeconds - this.pairing.baseSeconds!) * 1e9),
    );
    packet.id = pair.id;
    packet.idLow = pair.idLow;
    packet.length = length;
    packet.flow = flow;
    packet.delayNs = outcome === 'matched' ? this.delayNs : 0;
    hooks.onPacket(packet, outcome, verdict.duplicates, DIRECTIONS[verdict.first]);
  }
}
