// What became of the reference's packets: overall, by class, by flow and by the second.
import { Samples } from '../../base/stats/samples';
import type { Distribution } from '../../base/stats/samples';
import { FlowMap, describeFlow, dscpOf, newFlowKey, versionOf } from '../meter/flow';
import type { Flow, FlowKey } from '../meter/flow';

/**
 * `outside`: it would have reached the monitor before or after the monitor's span.
 * `unobserved`: the monitor or its export may have missed it.
 */
export const OUTCOMES = ['matched', 'lost', 'ambiguous', 'outside', 'unobserved'] as const;
export type Outcome = (typeof OUTCOMES)[number];
type Counted = Record<Outcome | 'duplicates', number>;

export interface DelayCounts extends Counted {
  delayUs: Distribution | null;
  jitterUs: number | null;
}

/** `flow` is null for packets whose flow is unknown, or found no room in the table. */
export type FlowResult = DelayCounts & { flow: Flow | null };
export type ClassResult = DelayCounts & { dscp: number };
export type IntervalResult = DelayCounts & { unixSeconds: number };

export interface ResultHooks {
  /** For each second in which the reference saw packets. */
  onInterval?: ((interval: IntervalResult) => void) | undefined;
  /** For an idle flow whose place in the table is needed. If it comes back, it starts from nothing. */
  onFlowRetired?: ((flow: FlowResult) => void) | undefined;
}

const MOST_FLOWS = 4096;
/** Looking for idle flows takes a pass over the table, so it is done at most once for this many new ones. */
const NEWCOMERS_A_SWEEP = 256;
// How many delays are kept for percentiles.
const OVERALL_SAMPLES = 1 << 18;
const CLASS_SAMPLES = 1 << 16;
const INTERVAL_SAMPLES = 1 << 12;
const FIRST_FLOWS = 64;
const FIRST_FLOW_SAMPLES = 1 << 12;
const FLOW_SAMPLES = 1 << 8;

// A tag is a flow's place in the table, above its class.
const CLASS_BITS = 7;
const NO_CLASS = 64;

class Tally {
  private readonly others = { lost: 0, ambiguous: 0, outside: 0, unobserved: 0 };
  private duplicates = 0;
  private readonly delays: Samples;

  constructor(mostKept: number) {
    this.delays = new Samples(mostKept);
  }

  get packets(): number {
    return Object.values(this.others).reduce((sum, count) => sum + count, this.delays.count);
  }

  add(outcome: Outcome, delayUs: number, duplicates: number): void {
    if (outcome === 'matched') this.delays.add(delayUs);
    else this.others[outcome]++;
    this.duplicates += duplicates;
  }

  counted(): Counted {
    return { matched: this.delays.count, ...this.others, duplicates: this.duplicates };
  }

  counts(decimals: number): DelayCounts {
    const { delays } = this;
    return { ...this.counted(), delayUs: delays.distribution(decimals), jitterUs: delays.jitter(decimals) };
  }
}

interface FlowEntry {
  key: FlowKey;
  place: number;
  tally: Tally;
  /** Its packets that are still undecided. */
  pending: number;
}

export class Results {
  /** Of a microsecond. */
  decimals = 3;
  private readonly overall = new Tally(OVERALL_SAMPLES);
  private readonly classes: (Tally | undefined)[] = new Array<undefined>(NO_CLASS + 1).fill(undefined);
  private readonly byKey = new FlowMap<FlowEntry>();
  private readonly flows: (FlowEntry | undefined)[] = [
    { key: newFlowKey(), place: 0, tally: new Tally(CLASS_SAMPLES), pending: 0 },
  ];
  private readonly freePlaces: number[] = [];
  private newcomers = 0;
  private interval: { unixSeconds: number; tally: Tally } | undefined;

  constructor(private readonly hooks: ResultHooks) {}

  /** Holds a place for a packet's result, until `add` is given the tag. */
  tagOf(key: FlowKey, hash: number): number {
    if (versionOf(key) === 0) return NO_CLASS;
    const flow = this.byKey.get(key, hash) ?? this.admit(key);
    flow.pending++;
    return (flow.place << CLASS_BITS) | dscpOf(key);
  }

  flowOf(tag: number): FlowKey {
    return this.flows[tag >> CLASS_BITS]!.key;
  }

  add(tag: number, unixSeconds: number, outcome: Outcome, delayUs: number, duplicates: number): void {
    const flow = this.flows[tag >> CLASS_BITS]!;
    flow.pending--;
    flow.tally.add(outcome, delayUs, duplicates);
    (this.classes[tag & ((1 << CLASS_BITS) - 1)] ??= new Tally(CLASS_SAMPLES)).add(
      outcome,
      delayUs,
      duplicates,
    );
    this.overall.add(outcome, delayUs, duplicates);
    if (!this.hooks.onInterval) return;
    if (this.interval && unixSeconds > this.interval.unixSeconds) this.endInterval();
    (this.interval ??= { unixSeconds, tally: new Tally(INTERVAL_SAMPLES) }).tally.add(
      outcome,
      delayUs,
      duplicates,
    );
  }

  endInterval(): void {
    const { interval } = this;
    this.interval = undefined;
    if (interval)
      this.hooks.onInterval?.({ unixSeconds: interval.unixSeconds, ...interval.tally.counts(this.decimals) });
  }

  /** Quicker than `total`, which sorts the delays. */
  counted(): Counted {
    return this.overall.counted();
  }

  total(): DelayCounts {
    return this.overall.counts(this.decimals);
  }

  byClass(): ClassResult[] {
    return this.classes
      .slice(0, NO_CLASS)
      .flatMap((tally, dscp) => (tally ? [{ dscp, ...tally.counts(this.decimals) }] : []));
  }

  /** The busiest first. */
  byFlow(most = Infinity): FlowResult[] {
    return this.flows
      .flatMap((entry) => (entry?.tally.packets ? [{ entry, packets: entry.tally.packets }] : []))
      .sort((a, b) => b.packets - a.packets)
      .slice(0, most)
      .map(({ entry }) => this.resultOf(entry));
  }

  private resultOf({ key, tally }: FlowEntry): FlowResult {
    return { flow: describeFlow(key), ...tally.counts(this.decimals) };
  }

  private admit(key: FlowKey): FlowEntry {
    const { flows, freePlaces } = this;
    if (flows.length > MOST_FLOWS && freePlaces.length === 0 && this.newcomers >= NEWCOMERS_A_SWEEP)
      this.retireIdle();
    this.newcomers++;
    const place = flows.length > MOST_FLOWS ? freePlaces.pop() : flows.length;
    if (place === undefined) return flows[0]!;
    const tally = new Tally(place <= FIRST_FLOWS ? FIRST_FLOW_SAMPLES : FLOW_SAMPLES);
    const flow = (flows[place] = { key: key.slice(), place, tally, pending: 0 });
    this.byKey.add(flow);
    return flow;
  }

  private retireIdle(): void {
    const { onFlowRetired } = this.hooks;
    // With nobody to take its result, a flow keeps its place.
    if (!onFlowRetired) return;
    this.newcomers = 0;
    for (const flow of this.flows) {
      if (!flow || flow.place === 0 || flow.pending > 0) continue;
      onFlowRetired(this.resultOf(flow));
      this.byKey.delete(flow);
      this.flows[flow.place] = undefined;
      this.freePlaces.push(flow.place);
    }
  }
}
