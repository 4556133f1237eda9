import type { Command } from 'commander';
import { readJsonFile } from '../../base/config/json-file';
import { type NodeConfig, nodeConfigSchema } from '../../ipmp/node/config';
import { LinuxNode, type NodeStatus } from '../../ipmp/node/linux-node';
import { SystemClock } from '../../base/clocks/system-clock';
import { addExamples } from '../terminal/arguments';
import { startMetrics } from '../terminal/metrics-flag';
import { notice, print, printJson, warn } from '../terminal/output';
import {
  type ServiceFlags,
  addServiceFlags,
  describeCounters,
  describeRequests,
  reportUntilInterrupted,
} from '../ipmp/service';

function describeRole({ interfaces, proxy, protocols }: NodeConfig): string {
  const routing =
    interfaces.length > 0 ? `routing between ${interfaces.map(({ name }) => name).join(', ')}, and ` : '';
  const answering = proxy === undefined ? '' : `; 2003 records name the proxy ${proxy}`;
  return `ready: ${routing}echoing on IP protocols ${protocols['2003']} and ${protocols['1998']}${answering}`;
}

function describeStatus({ counters, requests, timestamps }: NodeStatus): string[] {
  const sources = Object.entries(timestamps).flatMap(([source, count]) =>
    count > 0 ? [`${source} ${count}`] : [],
  );
  return [
    describeCounters(counters).join(', ') || 'no packets',
    describeRequests(requests),
    ...(sources.length > 0 ? [`timestamps: ${sources.join(', ')}`] : []),
  ];
}

async function runNode(path: string | undefined, flags: ServiceFlags): Promise<void> {
  const config = path === undefined ? nodeConfigSchema.parse({}) : readJsonFile(path, nodeConfigSchema);
  if (flags.check) {
    print(JSON.stringify(config, null, 2));
    return;
  }
  const metrics = await startMetrics(flags);
  const clock = new SystemClock();
  const node = new LinuxNode(config, clock);
  if (metrics) (await import('../../ipmp/node/node-metrics')).addNodeMetrics(metrics, node, clock);
  const stopped = reportUntilInterrupted(flags, (type) => {
    const status = { type, format: 1, kind: 'node', ...node.status() };
    if (flags.json) printJson(status);
    else print(...describeStatus(status));
  });
  if (!node.status().clock.synchronised && config.hostClockErrorUs === 0 && config.proxy === undefined)
    warn('this clock is not synchronised, and is taken as real time; run chrony, or set "hostClockErrorUs"');
  notice(describeRole(config));
  await stopped;
  node.close();
}

export function define(command: Command): void {
  command
    .description('run the core on this Linux host, as an echoing system or a stamping router')
    .argument('[config]', "a JSON configuration file (default: echo at this host's addresses)");
  addServiceFlags(command).action(runNode);
  addExamples(command, 'node', 'node router.json --status 10 --metrics 9464');
}
