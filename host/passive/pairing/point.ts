// One of the two inputs: the packets that wait to be merged, and when its meter was not watching.
import { firstWhere } from '../../base/clocks/search';
import { splitUnixNs } from '../../base/clocks/unix';
import type { ClockShift } from '../clocks/alignment';
import { dscpOf } from '../meter/flow';
import type { MeterSettings, Observation, ObservationSink } from '../meter/observation';
import {
  TRAIT_CHECK,
  TRAIT_DATA_BYTES,
  TRAIT_HOPS_LEFT,
  TRAIT_KEY,
  TRAIT_SEQUENCE,
  TRAIT_TRANSMISSION,
} from '../meter/traits';
import { LAST_SEEN, TRACK_TIMES } from './flow-table';
import type { FlowTable } from './flow-table';
import { sizeOf } from './pair';
import type { Side } from './pair';
import { Ring } from './ring';

// A waiting packet's row, in words. Its time is the double at the start. With IDs in place of traits, the key and
// the check are the ID's two halves, and the sequence is the packet's length.
export const SEEN_TRAITS = 2;
export const SEEN_KEY = SEEN_TRAITS + TRAIT_KEY;
export const SEEN_CHECK = SEEN_TRAITS + TRAIT_CHECK;
export const SEEN_SEQUENCE = SEEN_TRAITS + TRAIT_SEQUENCE;
export const SEEN_TRANSMISSION = SEEN_TRAITS + TRAIT_TRANSMISSION;
export const SEEN_FLOW = 6;
export const SEEN_SIZE = 7;
/** The DSCP in the low byte, and the TTL in the next. */
export const SEEN_MARKS = 8;
/** Its number in the capture, and then the two halves of its ID. */
export const SEEN_DETAILS = 9;
export const SEEN_WORDS = 12;
const MOST_WAITING = 1 << 19;
const MOST_GAPS = 1 << 16;

export interface PointHost {
  readonly flows: FlowTable;
  /** The Unix second from which times are counted. The first time to be given sets it. */
  baseSeconds: number | undefined;
  onFull(): void;
}

/** So many packets that the capture failed to save, at some times in a range. */
export interface Drops {
  fromNs: number;
  toNs: number;
  packets: number;
}

/** What a point knows at the end of its input, beside its packets. */
export type PointRecord = Pick<Point, 'dropped' | 'settings' | 'missed' | 'firstNs' | 'lastNs'> & {
  gaps: number[];
};

/** Its times are nanoseconds from the host's base, which a double holds exactly for 104 days. */
export class Point implements ObservationSink {
  readonly waiting: Ring;
  readonly dropped: Drops[] = [];
  settings: MeterSettings | undefined;
  errorUs: number | undefined;
  packets = 0;
  /** Packets that the meter knows it did not report. */
  missed = 0;
  /** The span in which the meter was watching. */
  firstNs = Infinity;
  lastNs = -Infinity;
  /** Set when nothing more will come, or not soon enough to wait for. */
  silent = false;
  /** From and to in turn, in order and apart. */
  private readonly gaps: number[] = [];
  private aheadSeconds = 0;
  private wholeSeconds = 0;
  private fractionNs = 0;
  private nextShift = 0;

  /** `aheadSeconds` is taken off every time, until `shifts` say otherwise. */
  constructor(
    readonly host: PointHost,
    readonly side: Side,
    mostPending: number,
    aheadSeconds = 0,
    private readonly shifts: readonly ClockShift[] = [],
  ) {
    this.waiting = new Ring(SEEN_WORDS, Math.min(mostPending, MOST_WAITING));
    this.setAhead(aheadSeconds);
  }

  /** The time of the next packet, or the earliest that it can have. */
  get nextNs(): number {
    const { waiting } = this;
    if (waiting.length > 0) return waiting.doubles[waiting.at(waiting.head) >> 1]!;
    return this.laterNs;
  }

  /** The earliest time that a packet can have which is not waiting yet. */
  get laterNs(): number {
    return this.silent ? Infinity : this.lastNs;
  }

  /** Whether `timeOf` will hold for every packet to come. */
  get isSteady(): boolean {
    return this.nextShift === this.shifts.length;
  }

  /** For rows that were written straight into room that `waiting` had reserved. */
  noteRows(count: number, earliestNs: number, latestNs: number): void {
    this.waiting.length += count;
    this.packets += count;
    this.watchingAt(earliestNs);
    this.watchingAt(latestNs);
  }

  /** Takes the rows of a point on another thread, whose flows have the same places. */
  takeRows(rows: Int32Array, lastNs: number): void {
    const { waiting, host } = this;
    const { tracks } = host.flows;
    for (let at = SEEN_FLOW; at < rows.length; at += SEEN_WORDS) tracks[rows[at]!]!.seenAt |= 1 << this.side;
    for (let at = 0; at < rows.length;) {
      if (waiting.isFull) host.onFull();
      at += waiting.append(rows.subarray(at));
    }
    this.packets += rows.length / SEEN_WORDS;
    this.lastNs = lastNs;
  }

  record(): PointRecord {
    const { dropped, settings, missed, firstNs, lastNs, gaps } = this;
    return { dropped, settings, missed, firstNs, lastNs, gaps };
  }

  /** Ends the input as that other point's ended. */
  adopt(record: PointRecord): void {
    Object.assign(this, record);
    this.silent = true;
  }

  describe(settings: MeterSettings): void {
    this.settings = settings;
  }

  packet(observation: Observation): void {
    const { waiting, host } = this;
    const { flows } = host;
    const { traits, length } = observation;
    if (waiting.isFull) host.onFull();
    if (!this.isSteady) this.followShift(observation);
    const timeNs = this.timeOf(observation.seconds, observation.nanoseconds);
    this.watchingAt(timeNs);
    const flow = flows.placeOf(observation.flow, this.side);
    if (timeNs > flows.times[flow * TRACK_TIMES + LAST_SEEN]!)
      flows.times[flow * TRACK_TIMES + LAST_SEEN] = timeNs;
    const at = waiting.at(waiting.push());
    const { ints } = waiting;
    waiting.doubles[at >> 1] = timeNs;
    ints[at + SEEN_KEY] = traits ? traits[TRAIT_KEY]! : observation.id;
    ints[at + SEEN_CHECK] = traits ? traits[TRAIT_CHECK]! : observation.idLow;
    ints[at + SEEN_SEQUENCE] = traits ? traits[TRAIT_SEQUENCE]! : length;
    ints[at + SEEN_FLOW] = flow;
    ints[at + SEEN_SIZE] = traits ? sizeOf(length, traits[TRAIT_DATA_BYTES]!) : length;
    ints[at + SEEN_TRANSMISSION] = traits ? traits[TRAIT_TRANSMISSION]! : 0;
    ints[at + SEEN_MARKS] = dscpOf(observation.flow) | (traits ? traits[TRAIT_HOPS_LEFT]! << 8 : 0);
    ints[at + SEEN_DETAILS] = observation.number;
    ints[at + SEEN_DETAILS + 1] = observation.id;
    ints[at + SEEN_DETAILS + 2] = observation.idLow;
    this.packets++;
  }

  gap(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void {
    const { gaps } = this;
    let [fromNs, toNs] = this.rangeOf(fromUnixNs, toUnixNs);
    // Joining gaps can only turn a loss into a doubt, so that is also how the list is kept to its limit.
    while (gaps.length > 0 && (gaps.at(-1)! >= fromNs || gaps.length >= 2 * MOST_GAPS)) {
      toNs = Math.max(toNs, gaps.pop()!);
      fromNs = Math.min(fromNs, gaps.pop()!);
    }
    gaps.push(fromNs, toNs);
    this.missed += packets;
  }

  drops(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void {
    const [fromNs, toNs] = this.rangeOf(fromUnixNs, toUnixNs);
    const joined = this.dropped.length < MOST_GAPS ? { fromNs, toNs, packets: 0 } : this.dropped.pop()!;
    this.dropped.push({
      fromNs: Math.min(fromNs, joined.fromNs, this.shifts.length > 0 ? this.firstNs : Infinity),
      toNs: Math.max(toNs, joined.toNs),
      packets: packets + joined.packets,
    });
    this.missed += packets;
  }

  progress(unixNs: bigint, errorUs: number | undefined): void {
    // A report of progress does not say on which side of a step in the clock it was made.
    if (this.shifts.length === 0) this.watchingAt(this.timeOf(...splitUnixNs(unixNs)));
    if (errorUs !== undefined) this.errorUs = Math.max(this.errorUs ?? 0, errorUs);
  }

  hasGapWithin(fromNs: number, toNs: number): boolean {
    return (this.gaps[this.firstGapEndingFrom(fromNs)] ?? Infinity) <= toNs;
  }

  forgetGapsBefore(timeNs: number): void {
    this.gaps.splice(0, this.firstGapEndingFrom(timeNs));
  }

  private setAhead(seconds: number): void {
    this.aheadSeconds = seconds;
    this.wholeSeconds = Math.trunc(seconds);
    this.fractionNs = Math.round((seconds - this.wholeSeconds) * 1e9);
  }

  /** Between the two packets that a step is known to lie between, each packet's own time shows its side. */
  private followShift({ seconds, nanoseconds }: Observation): void {
    const { afterPackets, byPackets, aheadSeconds, nearSeconds } = this.shifts[this.nextShift]!;
    if (this.packets < afterPackets) return;
    const distance = (ahead: number): number => Math.abs(seconds + nanoseconds / 1e9 - ahead - nearSeconds);
    if (this.packets + 1 < byPackets && distance(this.aheadSeconds) <= distance(aheadSeconds)) return;
    this.setAhead(aheadSeconds);
    this.nextShift++;
  }

  timeOf(seconds: number, nanoseconds: number): number {
    const own = seconds - this.wholeSeconds;
    return (own - (this.host.baseSeconds ??= Math.max(0, own))) * 1e9 + (nanoseconds - this.fractionNs);
  }

  private rangeOf(aUnixNs: bigint, bUnixNs: bigint): [number, number] {
    const [a, b] = [this.timeOf(...splitUnixNs(aUnixNs)), this.timeOf(...splitUnixNs(bUnixNs))];
    return [Math.min(a, b), Math.max(a, b)];
  }

  private firstGapEndingFrom(timeNs: number): number {
    return 2 * firstWhere(this.gaps.length / 2, (i) => this.gaps[2 * i + 1]! >= timeNs);
  }

  private watchingAt(timeNs: number): void {
    if (timeNs < this.firstNs) this.firstNs = timeNs;
    if (timeNs > this.lastNs) this.lastNs = timeNs;
    this.silent = false;
  }
}
