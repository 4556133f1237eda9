import type { HostClock } from '../../../hal/host';
import { addCounterMetrics, addServiceMetrics } from '../controller/status-metrics';
import { type Metrics, labelledBy } from '../../base/metrics';
import type { LinuxNode } from './linux-node';

export function addNodeMetrics(metrics: Metrics, node: LinuxNode, clock: HostClock): void {
  let status = node.status();
  metrics.beforeScrape(() => Promise.resolve(void (status = node.status())));
  addCounterMetrics(metrics, 'node', [], () => [[{}, status.counters]]);
  addServiceMetrics(metrics, clock, () => status.requests);
  metrics.counter('node_timestamps', 'Packets, by who timed their arrival', ['source'], () =>
    labelledBy('source', status.timestamps),
  );
  node.loop.onHandled = metrics.delays(
    'node_handling',
    'From the first arrival of a batch until all of it was sent',
  );
}
