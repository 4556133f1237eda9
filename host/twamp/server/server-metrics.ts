import { labelledBy } from '../../base/metrics';
import type { Metrics } from '../../base/metrics';
import type { TwampServer } from './server';

export function addServerMetrics(metrics: Metrics, server: TwampServer): void {
  const now = (): ReturnType<TwampServer['counters']> => server.counters();
  metrics.gauge('twamp_connections', 'Control connections that are open', [], () => now().connections);
  metrics.gauge('twamp_sessions', 'Test sessions that are open', [], () => now().sessions);
  metrics.counter(
    'twamp_accepted_connections',
    'Control connections taken',
    [],
    () => now().acceptedConnections,
  );
  metrics.counter(
    'twamp_refused_connections',
    'Control connections over the limit',
    [],
    () => now().refusedConnections,
  );
  metrics.counter('twamp_refused_sessions', 'Session requests refused', [], () => now().refusedSessions);
  metrics.counter(
    'twamp_authentication_failures',
    'Unknown identities and wrong pass-phrases',
    [],
    () => now().authenticationFailures,
  );
  metrics.counter(
    'twamp_dropped_clients',
    'Clients dropped for stalling or breaking the protocol',
    [],
    () => now().droppedClients,
  );
  metrics.counter('twamp_reflected', 'Probes answered', [], () => now().reflected);
  metrics.counter('twamp_dropped', 'Probes not answered', ['reason'], () =>
    labelledBy('reason', now().dropped),
  );
}
