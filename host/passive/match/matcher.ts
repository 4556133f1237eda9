// The calculation process: pairs two points' sightings, corrects their clocks, and decides what became of each packet.
import { isoTime } from '../../base/clocks/iso-time';
import { sampleOneIn } from '../../base/config/sampling';
import { roundTo } from '../../base/stats/samples';
import { fixedAlignment } from '../clocks/alignment';
import type { Alignment } from '../clocks/alignment';
import { offsetIn } from '../clocks/correction';
import { clocksAsGiven, reconcile } from '../clocks/reconcile';
import type { ClockChoice } from '../clocks/reconcile';
import { MONITOR, REFERENCE } from '../pairing/pair';
import { Pairing } from '../pairing/pairing';
import type { Point } from '../pairing/point';
import { Spool } from '../pairing/spool';
import { MOST_PENDING } from '../pairing/window';
import { CaptureDrops } from './capture-drops';
import { ClockWitness } from './clock-evidence';
import { Judge } from './judge';
import type { PacketHooks } from './judge';
import { Results } from './results';
import type { ResultHooks } from './results';
import type { ClockSummary, DelaySummary } from './summary';
import { warningsFor } from './warnings';

export type { DelaySummary };

export const DEFAULT_WINDOW_SECONDS = 2;
const PATIENCE_SECONDS = 30;

export interface MatchOptions extends ResultHooks, PacketHooks {
  /** A packet that the other point has not seen within this long, either way, is lost. */
  windowSeconds?: number;
  /** How far the monitor's clock is ahead of the reference's. */
  clockOffsetSeconds?: number | undefined;
  /** How far the two clocks may differ after that. It replaces what the meters say of themselves. */
  clockErrorSeconds?: number | undefined;
  /** By default the clocks are corrected if they need it, unless their offset is given. */
  clocks?: ClockChoice | undefined;
  /** Whether the inputs have an end. Nothing is then decided before it, and only then can clocks be corrected. */
  recorded?: boolean;
  /** How many packets may be undecided at once: a power of two. */
  mostPending?: number;
}

/** What only a reader of files can know before it starts. */
export interface Setup {
  alignment?: Alignment | undefined;
  /** Whether the observations have traits. */
  byTraits?: boolean;
  onLost?: Judge['onLost'];
}

const roundedUp = (us: number): number => Math.ceil(roundTo(us * 10, 6)) / 10;

export class Matcher {
  readonly results: Results;
  readonly windowSeconds: number;
  readonly clocks: ClockChoice;
  pairing!: Pairing;
  captures: DelaySummary['captures'] = { reference: null, monitor: null };
  private judge!: Judge;
  private spool: Spool | undefined;
  private clock = clocksAsGiven();
  private isDecided = false;
  private readonly heard = new Map<Point, { lastNs: number; atSeconds: number }>();

  constructor(readonly options: MatchOptions = {}) {
    this.windowSeconds = options.windowSeconds ?? DEFAULT_WINDOW_SECONDS;
    this.clocks = options.clocks ?? (options.clockOffsetSeconds === undefined ? 'auto' : 'keep');
    this.results = new Results(options);
    this.start({});
  }

  get reference(): Point {
    return this.pairing.points[REFERENCE];
  }

  get monitor(): Point {
    return this.pairing.points[MONITOR];
  }

  get pending(): number {
    return this.pairing.pending;
  }

  get errorUs(): number | null {
    const { method, errorNs } = this.clock;
    if (method === 'kept') return this.statedErrorUs;
    return errorNs === undefined ? null : roundedUp(errorNs / 1000);
  }

  private get statedErrorUs(): number | null {
    const { clockErrorSeconds } = this.options;
    const errorUs =
      clockErrorSeconds === undefined
        ? (this.reference.errorUs ?? NaN) + (this.monitor.errorUs ?? NaN)
        : clockErrorSeconds * 1e6;
    return Number.isNaN(errorUs) ? null : roundedUp(errorUs);
  }

  /** Forgets all packets so far, and makes new points. A recorded run may do so until it is decided. */
  start({ alignment, byTraits = false, onLost }: Setup): void {
    const { clockOffsetSeconds, mostPending = MOST_PENDING, recorded, onPacket } = this.options;
    this.close();
    const spool = (this.spool = recorded ? new Spool(onPacket !== undefined) : undefined);
    this.pairing = new Pairing(
      {
        widthNs: this.windowSeconds * 1e9,
        mostPending,
        byTraits,
        detailed: (onPacket ?? onLost) !== undefined,
        alignment: alignment ?? fixedAlignment(clockOffsetSeconds ?? 0),
        offsetGiven: alignment === undefined,
      },
      spool ?? { take: (pair) => this.judge.take(pair) },
    );
    this.judge = new Judge(this.pairing, this.results, this.options);
    this.judge.onLost = onLost;
    // Data that is matched by its range is decided up to a window later than the rest.
    this.results.lateSeconds = recorded ? Math.ceil(2 * this.windowSeconds) : 0;
  }

  /** Merges, and unless the run is recorded decides, as far as both points have got. */
  advance(): void {
    this.noteError();
    this.pairing.advance();
    if (!this.spool) this.pairing.forgetPast();
  }

  /** As `advance`, for live points: one that has reported nothing for a while is no longer waited for. */
  advanceAt(nowSeconds: number): void {
    for (const point of this.pairing.points) {
      const heard = this.heard.get(point);
      if (heard?.lastNs !== point.lastNs)
        this.heard.set(point, { lastNs: point.lastNs, atSeconds: nowSeconds });
      else if (nowSeconds - heard.atSeconds > PATIENCE_SECONDS && point.lastNs > -Infinity)
        point.silent = true;
    }
    this.advance();
  }

  /** Decides all that is left. `pause` is awaited now and then, so that a slow reader of the results sets the pace. */
  async decide(pause?: () => Promise<unknown>): Promise<void> {
    for (const steps = this.deciding(); !steps.next().done;) await pause?.();
  }

  /** Decides all that is left, with no pause. */
  finish(): DelaySummary {
    for (const steps = this.deciding(); !steps.next().done;);
    return this.summary();
  }

  /** Frees the temporary file of a run that will not be decided. */
  close(): void {
    this.spool?.close();
  }

  summary(): DelaySummary {
    const { reference, monitor, pairing, clock } = this;
    const { window, flows, options } = pairing;
    const { settings } = reference;
    const [forwardDoubts, reverseDoubts] = this.judge.doubts;
    const { reverse, ...forward } = this.results.total();
    // Sampling by the CRC leaves fewer values for it to take.
    const hasCrcs = !options.byTraits && (settings?.idFunction ?? 'crc32') === 'crc32';
    const ids = hasCrcs ? 65536 * ((settings?.samplingLimit ?? 65535) + 1) : 2 ** 64;
    const isKept = clock.method === 'kept';
    const fittedNs = isKept ? 0 : offsetIn(clock.correction.stretches[0]!, reference.firstNs);
    const givenSeconds = this.options.clockOffsetSeconds ?? 0;
    return {
      ...forward,
      errorUs: this.errorUs,
      negative: forwardDoubts.negative,
      monitorOnly: forwardDoubts.unclaimed,
      reverse: { ...reverse, negative: reverseDoubts.negative, referenceOnly: reverseDoubts.unclaimed },
      collisions: window.collisions,
      expectedCollisions: Number((window.comparisons / ids).toPrecision(3)),
      packets: { reference: reference.packets, monitor: monitor.packets },
      missed: { reference: reference.missed, monitor: monitor.missed },
      captures: this.captures,
      translatedFlows: flows.tracks.filter(({ partner, seenAt }) => partner && seenAt === 1 << REFERENCE)
        .length,
      resegmentedFlows: flows.tracks.filter(({ wasRecut }) => wasRecut).length,
      windowSeconds: this.windowSeconds,
      clockOffsetSeconds: isKept
        ? givenSeconds
        : roundTo(options.alignment.offsetSeconds + fittedNs / 1e9, 7),
      clockDriftPpm: isKept ? 0 : roundTo(clock.rate * 1e6, 3),
      clock: this.clockSummary(),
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
  warnings(summary: DelaySummary): string[] {
    return warningsFor({ summary, pairing: this.pairing, judge: this.judge, clock: this.clock });
  }

  private clockSummary(): ClockSummary {
    const { method, roundTripNs, agreeWithinNs, rateError, steps } = this.clock;
    const timeOf = (atNs: number): string => {
      const seconds = Math.floor(atNs / 1e9);
      return isoTime(this.pairing.baseSeconds! + seconds, Math.floor(atNs - seconds * 1e9), 3);
    };
    return {
      method,
      leastRoundTripUs: roundTripNs === undefined ? null : roundTo(roundTripNs / 1000, 1),
      agreeWithinUs: agreeWithinNs === undefined ? null : roundedUp(agreeWithinNs / 1000),
      driftErrorPpm: method === 'fitted' ? Math.ceil(rateError! * 1e9) / 1000 : null,
      steps: steps.map(({ atNs, sizeNs }) => ({ time: timeOf(atNs), seconds: roundTo(sizeNs / 1e9, 6) })),
    };
  }

  private noteError(): void {
    this.pairing.flows.routes.clockErrorNs = (this.statedErrorUs ?? 0) * 1000;
    this.results.decimals = (this.errorUs ?? 0) >= 1 ? 1 : 3;
  }

  private *deciding(): Generator<void> {
    if (this.isDecided) return;
    const { pairing, judge, spool } = this;
    this.isDecided = true;
    this.noteError();
    pairing.finish();
    try {
      if (spool) {
        const witness = new ClockWitness(pairing, judge.settleDirections());
        yield* spool.replay(witness);
        this.clock = reconcile(witness.evidence(this.statedErrorUs), this.clocks);
        judge.correction = this.clock.correction;
        this.noteError();
        if (pairing.points.some(({ dropped }) => dropped.length > 0)) {
          const drops = new CaptureDrops(pairing);
          yield* spool.replay(drops);
          judge.dropped = drops.chosen();
          judge.droppedKnownUntil = drops.fullFromIndex;
        }
        yield* spool.replay(judge);
      }
    } finally {
      this.close();
    }
    this.results.endIntervals();
  }
}
