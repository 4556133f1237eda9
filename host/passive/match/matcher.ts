// The calculation process: merges two points' packets by time, and decides what became of each of the reference's.
import { roundTo } from '../../base/stats/samples';
import { Observation } from '../meter/observation';
import type { IdFunction, MeterSettings } from '../meter/observation';
import { Point } from './point';
import type { PointHost } from './point';
import { Results } from './results';
import type { DelayCounts, Outcome, ResultHooks } from './results';
import { sampleOneIn } from '../../base/config/match';
import {
  AMBIGUOUS,
  MOST_PENDING,
  PREFETCHED,
  ROW_FIRST_SEEN,
  ROW_ID,
  ROW_ID_LOW,
  ROW_STATE,
  ROW_TAG,
  SIGHTINGS_SHIFT,
  Window,
} from './window';

export const DEFAULT_WINDOW_SECONDS = 2;
const PATIENCE_SECONDS = 30;

export interface MatchOptions extends ResultHooks {
  /** A packet that the monitor has not seen within this long, either way, is lost. */
  windowSeconds?: number;
  /** How far the monitor's clock is ahead of the reference's. */
  clockOffsetSeconds?: number;
  /** How far the two clocks may differ after that. It replaces what the meters say of themselves. */
  clockErrorSeconds?: number | undefined;
  /** How many packets may be undecided at once: a power of two. */
  mostPending?: number;
  /** For each of the reference's packets. `delayNs` is set when it is matched. The object is reused. */
  onPacket?: ((packet: Observation, outcome: Outcome, duplicates: number) => void) | undefined;
}

export interface DelaySummary extends DelayCounts {
  /** Bounds every delay's error; null when nothing is known of the clocks. */
  errorUs: number | null;
  negative: number;
  /** Sightings at the monitor of packets that the reference did not report. */
  monitorOnly: number;
  collisions: number;
  expectedCollisions: number;
  packets: { reference: number; monitor: number };
  /** What the meters say that they failed to report. */
  missed: { reference: number; monitor: number };
  windowSeconds: number;
  clockOffsetSeconds: number;
  /** The reference meter's; null when its export does not say. */
  selection: { filter: string; sampleOneIn: number; idFunction: IdFunction; payloadBytes: number } | null;
}

/** Why a packet at the reference might not be reported at the monitor, even though it got there. */
function disagreement(reference?: MeterSettings, monitor?: MeterSettings): string | undefined {
  if (!reference || !monitor) return undefined;
  if (reference.idFunction !== monitor.idFunction)
    return `--id (${reference.idFunction} and ${monitor.idFunction})`;
  if (reference.payloadBytes !== monitor.payloadBytes)
    return `--payload-bytes (${reference.payloadBytes} and ${monitor.payloadBytes})`;
  if (reference.samplingLimit > monitor.samplingLimit)
    return `--sample (${sampleOneIn(reference.samplingLimit)} and ${sampleOneIn(monitor.samplingLimit)})`;
  if (monitor.filter !== '' && reference.filter !== monitor.filter)
    return `filters ("${reference.filter}" and "${monitor.filter}")`;
  return undefined;
}

export class Matcher {
  readonly reference: Point;
  readonly monitor: Point;
  readonly results: Results;
  private readonly window: Window;
  private readonly windowNs: number;
  private readonly result = new Observation();
  private readonly heard = new Map<Point, { lastNs: number; atSeconds: number }>();
  private baseSeconds = -1;
  private nowNs = -Infinity;
  private disagreement: string | undefined;
  private readonly tally = { negative: 0, monitorOnly: 0, crowdedOut: 0, unordered: 0 };

  constructor(private readonly options: MatchOptions = {}) {
    this.windowNs = (options.windowSeconds ?? DEFAULT_WINDOW_SECONDS) * 1e9;
    const { mostPending = MOST_PENDING } = options;
    this.window = new Window(this.windowNs, mostPending);
    this.results = new Results(options);
    this.reference = new Point(
      this.hostFor(0, (flow, hash) => this.results.tagOf(flow, hash)),
      mostPending,
    );
    this.monitor = new Point(
      this.hostFor(options.clockOffsetSeconds ?? 0, () => 0),
      mostPending,
    );
  }

  get pending(): number {
    return this.window.rows.length + this.reference.waiting.length + this.monitor.waiting.length;
  }

  get errorUs(): number | null {
    const { clockErrorSeconds } = this.options;
    const errorUs =
      clockErrorSeconds === undefined
        ? (this.reference.errorUs ?? NaN) + (this.monitor.errorUs ?? NaN)
        : clockErrorSeconds * 1e6;
    return Number.isNaN(errorUs) ? null : Math.ceil(roundTo(errorUs * 10, 6)) / 10;
  }

  /** Merges and decides as far as both points have got. */
  advance(): void {
    const { reference, monitor } = this;
    this.results.decimals = (this.errorUs ?? 0) >= 1 ? 1 : 3;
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
    this.decideBefore(Math.min(reference.nextNs, monitor.nextNs, Math.max(reference.lastNs, monitor.lastNs)));
    const oldestNs = Math.min(this.nowNs, this.window.headClosesNs) - 8 * this.windowNs;
    monitor.forgetGapsBefore(oldestNs);
    reference.forgetGapsBefore(Infinity);
  }

  /** As `advance`, for live points: one that has reported nothing for a while is no longer waited for. */
  advanceAt(nowSeconds: number): void {
    for (const point of [this.reference, this.monitor]) {
      const heard = this.heard.get(point);
      if (heard?.lastNs !== point.lastNs)
        this.heard.set(point, { lastNs: point.lastNs, atSeconds: nowSeconds });
      else if (nowSeconds - heard.atSeconds > PATIENCE_SECONDS && point.lastNs > -Infinity)
        point.silent = true;
    }
    this.advance();
  }

  /** Decides all that is left. */
  finish(): DelaySummary {
    this.reference.silent = this.monitor.silent = true;
    this.advance();
    this.decideBefore(Infinity);
    this.results.endInterval();
    return this.summary();
  }

  summary(): DelaySummary {
    const { reference, monitor, window } = this;
    const { settings } = reference;
    // Sampling by the CRC leaves fewer values for it to take.
    const ids =
      (settings?.idFunction ?? 'crc32') === 'crc32'
        ? 65536 * ((settings?.samplingLimit ?? 65535) + 1)
        : 2 ** 64;
    return {
      ...this.results.total(),
      errorUs: this.errorUs,
      negative: this.tally.negative,
      monitorOnly: this.tally.monitorOnly,
      collisions: window.collisions,
      expectedCollisions: Number((window.comparisons / ids).toPrecision(3)),
      packets: { reference: reference.packets, monitor: monitor.packets },
      missed: { reference: reference.missed, monitor: monitor.missed },
      windowSeconds: this.windowNs / 1e9,
      clockOffsetSeconds: this.options.clockOffsetSeconds ?? 0,
      selection: settings
        ? {
            filter: settings.filter,
            sampleOneIn: sampleOneIn(settings.samplingLimit),
            idFunction: settings.idFunction,
            payloadBytes: settings.payloadBytes,
          }
        : null,
    };
  }

  /** What makes the results doubtful, each with its remedy. */
  warnings({ matched, lost, monitorOnly, negative }: DelaySummary): string[] {
    const { reference, monitor, tally } = this;
    const found: string[] = [];
    if (this.disagreement !== undefined)
      found.push(`the meters have different ${this.disagreement}, so loss is not counted; set both alike`);
    else if (matched === 0 && reference.packets > 0 && monitor.packets > 0) {
      const apartSeconds = roundTo((monitor.firstNs - reference.firstNs) / 1e9, 3);
      found.push(
        `no packet matched, and the monitor's span starts ${Math.abs(apartSeconds)} s ${apartSeconds < 0 ? 'before' : 'after'} the reference's; ` +
          'give --clock-offset or a longer --window, and check that no NAT or tunnel lies between',
      );
    }
    if (negative > matched / 20)
      found.push(
        `${negative} of ${matched} delays are negative; swap the reference and the monitor, ` +
          'give --clock-offset if their clocks differ, or filter out the traffic that goes the other way',
      );
    if (
      lost > 0 &&
      monitorOnly > 0 &&
      reference.longest !== monitor.longest &&
      Math.max(reference.longest, monitor.longest) >= 1280
    )
      found.push(
        `the longest packet has ${reference.longest} bytes at the reference and ${monitor.longest} at the monitor, and ` +
          'packets that are split or joined cannot match; avoid fragments, and use ethtool -K INTERFACE tso off gso off gro off',
      );
    if (tally.unordered > 0)
      found.push(
        `${tally.unordered} packets are more than a window out of order; sort captures with reordercap`,
      );
    if (tally.crowdedOut > 0)
      found.push(
        `${tally.crowdedOut} packets were decided early, since a window holds ${this.options.mostPending ?? MOST_PENDING}; ` +
          'use a shorter --window, or --sample',
      );
    return found;
  }

  private hostFor(offsetSeconds: number, tagOf: PointHost['tagOf']): PointHost {
    const wholeSeconds = Math.trunc(offsetSeconds);
    const offsetNs = Math.round((offsetSeconds - wholeSeconds) * 1e9);
    return {
      tagOf,
      timeOf: (seconds, nanoseconds) => {
        if (this.baseSeconds < 0) this.baseSeconds = Math.max(0, seconds - wholeSeconds);
        return (seconds - wholeSeconds - this.baseSeconds) * 1e9 + (nanoseconds - offsetNs);
      },
      onSettings: () => {
        this.disagreement = disagreement(this.reference.settings, this.monitor.settings);
      },
      onFull: () => {
        this.advance();
        for (const point of [this.reference, this.monitor]) if (point.waiting.isFull) this.merge(point);
      },
    };
  }

  private merge(point: Point): void {
    const { window } = this;
    const { waiting } = point;
    const timeNs = point.nextNs;
    if (timeNs < this.nowNs - this.windowNs) this.tally.unordered++;
    else if (timeNs > this.nowNs) this.nowNs = timeNs;
    this.decideBefore(timeNs);
    if (window.rows.isFull) this.decideOldest(true);
    if (point === this.reference && waiting.head % PREFETCHED === 0) window.prefetch(waiting);
    if (point === this.reference) window.addReference(timeNs, waiting.ints, waiting.at(waiting.head));
    else window.addMonitor(timeNs, waiting.ints, waiting.at(waiting.head));
    waiting.shift();
  }

  private decideBefore(timeNs: number): void {
    while (this.window.headClosesNs < timeNs) this.decideOldest(false);
  }

  private decideOldest(early: boolean): void {
    const { rows } = this.window;
    const { ints, doubles } = rows;
    const at = rows.at(rows.head);
    const referenceNs = doubles[at >> 1]!;
    const delayNs = doubles[(at >> 1) + ROW_FIRST_SEEN]! - referenceNs;
    const state = ints[at + ROW_STATE]!;
    const sightings = state >> SIGHTINGS_SHIFT;
    rows.shift();
    if (early) this.tally.crowdedOut++;
    if (Number.isNaN(referenceNs)) {
      this.tally.monitorOnly += sightings;
      return;
    }
    let outcome: Outcome = 'matched';
    if (state & AMBIGUOUS) outcome = 'ambiguous';
    else if (sightings === 0) outcome = early ? 'unobserved' : this.explainAbsence(referenceNs);
    else if (delayNs < 0) this.tally.negative++;
    const duplicates = outcome === 'matched' ? sightings - 1 : 0;
    const seconds = Math.floor(referenceNs / 1e9);
    const tag = ints[at + ROW_TAG]!;
    this.results.add(tag, this.baseSeconds + seconds, outcome, delayNs / 1000, duplicates);

    const { result, options } = this;
    if (!options.onPacket) return;
    result.seconds = this.baseSeconds + seconds;
    result.nanoseconds = Math.max(0, Math.min(999_999_999, referenceNs - seconds * 1e9));
    result.id = ints[at + ROW_ID]!;
    result.idLow = ints[at + ROW_ID_LOW]!;
    result.flow = this.results.flowOf(tag);
    result.delayNs = outcome === 'matched' ? delayNs : 0;
    options.onPacket(result, outcome, duplicates);
  }

  /** A packet is lost only if the monitor was watching throughout the time in which it should have come. */
  private explainAbsence(referenceNs: number): Outcome {
    const { monitor } = this;
    const { leastDelayNs, greatestDelayNs } = this.window;
    const anyMatched = leastDelayNs <= greatestDelayNs;
    const fromNs = referenceNs + (anyMatched ? leastDelayNs : 0);
    const toNs = referenceNs + (anyMatched ? greatestDelayNs : 0);
    if (
      this.disagreement !== undefined ||
      monitor.hasGapWithin(fromNs, anyMatched ? toNs : toNs + this.windowNs)
    )
      return 'unobserved';
    return fromNs < monitor.firstNs || toNs > monitor.lastNs ? 'outside' : 'lost';
  }
}
