// Gathers what each hop did, apart for each path that probes took.
import { Samples, roundTo } from '../../base/stats/samples';
import { isFlowCount } from '../messages/flow-count';
import { placeOf, roundedBound } from './hop-delays';
import type { Hop } from './hop-delays';
import { Passages, queueingBothWays, queueingOf } from './hops/queueing';
import type { Queueing } from './hops/queueing';
import type { PathPoint } from './path';
import type { ErrorSource, HopSummary } from './results';

/** Probes on further paths count in the totals only. */
const MOST_PATHS = 16;
/** With this many of each series kept, a run's memory stops growing. */
export const MOST_KEPT_SAMPLES = 1 << 15;

const ROUNDED_US = 0.15;

/** A hop's summary, before what is known of its loss and its bit rate is added. */
export type HopTimes = Omit<HopSummary, 'lost' | 'lostAtLeast'>;

export function routeOf(points: readonly PathPoint[]): string {
  return points.map((point) => `${point.silentHops} ${point.address} ${point.record?.location ?? ''}`).join();
}

class HopStats {
  readonly passages = new Passages();
  partner: number | undefined;
  private readonly delayUs = new Samples(MOST_KEPT_SAMPLES);
  // These two keep the same probes as the delays do, so the true median lies between theirs.
  private readonly lowUs = new Samples(MOST_KEPT_SAMPLES);
  private readonly highUs = new Samples(MOST_KEPT_SAMPLES);
  private readonly trueDelayUs = new Samples(MOST_KEPT_SAMPLES);
  private readonly roundTripUs = new Samples(MOST_KEPT_SAMPLES);
  private errorUs = 0;
  private roundTripErrorUs = 0;
  private name: string | undefined;
  private readonly sources = new Map<ErrorSource, number>();

  constructor(private readonly point: PathPoint) {}

  add(hop: Hop): void {
    const { delayUs, errorUs, rangeUs, trueDelayUs } = hop.sample;
    this.passages.add(hop);
    this.name = hop.to?.name ?? this.name;
    this.partner = hop.partner ?? this.partner;
    if (trueDelayUs !== undefined) this.trueDelayUs.add(trueDelayUs);
    if (hop.roundTrip) {
      this.roundTripUs.add(Math.max(0, hop.roundTrip.us));
      this.roundTripErrorUs = Math.max(this.roundTripErrorUs, hop.roundTrip.errorUs);
    }
    if (delayUs === null) return;
    this.delayUs.add(delayUs);
    this.lowUs.add(rangeUs![0]);
    this.highUs.add(rangeUs![1]);
    this.errorUs = Math.max(this.errorUs, errorUs!);
    this.sources.set(hop.source!, (this.sources.get(hop.source!) ?? 0) + 1);
  }

  summary(bothWays: Queueing | undefined): HopTimes {
    const { record, silentHops, silentHopsAnywhere } = this.point;
    const extensions = (record?.extensions ?? [])
      .filter((element) => !isFlowCount(element))
      .map(({ type, value }) => ({ type, hex: Buffer.from(value).toString('hex') }));
    const delayUs = this.delayUs.distribution();
    const medianErrorUs = delayUs && this.errorOfMedian(delayUs.median);
    const [commonest] = [...this.sources].sort((a, b) => b[1] - a[1]);
    const roundTripUs = this.roundTripUs.distribution();
    const plain = queueingOf(this.passages);
    const queueing = bothWays && !(plain && plain.queueErrorUs < bothWays.queueErrorUs) ? bothWays : plain;
    return {
      ...placeOf(this.point),
      ...(this.name !== undefined && { name: this.name }),
      delayUs,
      errorUs: delayUs && this.errorUs,
      medianErrorUs,
      ...(delayUs && medianErrorUs! + ROUNDED_US >= delayUs.median && { limitedBy: commonest![0] }),
      jitterUs: this.delayUs.jitter(),
      samples: this.delayUs.count,
      queueUs: queueing?.queueUs ?? null,
      queueErrorUs: queueing?.queueErrorUs ?? null,
      roundTripUs,
      roundTripErrorUs: roundTripUs && roundedBound(this.roundTripErrorUs),
      ...(this.partner !== undefined && { otherWay: this.partner }),
      silentHops,
      ...(silentHopsAnywhere && { silentHopsAnywhere }),
      ...(record?.tunnel && { tunnel: true }),
      ...(record?.fastPath === false && { slowPath: true }),
      ...(extensions.length > 0 && { extensions }),
      ...(this.trueDelayUs.count > 0 && { trueDelayUs: this.trueDelayUs.distribution() }),
    };
  }

  private errorOfMedian(medianUs: number): number {
    const [lowUs, highUs] = [this.lowUs, this.highUs].map((samples) => samples.distribution(2)!.median);
    return Math.min(
      this.errorUs,
      Math.max(0.1, Math.ceil(roundTo(Math.max(medianUs - lowUs!, highUs! - medianUs) * 10, 3)) / 10),
    );
  }
}

export class PathStats {
  routeChanges = 0;
  private readonly paths = new Map<string, { index: number; probes: number; hops: HopStats[] }>();
  private lastRoute: string | undefined;

  /** Call in the order in which probes were sent. Returns the path's index. */
  add(points: readonly PathPoint[], hops: readonly Hop[]): number | null {
    const route = routeOf(points);
    if (this.lastRoute !== undefined && route !== this.lastRoute) this.routeChanges++;
    this.lastRoute = route;
    if (!this.paths.has(route) && this.paths.size < MOST_PATHS) {
      this.paths.set(route, {
        index: this.paths.size,
        probes: 0,
        hops: points.map((point) => new HopStats(point)),
      });
    }
    const path = this.paths.get(route);
    if (!path) return null;
    path.probes++;
    path.hops.forEach((hop, i) => hop.add(hops[i]!));
    return path.index;
  }

  summary(): { route: string; probes: number; hops: HopTimes[] }[] {
    return [...this.paths].map(([route, { probes, hops }]) => {
      const queues: (Queueing | undefined)[] = [];
      hops.forEach(({ partner, passages }, i) => {
        if (partner !== undefined && partner > i)
          [queues[i], queues[partner]] = queueingBothWays(passages, hops[partner]!.passages);
      });
      return { route, probes, hops: hops.map((hop, i) => hop.summary(queues[i])) };
    });
  }
}
