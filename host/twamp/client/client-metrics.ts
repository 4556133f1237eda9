import type { Labels, Metrics } from '../../base/metrics';
import type { TwampProbe } from './results';

/** `dscps` has each session's. Returns a function to call with every probe. */
export function addClientMetrics(metrics: Metrics, dscps: readonly number[]): (probe: TwampProbe) => void {
  const totals = new Map(dscps.map((dscp) => [dscp, { labels: { dscp: String(dscp) }, probes: 0, lost: 0 }]));
  const read = (key: 'probes' | 'lost') => (): [Labels, number][] =>
    [...totals.values()].map((total) => [total.labels, total[key]]);
  metrics.counter('twamp_probes', 'Probes answered or lost', ['dscp'], read('probes'));
  metrics.counter('twamp_lost', 'Probes lost', ['dscp'], read('lost'));
  const observe = metrics.delays('twamp_round_trip', "Round trips, less the reflector's own time", ['dscp']);
  return ({ session, rttUs }) => {
    const total = totals.get(dscps[session]!)!;
    total.probes++;
    if (rttUs === null) total.lost++;
    else observe(rttUs, total.labels);
  };
}
