// What `probe --metrics` serves. The labels are bounded by the limits on targets and paths.
import type { Labels, Metrics } from '../../base/metrics';
import type { HopPlace, HopSummary, ProbeResult, ProbeSummary } from '../../ipmp/probe/results';

const HOP_LABELS = ['target', 'path', 'hop', 'address', 'direction', 'location'];
/** The newest reply's figures are withdrawn once this many probes after it are lost. */
const STALE_AFTER_LOST = 10;

function hopLabels(
  target: string,
  path: number,
  hop: number,
  { address, direction, location }: HopPlace,
): Labels {
  return { target, path: String(path + 1), hop: String(hop + 1), address, direction, location };
}

/** Returns a function to call with every probe. */
export function addProbeMetrics(
  metrics: Metrics,
  summaries: () => ProbeSummary[],
): (result: ProbeResult) => void {
  let runs: ProbeSummary[] = [];
  metrics.beforeScrape(() => Promise.resolve(void (runs = summaries())));
  const ofRuns = (read: (run: ProbeSummary) => number) => (): [Labels, number][] =>
    runs.map((run) => [{ target: run.target }, read(run)]);
  const ofHops =
    (read: (hop: HopSummary) => number | null | undefined, withName = false) =>
    (): [Labels, number][] =>
      runs.flatMap(({ target, paths }) =>
        paths.flatMap(({ hops }, path) =>
          hops.flatMap((hop, i): [Labels, number][] => {
            const [labels, value] = [hopLabels(target, path, i, hop), read(hop)];
            return typeof value === 'number'
              ? [[withName ? { ...labels, name: hop.name ?? '' } : labels, value]]
              : [];
          }),
        ),
      );
  metrics.counter(
    'probe_replies',
    'Probes answered',
    ['target'],
    ofRuns(({ received }) => received),
  );
  metrics.counter(
    'probe_lost',
    'Probes lost',
    ['target'],
    ofRuns(({ lost }) => lost),
  );
  metrics.gauge(
    'probe_lost_unplaced',
    'Lost probes that are on no hop so far',
    ['target'],
    ofRuns(({ lostUnplaced }) => lostUnplaced),
  );
  metrics.counter(
    'probe_route_changes',
    'Changes of path',
    ['target'],
    ofRuns(({ routeChanges }) => routeChanges),
  );
  metrics.gauge(
    'probe_hop_info',
    "The device's name",
    [...HOP_LABELS, 'name'],
    ofHops(() => 1, true),
  );
  metrics.gauge(
    'probe_hop_capacity_bits_per_second',
    'With --capacity',
    HOP_LABELS,
    ofHops((hop) => hop.capacityBitsPerSecond),
  );

  // A count may be corrected downwards, which Prometheus would take for a restart.
  const mostLost = new Map<string, number>();
  metrics.counter('probe_hop_lost', 'Probes known to be lost on the hop', HOP_LABELS, () =>
    ofHops(({ lostAtLeast }) => lostAtLeast)().map(([labels, lost]) => {
      const key = Object.values(labels).join();
      mostLost.set(key, Math.max(lost, mostLost.get(key) ?? 0));
      return [labels, mostLost.get(key)!];
    }),
  );

  const newest = new Map<string, ProbeResult>();
  const ofNewest = (key: 'delayUs' | 'errorUs') => (): [Labels, number][] =>
    [...newest.values()].flatMap(({ target, path, hops }) =>
      hops.flatMap((hop, i): [Labels, number][] =>
        hop[key] === null || path === null ? [] : [[hopLabels(target, path, i, hop), hop[key] / 1e6]],
      ),
    );
  metrics.gauge('probe_hop_last_delay_seconds', "The newest reply's delay", HOP_LABELS, ofNewest('delayUs'));
  metrics.gauge('probe_hop_error_seconds', 'The bound on that', HOP_LABELS, ofNewest('errorUs'));
  const observeTrip = metrics.delays('probe_round_trip', 'Round trips', ['target']);
  const observeHop = metrics.delays('probe_hop_delay', 'Delays from the point before', HOP_LABELS);
  return (result) => {
    const { target, path, rttUs, hops } = result;
    if (!result.lost) newest.set(target, result);
    else if (result.sequence - (newest.get(target)?.sequence ?? 0) >= STALE_AFTER_LOST) newest.delete(target);
    if (rttUs !== null) observeTrip(rttUs, { target });
    hops.forEach((hop, i) => {
      if (hop.delayUs !== null && path !== null) observeHop(hop.delayUs, hopLabels(target, path, i, hop));
    });
  };
}
