import type { Command } from 'commander';
import type { Metrics } from '../../base/metrics';
import { hostAndPort } from '../../base/net/address-text';
import { listenAddress } from './arguments';
import type { Endpoint } from './arguments';
import { notice } from './output';

export interface MetricsFlag {
  metrics?: Endpoint;
}

export function addMetricsFlag(command: Command): Command {
  const help = 'serve Prometheus metrics; on 127.0.0.1 unless an address is given';
  return command.option('--metrics <[address:]port>', help, listenAddress('127.0.0.1'));
}

/** Starts serving if the flag was given. Call it first, so that a port that is taken stops nothing half-way. */
export async function startMetrics({ metrics: endpoint }: MetricsFlag): Promise<Metrics | undefined> {
  if (!endpoint) return undefined;
  const metrics = new (await import('../../base/metrics')).Metrics();
  const port = await metrics.serve(endpoint);
  notice(`metrics at http://${hostAndPort(endpoint.host, port)}/metrics`);
  return metrics;
}
