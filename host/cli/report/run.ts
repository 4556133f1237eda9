// One measurement, whichever command made it, in the terms that a report draws.
import { HopstampError } from '../../base/errors';
import { Samples } from '../../base/stats/samples';
import type { Distribution } from '../../base/stats/samples';
import { Timeline } from './timeline';

/** A whole way, such as the round trip, has no place on the path. */
export type Way = 'forward' | 'echo' | 'reverse' | 'whole';

export interface SeriesName {
  /** Where the delay ends. */
  place: string;
  way: Way;
  /** Counted from 0, for a run that took several. */
  path: number;
}

const MOST_SERIES = 256;
/** Of each series, for its distribution. */
const KEPT_SAMPLES = 1 << 16;

export class Series {
  readonly timeline = new Timeline();
  readonly samples = new Samples(KEPT_SAMPLES);
  /** From the summary, which saw every sample. */
  stated: Distribution | null | undefined;
  /** The widest bound; NaN when some delay has none, and -Infinity while there is no delay. */
  errorUs = -Infinity;
  silentHops = 0;
  /** More columns for its row in the table, by title. */
  facts: Record<string, string | undefined> = {};

  constructor(readonly name: SeriesName) {}

  add(timeMs: number, delayUs: number, errorUs: number): void {
    if (Number.isNaN(delayUs)) return;
    this.timeline.add(timeMs, delayUs, errorUs);
    this.samples.add(delayUs);
    this.errorUs = Math.max(this.errorUs, errorUs);
  }

  state(distribution: Distribution | null, errorUs: number | null): void {
    this.stated = distribution;
    if (distribution) this.errorUs = Math.max(this.errorUs, errorUs ?? NaN);
  }

  distribution(): Distribution | null {
    return this.stated ?? this.samples.distribution();
  }
}

export class Run {
  source = 'here';
  /** Undefined when the file was cut off before it. */
  summary: Record<string, unknown> | undefined;
  /** 1 for each packet that was lost, and 0 for each that was not. */
  readonly loss = new Timeline();
  /** The same for the reverse traffic of `owd`. */
  readonly reverseLoss = new Timeline();
  readonly paths = new Timeline();
  /** Rows of their own, such as the flows of `owd`. */
  readonly tables = new Map<string, Record<string, unknown>[]>();
  private readonly byKey = new Map<string, Series>();

  constructor(public title: string) {}

  get series(): Series[] {
    return [...this.byKey.values()];
  }

  seriesFor(key: string, name: () => SeriesName): Series {
    let series = this.byKey.get(key);
    if (!series && this.byKey.size >= MOST_SERIES)
      throw new HopstampError(`${this.title} has over ${MOST_SERIES} hops on all its paths; split the file`);
    if (!series) this.byKey.set(key, (series = new Series(name())));
    return series;
  }

  named(place: string, way: Way = 'whole'): Series {
    return this.seriesFor(way + place, () => ({ place, way, path: 0 }));
  }
}
