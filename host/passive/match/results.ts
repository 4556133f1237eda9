// What became of the packets, each way: overall, by class, by flow and by the second.
import { Samples } from '../../base/stats/samples';
import type { Distribution } from '../../base/stats/samples';
import { FLOW_KIND, describeFlow, newFlowKey } from '../meter/flow';
import type { Flow, FlowKey } from '../meter/flow';
import { CROWDED_OUT } from '../pairing/flow-table';
import type { FlowTable, Track } from '../pairing/flow-table';
import { MONITOR, REFERENCE } from '../pairing/pair';
import type { Side } from '../pairing/pair';

/**
 * Of a packet at the first point that it passes. The last five are not loss:
 * `outside`: it would have reached the other point before or after that point's span.
 * `unobserved`: the other point or its export may have missed it.
 * `captureDrops`: the other point's capture says that it dropped as many.
 * `linkLocal`, `neverSeen`: its flow does not reach the other point.
 */
export const OUTCOMES = [
  'matched',
  'lost',
  'ambiguous',
  'outside',
  'unobserved',
  'captureDrops',
  'linkLocal',
  'neverSeen',
] as const;
export type Outcome = (typeof OUTCOMES)[number];
export type Counted = Record<Outcome | 'duplicates', number>;

/** By the side that is passed first. */
export const DIRECTIONS = ['forward', 'reverse'] as const;
export type Direction = (typeof DIRECTIONS)[number];

export interface DelayCounts extends Counted {
  delayUs: Distribution | null;
  jitterUs: number | null;
}

/** The keys at the top are of forward traffic alone. */
export type TwoWayCounts = DelayCounts & { reverse: DelayCounts };

export interface FlowResult extends DelayCounts {
  /** As the reference sees it. Null for packets whose flow is unknown, or found no room in the table. */
  flow: Flow | null;
  direction: Direction;
  /** As the monitor sees it, when a NAT lies between. */
  translated?: Flow | null;
}

export type ClassResult = TwoWayCounts & { dscp: number };
export type IntervalResult = TwoWayCounts & { unixSeconds: number };

export interface ResultHooks {
  /** For each second in which packets were seen. */
  onInterval?: ((interval: IntervalResult) => void) | undefined;
  /** For an idle flow whose place in the table is needed. If it comes back, it starts from nothing. */
  onFlowRetired?: ((flow: FlowResult) => void) | undefined;
}

export const NO_CLASS = 64;

/** One packet's result. One object is reused for every packet. */
export class Verdict {
  first: Side = REFERENCE;
  outcome: Outcome = 'matched';
  dscp = NO_CLASS;
  /** When it passed the first point, by the reference's clock. */
  unixSeconds = 0;
  delayUs = NaN;
  duplicates = 0;
}

const MOST_FLOWS = 4096;
/** Looking for idle flows takes a pass over the table, so it is done at most once for this many new ones. */
const NEWCOMERS_A_SWEEP = 256;
const MOST_OPEN_SECONDS = 64;
// How many delays are kept for percentiles.
const OVERALL_SAMPLES = 1 << 18;
const CLASS_SAMPLES = 1 << 16;
const INTERVAL_SAMPLES = 1 << 12;
const FIRST_FLOWS = 64;
const FIRST_FLOW_SAMPLES = 1 << 12;
const FLOW_SAMPLES = 1 << 8;

class Tally {
  private readonly others = {
    lost: 0,
    ambiguous: 0,
    outside: 0,
    unobserved: 0,
    captureDrops: 0,
    linkLocal: 0,
    neverSeen: 0,
  };
  private duplicates = 0;
  readonly delays: Samples;

  constructor(mostKept: number) {
    this.delays = new Samples(mostKept);
  }

  get packets(): number {
    return Object.values(this.others).reduce((sum, count) => sum + count, this.delays.count);
  }

  /** Packets that were matched or lost. */
  get measured(): number {
    return this.delays.count + this.others.lost;
  }

  add(verdict: Verdict): void {
    if (verdict.outcome === 'matched') this.delays.add(verdict.delayUs);
    else this.others[verdict.outcome]++;
    this.duplicates += verdict.duplicates;
  }

  counted(): Counted {
    return { matched: this.delays.count, ...this.others, duplicates: this.duplicates };
  }

  counts(decimals: number): DelayCounts {
    const { delays } = this;
    return { ...this.counted(), delayUs: delays.distribution(decimals), jitterUs: delays.jitter(decimals) };
  }
}

type TwoWays = readonly [Tally, Tally];
const twoWays = (mostKept: number): TwoWays => [new Tally(mostKept), new Tally(mostKept)];

/** One flow in one class and direction. */
interface FlowEntry {
  track: Track | undefined;
  key: FlowKey;
  translated: FlowKey | undefined;
  dscp: number;
  first: Side;
  tally: Tally;
  lastSeconds: number;
  /** Another entry with the same place in the flow table. */
  next: FlowEntry | undefined;
}

function otherFlows(first: Side): FlowEntry {
  const tally = new Tally(CLASS_SAMPLES);
  return {
    track: undefined,
    key: newFlowKey(),
    translated: undefined,
    dscp: NO_CLASS,
    first,
    tally,
    lastSeconds: 0,
    next: undefined,
  };
}

export class Results {
  /** Of a microsecond. */
  decimals = 3;
  /** How long after its second a result may still come. */
  lateSeconds = 0;
  private readonly overall = twoWays(OVERALL_SAMPLES);
  private readonly classes = new Array<TwoWays | undefined>(NO_CLASS + 1).fill(undefined);
  private readonly others = [otherFlows(REFERENCE), otherFlows(MONITOR)] as const;
  private entries: FlowEntry[] = [];
  private byPlace: (FlowEntry | undefined)[] = [];
  private newcomers = 0;
  /** In order of time. */
  private readonly intervals: { unixSeconds: number; tallies: TwoWays }[] = [];

  constructor(private readonly hooks: ResultHooks) {}

  /** Returns the flow that the packet is counted under. */
  add(verdict: Verdict, track: Track, flows: FlowTable): FlowKey {
    const { first, dscp, unixSeconds } = verdict;
    let entry = track.place < this.byPlace.length ? this.byPlace[track.place] : undefined;
    while (entry && (entry.track !== track || entry.dscp !== dscp || entry.first !== first))
      entry = entry.next;
    entry ??= this.admit(verdict, track, flows);
    entry.lastSeconds = unixSeconds;
    entry.tally.add(verdict);
    (this.classes[dscp] ??= twoWays(CLASS_SAMPLES))[first].add(verdict);
    this.overall[first].add(verdict);
    if (this.hooks.onInterval) this.intervalAt(unixSeconds)[first].add(verdict);
    return entry.key;
  }

  /** For a matched packet of a recorded run. Returns false, and does nothing, unless its flow is at hand. */
  addToFlow(track: Track, first: number, dscp: number, delayUs: number): boolean {
    const { byPlace } = this;
    let entry = track.place < byPlace.length ? byPlace[track.place] : undefined;
    while (entry && (entry.dscp !== dscp || entry.first !== first)) entry = entry.next;
    if (!entry && this.entries.length >= MOST_FLOWS && track.place > CROWDED_OUT) entry = this.others[first];
    entry?.tally.delays.add(delayUs);
    return entry !== undefined;
  }

  /** Completes `addToFlow`, for packets of one direction, class and second. */
  addRun(first: Side, dscp: number, unixSeconds: number, delaysUs: Float64Array, count: number): void {
    if (count === 0) return;
    (this.classes[dscp] ??= twoWays(CLASS_SAMPLES))[first].delays.addAll(delaysUs, count);
    this.overall[first].delays.addAll(delaysUs, count);
    if (this.hooks.onInterval) this.intervalAt(unixSeconds)[first].delays.addAll(delaysUs, count);
  }

  endIntervals(): void {
    while (this.intervals.length > 0) this.endInterval();
  }

  /** Quicker than `total`, which sorts the delays. */
  counted(first: Side): Counted {
    return this.overall[first].counted();
  }

  total(): TwoWayCounts {
    return this.countsOf(this.overall);
  }

  byClass(): ClassResult[] {
    return this.classes
      .slice(0, NO_CLASS)
      .flatMap((tallies, dscp) => (tallies ? [{ dscp, ...this.countsOf(tallies) }] : []));
  }

  /** Those with the most packets matched or lost come first. */
  byFlow(most = Infinity): FlowResult[] {
    return [...this.others, ...this.entries]
      .map((entry) => ({ entry, packets: entry.tally.packets }))
      .filter(({ packets }) => packets > 0)
      .sort((a, b) => b.entry.tally.measured - a.entry.tally.measured || b.packets - a.packets)
      .slice(0, most)
      .map(({ entry }) => this.resultOf(entry));
  }

  private countsOf([forward, reverse]: TwoWays): TwoWayCounts {
    return { ...forward.counts(this.decimals), reverse: reverse.counts(this.decimals) };
  }

  private intervalAt(unixSeconds: number): TwoWays {
    const { intervals } = this;
    let i = intervals.length - 1;
    while (i > 0 && intervals[i]!.unixSeconds > unixSeconds) i--;
    // A result for a second that has been reported goes into the oldest that has not.
    if (i >= 0 && intervals[i]!.unixSeconds >= unixSeconds) return intervals[i]!.tallies;
    const tallies = twoWays(INTERVAL_SAMPLES);
    intervals.splice(i + 1, 0, { unixSeconds, tallies });
    const oldestSeconds = unixSeconds - Math.min(this.lateSeconds, MOST_OPEN_SECONDS);
    while (intervals[0]!.unixSeconds < oldestSeconds) this.endInterval();
    return tallies;
  }

  private endInterval(): void {
    const { unixSeconds, tallies } = this.intervals.shift()!;
    this.hooks.onInterval?.({ unixSeconds, ...this.countsOf(tallies) });
  }

  private resultOf({ key, translated, first, tally }: FlowEntry): FlowResult {
    return {
      flow: describeFlow(key),
      direction: DIRECTIONS[first],
      ...(translated && { translated: describeFlow(translated) }),
      ...tally.counts(this.decimals),
    };
  }

  private admit({ first, dscp, outcome, unixSeconds }: Verdict, track: Track, flows: FlowTable): FlowEntry {
    if (track.place <= CROWDED_OUT) return this.others[first];
    if (++this.newcomers >= NEWCOMERS_A_SWEEP && this.entries.length >= MOST_FLOWS)
      this.retireIdle(unixSeconds);
    // Flows that cannot be measured leave room for those that can.
    const room = outcome === 'linkLocal' || outcome === 'neverSeen' ? MOST_FLOWS / 4 : MOST_FLOWS;
    if (this.entries.length >= room) return this.others[first];
    const keyOf = (each: Track): FlowKey => {
      const key = flows.keyOf(each).slice();
      key[FLOW_KIND]! |= dscp << 2;
      return key;
    };
    const entry = {
      track,
      key: keyOf(track),
      translated: track.partner && keyOf(track.partner),
      dscp,
      first,
      tally: new Tally(this.entries.length < FIRST_FLOWS ? FIRST_FLOW_SAMPLES : FLOW_SAMPLES),
      lastSeconds: 0,
      next: undefined,
    };
    this.enter(entry);
    return entry;
  }

  private enter(entry: FlowEntry): void {
    const { place } = entry.track!;
    while (this.byPlace.length <= place) this.byPlace.push(undefined);
    entry.next = this.byPlace[place];
    this.byPlace[place] = entry;
    this.entries.push(entry);
  }

  private retireIdle(nowSeconds: number): void {
    const { entries, hooks } = this;
    // With nobody to take its result, a flow keeps its place.
    if (!hooks.onFlowRetired) return;
    [this.entries, this.byPlace, this.newcomers] = [[], [], 0];
    for (const entry of entries) {
      if (entry.lastSeconds < nowSeconds - 1) hooks.onFlowRetired(this.resultOf(entry));
      else this.enter(entry);
    }
  }
}
