// One of the matcher's two inputs: the packets that wait to be merged, and when its meter was not watching.
import { splitUnixNs } from '../../base/clocks/unix';
import { flowHash } from '../meter/flow';
import type { FlowKey } from '../meter/flow';
import type { MeterSettings, Observation, ObservationSink } from '../meter/observation';
import { Ring } from './ring';

// A waiting packet's row, in words. Its time is the double at the start.
export const SEEN_ID = 2;
export const SEEN_ID_LOW = 3;
export const SEEN_FLOW_HASH = 4;
export const SEEN_LENGTH = 5;
export const SEEN_TAG = 6;
const SEEN_WORDS = 8;
const MOST_WAITING = 1 << 19;
const MOST_GAPS = 1 << 16;

export interface PointHost {
  /** Nanoseconds on the matcher's own scale, which a double holds exactly for 104 days. */
  timeOf(seconds: number, nanoseconds: number): number;
  /** What a packet's result is to be counted under. */
  tagOf(flow: FlowKey, hash: number): number;
  onSettings(): void;
  onFull(): void;
}

export class Point implements ObservationSink {
  readonly waiting: Ring;
  settings: MeterSettings | undefined;
  errorUs: number | undefined;
  packets = 0;
  /** Packets that the meter knows it did not report. */
  missed = 0;
  longest = 0;
  /** The span in which the meter was watching. */
  firstNs = Infinity;
  lastNs = -Infinity;
  /** Set when nothing more will come, or not soon enough to wait for. */
  silent = false;
  /** From and to in turn, in order and apart. */
  private readonly gaps: number[] = [];

  constructor(
    private readonly host: PointHost,
    mostPending: number,
  ) {
    this.waiting = new Ring(SEEN_WORDS, Math.min(mostPending, MOST_WAITING));
  }

  /** The time of the next packet, or the earliest that it can have. */
  get nextNs(): number {
    const { waiting } = this;
    if (waiting.length > 0) return waiting.doubles[waiting.at(waiting.head) >> 1]!;
    return this.silent ? Infinity : this.lastNs;
  }

  describe(settings: MeterSettings): void {
    this.settings = settings;
    this.host.onSettings();
  }

  packet(observation: Observation): void {
    const { waiting, host } = this;
    if (waiting.isFull) host.onFull();
    const timeNs = this.watchingAt(host.timeOf(observation.seconds, observation.nanoseconds));
    const hash = flowHash(observation.flow);
    const at = waiting.at(waiting.push());
    const { ints } = waiting;
    waiting.doubles[at >> 1] = timeNs;
    ints[at + SEEN_ID] = observation.id;
    ints[at + SEEN_ID_LOW] = observation.idLow;
    ints[at + SEEN_FLOW_HASH] = hash;
    ints[at + SEEN_LENGTH] = observation.length;
    ints[at + SEEN_TAG] = host.tagOf(observation.flow, hash);
    if (observation.length > this.longest) this.longest = observation.length;
    this.packets++;
  }

  gap(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void {
    const { gaps } = this;
    let fromNs = this.host.timeOf(...splitUnixNs(fromUnixNs));
    let toNs = this.host.timeOf(...splitUnixNs(toUnixNs));
    if (toNs < fromNs) [fromNs, toNs] = [toNs, fromNs];
    // Joining gaps can only turn a loss into a doubt, so that is also how the list is kept to its limit.
    while (gaps.length > 0 && (gaps.at(-1)! >= fromNs || gaps.length >= 2 * MOST_GAPS)) {
      toNs = Math.max(toNs, gaps.pop()!);
      fromNs = Math.min(fromNs, gaps.pop()!);
    }
    gaps.push(fromNs, toNs);
    this.missed += packets;
  }

  progress(unixNs: bigint, errorUs: number | undefined): void {
    this.watchingAt(this.host.timeOf(...splitUnixNs(unixNs)));
    if (errorUs !== undefined) this.errorUs = Math.max(this.errorUs ?? 0, errorUs);
  }

  hasGapWithin(fromNs: number, toNs: number): boolean {
    return (this.gaps[this.firstGapEndingFrom(fromNs)] ?? Infinity) <= toNs;
  }

  forgetGapsBefore(timeNs: number): void {
    this.gaps.splice(0, this.firstGapEndingFrom(timeNs));
  }

  private firstGapEndingFrom(timeNs: number): number {
    let [low, high] = [0, this.gaps.length / 2];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.gaps[2 * middle + 1]! < timeNs) low = middle + 1;
      else high = middle;
    }
    return 2 * low;
  }

  private watchingAt(timeNs: number): number {
    if (timeNs < this.firstNs) this.firstNs = timeNs;
    if (timeNs > this.lastNs) this.lastNs = timeNs;
    this.silent = false;
    return timeNs;
  }
}
