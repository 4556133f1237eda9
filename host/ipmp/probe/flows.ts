// Probes from several source ports may each take a path of their own. Only a change within one flow is a route change.
import { flowOf } from '../udp/udp-carrier';
import type { ProbeResult, ProbeSummary } from './results';

export class Flows {
  private routeChanges = 0;
  private unlisted = 0;
  private readonly lastPaths = new Map<number, number | null>();
  private readonly portsOfPaths: Set<number>[] = [];

  constructor(
    private readonly firstPort: number,
    private readonly count: number,
  ) {}

  /** Call in the order in which probes were sent. */
  add(result: ProbeResult): ProbeResult {
    const { sequence, path, lost } = result;
    const sourcePort = this.firstPort + flowOf(sequence, this.count);
    if (!lost) {
      if (this.lastPaths.has(sourcePort) && this.lastPaths.get(sourcePort) !== path) this.routeChanges++;
      this.lastPaths.set(sourcePort, path);
      if (path === null) this.unlisted++;
      else (this.portsOfPaths[path] ??= new Set()).add(sourcePort);
    }
    return { ...result, sourcePort };
  }

  amend(summary: ProbeSummary): ProbeSummary {
    const portsOf = (path: number): number[] => [...(this.portsOfPaths[path] ?? [])].sort((a, b) => a - b);
    const tried = Array.from(
      { length: Math.min(this.count, summary.received + summary.lost) },
      (_, i) => this.firstPort + i,
    );
    const dead = summary.received > 0 ? tried.filter((port) => !this.lastPaths.has(port)) : [];
    const warnings = [
      this.unlisted > 0 &&
        `${this.unlisted} probes took paths beyond the ${summary.paths.length} that are listed; sweep fewer --flows at a time`,
      dead.length > 0 &&
        `no probe from source port ${dead.join(', ')} came back, so one of several paths may be broken; probe one alone with --source-port`,
    ].filter((text) => text !== false);
    return {
      ...summary,
      routeChanges: this.routeChanges,
      paths: summary.paths.map((path, i) => ({ ...path, sourcePorts: portsOf(i) })),
      warnings: [...summary.warnings, ...warnings],
    };
  }
}
