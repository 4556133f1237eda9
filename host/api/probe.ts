import { routesOverIp } from '../ipmp/probe/ip-probes';
import type { IpProbeOptions } from '../ipmp/probe/ip-probes';
import { Probes } from '../ipmp/probe/probes';
import type { ProbeResult, ProbeSummary } from '../ipmp/probe/results';
import { routesOverSlip } from '../ipmp/probe/slip-probes';
import { SystemClock } from '../base/clocks/system-clock';
import { finishingOnAbort } from './abort';

export interface ProbeCallOptions extends IpProbeOptions {
  /** Reach the first board over this serial line, which takes `source` but no privilege. */
  slip?: { path: string; baud?: number };
  onProbe?: (result: ProbeResult) => void;
  /** Ends the run early, with the summary so far. */
  signal?: AbortSignal;
}

/** Measures the path to a name or an address, with 10 probes by default. Over IP it takes CAP_NET_RAW. */
export async function probe(target: string, options: ProbeCallOptions = {}): Promise<ProbeSummary> {
  const { onProbe, signal, slip, ...settings } = { count: 10, ...options };
  const clock = new SystemClock();
  const routes = await (slip
    ? routesOverSlip({ baud: 115_200, ...slip }, [target], settings, clock)
    : routesOverIp([target], settings, clock));
  try {
    const probes = new Probes(routes, clock, onProbe);
    await finishingOnAbort(probes.done, signal, () => probes.finish());
    return probes.summaries()[0]!;
  } finally {
    await routes.close();
  }
}
