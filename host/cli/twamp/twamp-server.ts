// `hopstamp twamp server`
import { Option } from 'commander';
import type { Command } from 'commander';
import { HopstampError } from '../../base/errors';
import { peerText } from '../../twamp/sockets/addresses';
import type { Mode } from '../../twamp/wire/modes';
import { systemNetwork } from '../../twamp/sockets/system-network';
import { readPassPhrases } from '../../twamp/wire/pass-phrases';
import type { PortRange } from '../../twamp/sockets/ports';
import { TwampServer } from '../../twamp/server/server';
import { serverOptionsSchema } from '../../twamp/server/server-options';
import { LARGEST_PACKET_BYTES } from '../../twamp/wire/test-packets';
import { SYNC_SOURCES } from '../../twamp/wire/tlvs';
import { addExamples, integerFrom, listenAddress, numberFrom } from '../terminal/arguments';
import type { Endpoint } from '../terminal/arguments';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { interrupted, notice, print, printJson, warn } from '../terminal/output';
import { addSocketFlags, anotherDscp, modeLetters, portRange, socketOptionsOf } from './twamp-flags';
import type { SocketFlags } from './twamp-flags';

interface Flags extends MetricsFlag, SocketFlags {
  listen?: Endpoint;
  light?: boolean;
  stateful?: boolean;
  stateless?: boolean;
  ssid?: number[];
  allowDscp?: number[];
  hideLocation?: boolean;
  syncSource?: (typeof SYNC_SOURCES)[number];
  keys?: string;
  modes?: Mode[];
  testPorts?: PortRange | false;
  nat?: boolean;
  servwait: number;
  refwait: number;
  maxConnections: number;
  maxSessions: number;
  maxSize: number;
  maxRate: number;
  json?: boolean;
}

async function serve(flags: Flags): Promise<void> {
  const { stateful, stateless, ssid, allowDscp, hideLocation, syncSource } = flags;
  if (!flags.light && (stateful ?? stateless ?? ssid ?? allowDscp ?? hideLocation ?? syncSource))
    throw new HopstampError('the STAMP flags are for a reflector with no control connection; add --light');
  const passPhrases = flags.keys === undefined ? undefined : readPassPhrases(flags.keys);
  const metrics = await startMetrics(flags);
  const server = await TwampServer.listen(
    {
      address: flags.listen?.host || undefined,
      port: flags.listen?.port,
      ...socketOptionsOf(flags),
      light: flags.light,
      stateful: stateless ? false : stateful,
      ssids: ssid,
      allowedDscps: allowDscp,
      hideLocation,
      syncSource,
      passPhrases,
      modes: flags.modes,
      testPorts: flags.testPorts || undefined,
      nat: flags.nat,
      servwaitSeconds: flags.servwait,
      refwaitSeconds: flags.refwait,
      maxConnections: flags.maxConnections,
      maxSessions: flags.maxSessions,
      maxPacketBytes: flags.maxSize,
      maxRate: flags.maxRate,
    },
    {
      onEvent: notice,
      onReflected: metrics?.delays('twamp_reflector', "From a probe's arrival to its reply"),
    },
  );
  if (metrics) (await import('../../twamp/server/server-metrics')).addServerMetrics(metrics, server);
  const stopped = interrupted();
  const { shortcoming } = systemNetwork();
  const warnings = shortcoming
    ? [`${shortcoming}, so times include this program's own delays, with no real TTL and no DSCP`]
    : [];
  warnings.forEach(warn);
  const modes = server.modes.join(', ');
  const reflector = passPhrases ? `STAMP reflector (${modes})` : 'TWAMP Light and STAMP reflector';
  const role = flags.light ? reflector : `TWAMP server (${modes})`;
  notice(`${role} on ${peerText(server.local)}`);
  await stopped;
  const counters = server.counters();
  server.close();
  const summary = { type: 'summary', format: 1, kind: 'twamp-server', ...counters, warnings };
  const drops = Object.entries(counters.dropped).flatMap(([reason, count]) =>
    count > 0 ? `${count} ${reason}` : [],
  );
  if (flags.json) printJson(summary);
  else print(`${counters.reflected} reflected${drops.length > 0 ? `; dropped: ${drops.join(', ')}` : ''}`);
}

function addLimitFlags(command: Command): void {
  const usual = serverOptionsSchema.parse({});
  const seconds = numberFrom(0.001, 86_400);
  const limit = integerFrom(1, 10_000_000);
  command
    .optionsGroup('Limits (one client address may have half of each count):')
    .option('--max-connections <n>', 'control connections at once', limit, usual.maxConnections)
    .option('--max-sessions <n>', 'test sessions at once', limit, usual.maxSessions)
    .option('--max-rate <n>', 'probes answered in a second', limit, usual.maxRate)
    .option(
      '--max-size <bytes>',
      'the longest UDP payload to answer',
      integerFrom(112, LARGEST_PACKET_BYTES),
      usual.maxPacketBytes,
    )
    .option('--servwait <seconds>', 'drop a client that is idle this long', seconds, usual.servwaitSeconds)
    .option(
      '--refwait <seconds>',
      'end a session that gets no probe for this long',
      seconds,
      usual.refwaitSeconds,
    );
}

function addStampFlags(command: Command): void {
  const anotherSsid = (text: string, earlier: number[] = []): number[] => [
    ...earlier,
    integerFrom(1, 65535)(text),
  ];
  command
    .optionsGroup('STAMP (with --light):')
    .option(
      '--stateful',
      "number every session's replies, so that its sender can tell in which direction a loss was",
    )
    .addOption(
      new Option('--stateless', 'keep no state, even for a session whose TLVs need it').conflicts('stateful'),
    )
    .option('--ssid <n>', 'answer only this session id; repeat it for more', anotherSsid)
    .option(
      '--allow-dscp <dscp>',
      'let a sender ask only for this DSCP on replies; repeat it for more',
      anotherDscp,
    )
    .option('--hide-location', 'do not tell a sender which addresses and ports its probes arrive with')
    .addOption(
      new Option(
        '--sync-source <source>',
        "tell senders that this keeps the host's clock right (default: ntp)",
      ).choices(SYNC_SOURCES),
    );
}

export function defineServer(command: Command): void {
  command
    .description('answer TWAMP clients, or reflect TWAMP Light and STAMP probes')
    .addOption(
      new Option(
        '--light',
        'be a TWAMP Light and STAMP reflector, on UDP, with no control connection',
      ).conflicts(['testPorts', 'nat']),
    )
    .option('-k, --keys <file>', "take pass-phrases from this file, which is in perfSONAR's format")
    .option(
      '-A, --modes <letters>',
      'offer only these modes: E (encrypted), A (authenticated), M (mixed) or O (open) (default: O; with --keys all, or for --light A)',
      modeLetters,
    )
    .option('--json', 'print the closing counters as JSON');
  addMetricsFlag(command)
    .optionsGroup('The network:')
    .option(
      '--listen <[address:]port>',
      'where to listen (default: port 862 of every address)',
      listenAddress(''),
    )
    .option('-P, --test-ports <low-high>', 'reflect only on UDP ports in this range', portRange)
    .option('--nat', 'answer the address and port that packets come from, whatever the request says')
    .action(serve);
  addSocketFlags(command, ['light']);
  addLimitFlags(command);
  addStampFlags(command);
  addExamples(command, 'twamp server --listen 8620 --keys twamp.pfs -A AEM', 'twamp server --light');
}
