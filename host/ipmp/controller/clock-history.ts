// All that is known of one board's clock, across restarts and steps.
//
// A stamp names no boot and wraps every 65,536 s. So the history keeps every span of stamps that the board may
// have made, mapped or not, and maps a stamp only when exactly one span can hold it. After a restart it picks an
// epoch, the seconds that the board adds to its stamps, that keeps new stamps clear of all those spans.
import { ntpFromUs, ntpSpanUs } from '../../base/clocks/ntp';
import { GREATEST_RATE } from '../../base/clocks/clock-fit';
import type { ClockFit, Mapped } from '../../base/clocks/clock-fit';
import { ClockRun } from '../../base/clocks/clock-run';
import type { ClockSample } from '../../base/clocks/clock-run';
import type { PulseSource } from '../../base/clocks/pulse-edges';
import { PulseTrack } from '../../base/clocks/pulse-track';
import type { Hello } from '../board/messages';
import type { MappedStamp } from './mapped-stamp';
import { mapStamp, nameRun } from './stamp-times';

export type { MappedStamp };

const WRAP_US = 65_536e6;
/** A longer silence ends a run, since the wander limit is not promised across it. */
const LONGEST_GAP_US = 10e6;
/** How long a step may have gone unnoticed. */
const STEP_DOUBT_US = 2e6;
/** From a hello until the board has its epoch, retries included. */
const EPOCH_DELAY_US = 6e6;
const MOST_SPANS = 256;
const POINT_SPACING_US = 2e6;
/** No answer waits longer than this for the pulse after its stamps. */
export const LONGEST_PULSE_WAIT_US = 2.5e6;

/** Stamps from `origin + fromUs` to `origin + toUs`. The origin is a stamp, in NTP format. */
interface Span {
  origin: bigint;
  fromUs: number;
  toUs: number;
  /** The host time at which the span last grew. */
  seenUs: number;
  run?: ClockRun;
  track?: PulseTrack | undefined;
}

function wrap(us: number): number {
  return ((us % WRAP_US) + WRAP_US) % WRAP_US;
}

/** Where a stamp first falls at or after the start of a span. */
function placeIn(span: Span, stamp: bigint): number {
  return span.fromUs + wrap(ntpSpanUs(stamp, span.origin, 48) - span.fromUs);
}

function overlaps(span: Span, stamp: bigint, lengthUs: number): boolean {
  const atUs = placeIn(span, stamp);
  return atUs <= span.toUs || atUs + lengthUs >= span.fromUs + WRAP_US;
}

function inNtp(seconds: number): bigint {
  return BigInt(seconds) << 32n;
}

export class ClockHistory {
  /** How often the clock has broken its own limits. */
  steps = 0;
  /** What drives the pulse wire, if there is one. Set it before the samples of a boot. */
  pulses: PulseSource | 'no-pin' | undefined;
  private spans: Span[] = [];
  private current: (Span & { run: ClockRun }) | undefined;
  private boot: { id: number; reading: bigint; origin: bigint } | undefined;
  private wander = 0;

  constructor(private readonly keepUs: number) {}

  /** The present run's ties to the pulse wire. */
  get track(): PulseTrack | undefined {
    return this.current?.track;
  }

  /** Whether this is the boot whose stamps are being mapped. */
  knows(hello: Hello): boolean {
    return this.boot?.id === hello.bootId && hello.epoch !== undefined;
  }

  /**
   * Notes a boot that has no epoch yet, and picks one. `realSeconds` is where stamps start when nothing is in the
   * way, so that they differ from those of a boot that an earlier controller knew.
   */
  chooseEpoch(hello: Hello, nowUs: number, realSeconds: number): number {
    const silenceUs = this.current ? nowUs - this.current.seenUs : 0;
    const tail = this.endRun(nowUs);
    const origin = inNtp(hello.bootSeconds);
    const upUs = ntpSpanUs(inNtp(hello.nowSeconds), origin);
    // Stamps made with no epoch, by this boot and by any that came and went unseen.
    this.addSpan({
      origin,
      fromUs: Math.max(0, upUs - this.keepUs),
      toUs: upUs + EPOCH_DELAY_US,
      seenUs: nowUs,
    });
    this.addSpan({
      origin,
      fromUs: 0,
      toUs: Math.min(silenceUs * GREATEST_RATE, this.keepUs),
      seenUs: nowUs,
    });

    const after = (span: Span): bigint => span.origin + ntpFromUs(span.toUs + 2e6);
    let start = tail ? after(tail) : inNtp(realSeconds);
    for (let moves = 0; moves < this.spans.length; moves++) {
      const inTheWay = this.spans.find((span) => overlaps(span, start, this.keepUs * GREATEST_RATE));
      if (!inTheWay) break;
      start = after(inTheWay);
    }
    return Number(BigInt.asUintN(16, (start >> 32n) - BigInt(hello.nowSeconds)));
  }

  /** From here on, samples come from this boot. */
  beginBoot(
    hello: Pick<Hello, 'bootId' | 'bootSeconds'>,
    epoch: number,
    wanderPpm: number,
    nowUs: number,
  ): void {
    this.endRun(nowUs);
    this.boot = {
      id: hello.bootId,
      reading: inNtp(hello.bootSeconds),
      origin: inNtp(hello.bootSeconds + epoch),
    };
    this.wander = wanderPpm * 1e-6 * GREATEST_RATE ** 2;
  }

  /** A reading of the board's clock, as microseconds since the whole second in which it booted. */
  boardUs(reading: bigint): number {
    return ntpSpanUs(reading, this.boot!.reading);
  }

  add(sample: ClockSample): void {
    const { boardUs, hostUs } = sample.floor;
    const { origin } = this.boot!;
    const { current } = this;
    const gapUs = current ? hostUs - current.seenUs : 0;
    if (current && gapUs <= LONGEST_GAP_US && current.run.accept(sample)) {
      current.toUs = boardUs;
      current.seenUs = hostUs;
    } else {
      if (current && (gapUs <= LONGEST_GAP_US || boardUs < current.toUs)) {
        this.steps++;
        this.endRun(hostUs);
        current.run.retract(STEP_DOUBT_US);
        this.addSpan({
          origin,
          fromUs: boardUs - gapUs * GREATEST_RATE - STEP_DOUBT_US,
          toUs: boardUs,
          seenUs: hostUs,
        });
      }
      const run = new ClockRun(sample, this.wander);
      nameRun(run, this.boot!.id, origin);
      this.current = {
        origin,
        fromUs: boardUs,
        toUs: boardUs,
        seenUs: hostUs,
        run,
        track: typeof this.pulses === 'object' ? new PulseTrack(run, this.pulses) : undefined,
      };
      this.addSpan(this.current);
    }
    this.forgetBefore(hostUs - this.keepUs);
  }

  /** The host time of a stamp's event, with an error that covers the clock and the stamp. */
  map(stamp: bigint): MappedStamp | undefined {
    const [span, ...others] = this.spans.filter((each) => overlaps(each, stamp, 0));
    if (!span?.run || others.length > 0) return undefined;
    // The allowance for wander lets a client interpolate between stamps that are up to a second apart.
    const mapped = this.mapWithin(span, placeIn(span, stamp), 1e6);
    return mapped && { ...mapped, stamp };
  }

  /**
   * How much further than an event the clock must be mapped before its stamp is asked about: the stamp may lie past
   * the event, and on a pulse wire the next pulse is worth waiting for.
   */
  stampLeadUs(): number {
    const run = this.current?.run;
    if (!run) return 0;
    const untiedUs = run.mappedToUs - (this.track?.tiedToUs ?? run.mappedToUs);
    const pulseWaitUs = untiedUs > 0 ? Math.min(untiedUs * GREATEST_RATE, LONGEST_PULSE_WAIT_US) : 0;
    return run.stampErrorUs(run.last.boardUs, run.last.boardUs) + pulseWaitUs;
  }

  /** Up to `most` points, oldest first, that end at the newest mapped reading and can be interpolated between. */
  recentPoints(most: number): MappedStamp[] {
    const { current } = this;
    if (!current || current.run.mappedToUs === -Infinity) return [];
    const others = this.spans.filter((span) => span !== current);
    const clearFromUs = others.reduce((fromUs, span) => {
      const endUs = placeIn(current, span.origin + ntpFromUs(span.toUs));
      return endUs <= current.toUs ? Math.max(fromUs, endUs + 1) : fromUs;
    }, current.run.first.boardUs);
    const points: MappedStamp[] = [];
    const { mappedToUs } = current.run;
    const tiedToUs = current.track?.tiedToUs ?? -Infinity;
    const endUs = (mappedToUs - tiedToUs) * GREATEST_RATE < LONGEST_PULSE_WAIT_US ? tiedToUs : mappedToUs;
    for (let atUs = endUs; points.length < most && atUs >= clearFromUs;) {
      const stamp = BigInt.asUintN(64, current.origin + ntpFromUs(atUs)) & ~0xffn;
      const mapped = this.mapWithin(current, atUs, POINT_SPACING_US);
      if (!mapped || others.some((span) => overlaps(span, stamp, 0))) break;
      points.unshift({ ...mapped, stamp });
      atUs = atUs === clearFromUs ? -Infinity : Math.max(clearFromUs, atUs - POINT_SPACING_US);
    }
    return points.length >= 2 ? points : [];
  }

  /** The fit at the newest mapped reading, which is also given as a raw reading in NTP format. */
  latest(): { fit: ClockFit; boardUs: number; reading: bigint; mapped: Mapped } | undefined {
    const run = this.current?.run;
    const mapped = run?.map(run.mappedToUs);
    if (!run || !mapped) return undefined;
    const boardUs = run.mappedToUs;
    return {
      fit: run.fitAround(boardUs)!,
      boardUs,
      reading: this.boot!.reading + ntpFromUs(boardUs),
      mapped,
    };
  }

  /** The newest reading that the pulse wire ties, raw and in NTP format, while the clock is tied. */
  latestTied(): { mapped: Omit<MappedStamp, 'stamp'>; reading: bigint; track: PulseTrack } | undefined {
    const { track } = this;
    const boardUs = track?.tiedToUs;
    const mapped = boardUs === undefined ? undefined : mapStamp(track!.run, track, boardUs, 0);
    return mapped && { mapped, reading: this.boot!.reading + ntpFromUs(boardUs!), track: track! };
  }

  private mapWithin(
    { run, track }: Span,
    atUs: number,
    neighbourUs: number,
  ): Omit<MappedStamp, 'stamp'> | undefined {
    const mapped = mapStamp(run!, track, atUs, neighbourUs);
    return mapped && this.pulses === 'no-pin' ? { ...mapped, tie: this.pulses } : mapped;
  }

  /** Ends the run, and returns the span of stamps that its clock may have made since it was last sampled. */
  private endRun(nowUs: number): Span | undefined {
    const { current } = this;
    if (!current) return undefined;
    this.current = undefined;
    const toUs = current.toUs + (nowUs - current.seenUs) * GREATEST_RATE;
    const tail = {
      origin: current.origin,
      fromUs: Math.max(current.toUs, toUs - this.keepUs),
      toUs,
      seenUs: nowUs,
    };
    this.addSpan(tail);
    return tail;
  }

  private addSpan(span: Span): void {
    this.spans.push(span);
    if (this.spans.length > MOST_SPANS) this.spans.shift();
  }

  private forgetBefore(hostUs: number): void {
    if (this.spans.some(({ seenUs }) => seenUs < hostUs))
      this.spans = this.spans.filter(({ seenUs }) => seenUs >= hostUs);
    for (const span of this.spans) {
      span.run?.forgetBefore(hostUs);
      if (span.run) span.fromUs = span.run.first.boardUs;
      span.track?.forgetBefore(span.fromUs);
    }
  }
}
