import type { Command } from 'commander';
import { IPMP_UDP_PORT } from '../../../firmware/wire/ipmp-udp';
import { nameField } from '../../base/config/fields';
import { readJsonFile, validate } from '../../base/config/json-file';
import { type NodeConfig, nodeConfigSchema } from '../../ipmp/node/config';
import { LinuxNode, type NodeStatus, checkNode } from '../../ipmp/node/linux-node';
import { SystemClock } from '../../base/clocks/system-clock';
import { addExamples } from '../terminal/arguments';
import { startMetrics } from '../terminal/metrics-flag';
import { notice, print, printJson, printedWarnings, warn } from '../terminal/output';
import {
  type ServiceFlags,
  addServiceFlags,
  describeCounters,
  describeRequests,
  reportUntilInterrupted,
} from '../ipmp/service';

interface Flags extends ServiceFlags {
  udp?: boolean;
  name?: string;
}

const MOST_WARNINGS = 100;
const FREE_CLOCK =
  'this clock is not synchronised, so one-way delays to this node may be off by any amount; run chrony, or set "hostClockErrorUs"';

function describeRole({ proxy, protocols, udp }: NodeConfig, node: LinuxNode): string[] {
  const { forwardedBy } = node.status();
  const names = Object.keys(forwardedBy);
  const by = (who: string): string => names.filter((name) => forwardedBy[name] === who).join(', ');
  const ways = [
    ...(node.answersInIp ? [`IP protocols ${protocols['2003']} and ${protocols['1998']}`] : []),
    ...(udp ? [`UDP port ${udp.port}`] : []),
  ];
  const routing = names.length > 0 ? `routing between ${names.join(', ')}, and ` : '';
  const answering = proxy === undefined ? '' : `; 2003 records name the proxy ${proxy}`;
  return [
    by('kernel') && `the kernel forwards what arrives on ${by('kernel')}, and the node stamps the probes`,
    by('node') &&
      `the kernel's forwarding is off on ${by('node')}, so the node forwards there, past any forward chain or NAT`,
    `ready: ${routing}echoing on ${ways.join(' and on ')}${answering}`,
  ].filter(Boolean);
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

function readConfig(path: string | undefined, { udp, name }: Flags): NodeConfig {
  const config = path === undefined ? nodeConfigSchema.parse({}) : readJsonFile(path, nodeConfigSchema);
  return {
    ...config,
    ...(name !== undefined && { name: validate(nameField, name, () => '--name') }),
    ...(udp && { udp: config.udp ?? { port: IPMP_UDP_PORT, relayTo: [] } }),
  };
}

async function runNode(path: string | undefined, flags: Flags): Promise<void> {
  const config = readConfig(path, flags);
  if (flags.check) {
    print(JSON.stringify(config, null, 2));
    (await checkNode(config)).forEach(warn);
    return;
  }
  const metrics = await startMetrics(flags);
  const clock = new SystemClock();
  const warnings = new Set<string>();
  const onWarning = (text: string): void => {
    if (warnings.size < MOST_WARNINGS && warnings.size < warnings.add(text).size) warn(text);
  };
  const node = await LinuxNode.start(config, clock, {
    onWarning,
    onChange: (change) => (flags.json ? printJson(change) : notice(`${change.time} ${change.text}`)),
  });
  if (metrics) (await import('../../ipmp/node/node-metrics')).addNodeMetrics(metrics, node, clock);
  const stopped = reportUntilInterrupted(flags, (type) => {
    const status = { type, format: 1, kind: 'node', ...node.status(), warnings: printedWarnings() };
    if (flags.json) printJson(status);
    else print(...describeStatus(status));
  });
  if (!node.status().clock.synchronised && config.hostClockErrorUs === 0 && config.proxy === undefined)
    onWarning(FREE_CLOCK);
  describeRole(config, node).forEach(notice);
  await stopped;
  node.close();
}

export function define(command: Command): void {
  command
    .description('answer probes on this Linux host, and stamp those that it routes')
    .argument('[config]', 'a JSON file that lists the interfaces to stamp on (default: only answer probes)')
    .option('--name <name>', "what a prober's table calls this node (default: the host's name)")
    .option('--udp', `also take probes on UDP port ${IPMP_UDP_PORT}; these cross NAT and need no root`);
  addServiceFlags(command).action(runNode);
  addExamples(
    command,
    'node',
    'node --udp',
    'node router.json --check',
    'node router.json --status 10 --metrics 9464',
  );
}
