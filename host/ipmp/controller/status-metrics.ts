// The Prometheus metrics that the controller and the node have in common.
import type { HostClock } from '../../../hal/host';
import { type Labels, type Metrics, labelledBy } from '../../base/metrics';
import type { Counters } from '../board/counters';

const GROUPS = [
  ['events', 'events', 'event', 'What the core did'],
  ['dropped', 'dropped_packets', 'reason', 'Packets that the core dropped'],
  ['unstamped', 'unstamped_probes', 'reason', 'Probes that passed without a record'],
] as const;

/** `read` gives the counters of each core, with its values of `labelNames`. */
export function addCounterMetrics(
  metrics: Metrics,
  prefix: string,
  labelNames: readonly string[],
  read: () => (readonly [Labels, Omit<Counters, 'ports'>])[],
): void {
  for (const [group, name, label, help] of GROUPS) {
    metrics.counter(`${prefix}_${name}`, help, [...labelNames, label], () =>
      read().flatMap(([labels, counters]) => labelledBy(label, counters[group], labels)),
    );
  }
}

export function addServiceMetrics(
  metrics: Metrics,
  clock: HostClock,
  requests: () => Record<'answered' | 'limited' | 'malformed' | 'dropped' | 'unmappedStamps', number>,
): void {
  metrics.counter('information_requests', 'Information Requests', ['outcome'], () => {
    const { answered, limited, malformed, dropped } = requests();
    return labelledBy('outcome', { answered, limited, malformed, dropped });
  });
  metrics.counter(
    'unmapped_stamps',
    'Stamps whose real time was not known',
    [],
    () => requests().unmappedStamps,
  );
  metrics.gauge('host_clock_synchronised', "Whether this host's clock follows UTC", [], () =>
    Number(clock.syncState?.()?.synchronised ?? false),
  );
  metrics.gauge(
    'host_clock_error_seconds',
    "The kernel's bound on its distance from UTC",
    [],
    () =>
      // The kernel's figure for a clock that nothing has set.
      (clock.syncState?.()?.errorUs ?? 16e6) / 1e6,
  );
}
