import { SystemClock } from '../time/system-clock';
import { type IpProbeOptions, routesOverIp } from './ip-probes';
import { Probes } from './probes';
import type { ProbeResult, ProbeSummary } from './results';

export interface ProbeCallOptions extends IpProbeOptions {
  onProbe?: (result: ProbeResult) => void;
  /** Ends the run early, with the summary so far. */
  signal?: AbortSignal;
}

/** Measures the path to a name or an address over real IP, with 10 probes by default. It takes CAP_NET_RAW. */
export async function probe(target: string, options: ProbeCallOptions = {}): Promise<ProbeSummary> {
  const { onProbe, signal } = options;
  const clock = new SystemClock();
  const routes = await routesOverIp([target], { count: 10, ...options }, clock);
  try {
    const probes = new Probes(routes, clock, onProbe);
    const finish = (): void => probes.finish();
    if (signal?.aborted) finish();
    signal?.addEventListener('abort', finish);
    await probes.done;
    signal?.removeEventListener('abort', finish);
    return probes.summaries()[0]!;
  } finally {
    await routes.close();
  }
}
