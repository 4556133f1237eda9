// Gathers the figures of one test session.
import { DelayVariation } from '../../base/stats/delay-variation';
import { RoundTrips } from '../../base/stats/round-trips';
import { Samples } from '../../base/stats/samples';
import { LossDirection } from './loss-direction';
import type { TwampDirection, TwampProbe, TwampSummary } from './results';

class DirectionStats {
  private readonly delayUs = new Samples();
  private readonly variation = new DelayVariation();
  private hops: TwampDirection['hops'] = null;

  add(delayUs: number | null, hops: number | null): void {
    this.variation.add(delayUs);
    if (delayUs !== null) this.delayUs.add(delayUs);
    if (hops === null) return;
    const seen = (this.hops ??= { min: hops, max: hops });
    seen.min = Math.min(seen.min, hops);
    seen.max = Math.max(seen.max, hops);
  }

  summary(lost: number | null, mostSorted: number | undefined): TwampDirection {
    return {
      delayUs: this.delayUs.distribution(1, mostSorted),
      jitterUs: this.delayUs.jitter(),
      ipdvUs: this.variation.samples.distribution(1, mostSorted),
      lost,
      hops: this.hops && { ...this.hops },
      dscpChanges: null,
      ecnChanges: null,
    };
  }
}

type Figures = ReturnType<RoundTrips['summary']> &
  Pick<TwampSummary, 'rttIpdvUs' | 'forward' | 'reverse' | 'reflectorUs' | 'synchronised' | 'errorUs'>;

export class SessionStats {
  readonly trips = new RoundTrips();
  readonly loss: LossDirection;
  private readonly rttVariation = new DelayVariation();
  private readonly forward = new DirectionStats();
  private readonly reverse = new DirectionStats();
  private readonly reflectorUs = new Samples();
  /** The worst so far; undefined before any one-way delay. */
  private errorUs: number | undefined;

  constructor(light: boolean) {
    this.loss = new LossDirection(light);
  }

  /** Call in the order sent. */
  add(probe: TwampProbe): void {
    if (probe.lost) this.trips.lost++;
    this.rttVariation.add(probe.rttUs);
    this.forward.add(probe.forwardUs, probe.forwardHops);
    this.reverse.add(probe.reverseUs, probe.reverseHops);
    if (probe.reflectorUs !== null) this.reflectorUs.add(probe.reflectorUs);
    if (probe.forwardUs !== null) this.errorUs = Math.max(this.errorUs ?? 0, probe.errorUs ?? Infinity);
  }

  summary(mostSorted?: number): Figures {
    const trips = this.trips.summary(mostSorted);
    const lost = trips.lost === 0 ? { forward: 0, reverse: 0 } : this.loss.split();
    const synchronised = Number.isFinite(this.errorUs);
    return {
      ...trips,
      rttIpdvUs: this.rttVariation.samples.distribution(1, mostSorted),
      forward: this.forward.summary(lost?.forward ?? null, mostSorted),
      reverse: this.reverse.summary(lost?.reverse ?? null, mostSorted),
      reflectorUs: this.reflectorUs.distribution(1, mostSorted),
      synchronised,
      errorUs: synchronised ? this.errorUs! : null,
    };
  }
}
