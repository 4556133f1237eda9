// Gathers each hop's delays, apart for each path that probes took.
import { Samples } from '../../base/stats/samples';
import type { PathPoint } from './path';
import type { HopPlace, HopSample, HopSummary } from './results';

/** Probes on further paths count in the totals only. */
const MOST_PATHS = 16;
const MOST_KEPT_PER_HOP = 1 << 17;

export function placeOf({ address, direction, record }: PathPoint): HopPlace {
  return { address, direction, location: record?.location ?? 'receive' };
}

class HopStats {
  private readonly delayUs = new Samples(MOST_KEPT_PER_HOP);
  private readonly trueDelayUs = new Samples(MOST_KEPT_PER_HOP);
  private errorUs = 0;

  constructor(private readonly point: PathPoint) {}

  add({ delayUs, errorUs, trueDelayUs }: HopSample): void {
    if (delayUs !== null) this.delayUs.add(delayUs);
    if (trueDelayUs !== undefined) this.trueDelayUs.add(trueDelayUs);
    this.errorUs = Math.max(this.errorUs, errorUs ?? 0);
  }

  summary(): HopSummary {
    const { record, silentHops, silentHopsAnywhere } = this.point;
    const extensions =
      record?.extensions?.map(({ type, value }) => ({ type, hex: Buffer.from(value).toString('hex') })) ?? [];
    return {
      ...placeOf(this.point),
      delayUs: this.delayUs.distribution(),
      errorUs: this.delayUs.count > 0 ? this.errorUs : null,
      jitterUs: this.delayUs.jitter(),
      samples: this.delayUs.count,
      silentHops,
      ...(silentHopsAnywhere && { silentHopsAnywhere }),
      ...(record?.tunnel && { tunnel: true }),
      ...(record?.fastPath === false && { slowPath: true }),
      ...(extensions.length > 0 && { extensions }),
      ...(this.trueDelayUs.count > 0 && { trueDelayUs: this.trueDelayUs.distribution() }),
    };
  }
}

export class PathStats {
  routeChanges = 0;
  private readonly paths = new Map<string, { index: number; probes: number; hops: HopStats[] }>();
  private lastRoute: string | undefined;

  /** Call in the order in which probes were sent. Returns the path's index. */
  add(points: readonly PathPoint[], samples: readonly HopSample[]): number | null {
    const route = points
      .map((point) => `${point.silentHops} ${point.address} ${point.record?.location ?? ''}`)
      .join();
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
    path.hops.forEach((hop, i) => hop.add(samples[i]!));
    return path.index;
  }

  summary(): { probes: number; hops: HopSummary[] }[] {
    return [...this.paths.values()].map(({ probes, hops }) => ({
      probes,
      hops: hops.map((hop) => hop.summary()),
    }));
  }
}
