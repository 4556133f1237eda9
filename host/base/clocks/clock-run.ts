import { ClockFit, GREATEST_RATE } from './clock-fit';
import type { Limit, Mapped } from './clock-fit';
import { firstWhere } from './search';

/** One exchange with a board. The ceiling belongs to the reply before, and is missing when that was lost. */
export interface ClockSample {
  floor: Limit;
  ceiling: Limit | undefined;
  /** The worst error, on the board's own clock, of any stamp since the sample before. */
  stampErrorUs: number;
}

const WINDOW_US = 32e6;
/** Readings within one block share a fit. */
const BLOCK_US = 4e6;
/** A stamp is counted in the sample after it was made, which on a busy board is a while after its time. */
const STAMP_LAG_US = 5e6;
/** New samples are checked against a fit that is at most this old. */
const CHECK_FIT_US = 1e6;

/** An unbroken run of samples from one clock: no restart, step or long silence lies inside it. */
export class ClockRun {
  private readonly samples: ClockSample[] = [];
  private readonly fits = new Map<number, { fit: ClockFit; throughUs: number }>();
  private check: { fit: ClockFit | undefined; atUs: number } = { fit: undefined, atUs: -Infinity };

  constructor(
    first: ClockSample,
    readonly wander: number,
  ) {
    this.samples.push({ ...first, ceiling: undefined });
  }

  get first(): Limit {
    return this.samples[0]!.floor;
  }

  get last(): Limit {
    return this.samples.at(-1)!.floor;
  }

  /** The last reading with both a floor and a ceiling after it, so that a step before it would have shown. */
  get mappedToUs(): number {
    return this.samples.findLast((sample) => sample.ceiling)?.ceiling!.boardUs ?? -Infinity;
  }

  /** Adds a sample, unless it cannot have come from the same steady clock. */
  accept(sample: ClockSample): boolean {
    const { floor, ceiling } = sample;
    if (floor.boardUs < this.last.boardUs || (ceiling && ceiling.boardUs < this.last.boardUs)) return false;
    if (!this.check.fit || floor.boardUs - this.check.atUs > CHECK_FIT_US) {
      this.check = { fit: this.fitAround(this.last.boardUs), atUs: floor.boardUs };
    }
    const { fit } = this.check;
    if (fit && floor.hostUs - floor.slackUs > fit.latestUs(floor.boardUs)) return false;
    if (fit && ceiling && ceiling.hostUs + ceiling.slackUs < fit.earliestUs(ceiling.boardUs)) return false;
    this.samples.push(sample);
    return true;
  }

  /** Drops the newest samples, which a step that went unnoticed at first may have spoilt. */
  retract(spanUs: number): void {
    this.samples.length = Math.max(1, this.indexAt(this.last.boardUs - spanUs));
    this.fits.clear();
  }

  forgetBefore(hostUs: number): void {
    if (this.first.hostUs > hostUs - BLOCK_US) return;
    const kept = this.samples.findIndex(({ floor }) => floor.hostUs >= hostUs);
    this.samples.splice(0, kept < 0 ? this.samples.length - 1 : kept);
    for (const block of this.fits.keys())
      if ((block + 1) * BLOCK_US < this.first.boardUs) this.fits.delete(block);
  }

  /** The error covers the clock alone. */
  map(boardUs: number): Mapped | undefined {
    if (boardUs < this.first.boardUs || boardUs > this.mappedToUs) return undefined;
    return this.fitAround(boardUs)?.map(boardUs);
  }

  /** The worst error, in host time, of any stamp between two readings. */
  stampErrorUs(fromUs: number, toUs: number): number {
    const near = this.samples.slice(
      this.indexAt(fromUs - STAMP_LAG_US),
      this.indexAt(toUs + STAMP_LAG_US) + 1,
    );
    return GREATEST_RATE * near.reduce((worst, sample) => Math.max(worst, sample.stampErrorUs), 0);
  }

  fitAround(boardUs: number): ClockFit | undefined {
    const block = Math.floor(boardUs / BLOCK_US);
    const centredToUs = Math.max((block + 0.5) * BLOCK_US + WINDOW_US / 2, this.first.boardUs + WINDOW_US);
    const throughUs = Math.min(centredToUs, this.last.boardUs);
    const cached = this.fits.get(block);
    if (cached?.throughUs === throughUs) return cached.fit;
    const floors: Limit[] = [];
    const ceilings: Limit[] = [];
    for (const { floor, ceiling } of this.samples.slice(
      this.indexAt(throughUs - WINDOW_US),
      this.indexAt(throughUs) + 1,
    )) {
      floors.push(floor);
      if (ceiling) ceilings.push(ceiling);
    }
    if (ceilings.length === 0) return undefined;
    const fit = new ClockFit(floors, ceilings, this.wander);
    this.fits.set(block, { fit, throughUs });
    return fit;
  }

  /** The first sample at or after a reading. */
  private indexAt(boardUs: number): number {
    return firstWhere(this.samples.length, (i) => this.samples[i]!.floor.boardUs >= boardUs);
  }
}
