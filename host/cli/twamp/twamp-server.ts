// `hopstamp twamp server`
import { Option } from 'commander';
import type { Command } from 'commander';
import { peerText } from '../../twamp/sockets/addresses';
import type { Mode } from '../../twamp/wire/modes';
import { systemNetwork } from '../../twamp/sockets/system-network';
import { readPassPhrases } from '../../twamp/wire/pass-phrases';
import type { PortRange } from '../../twamp/sockets/ports';
import { TwampServer } from '../../twamp/server/server';
import { serverOptionsSchema } from '../../twamp/server/server-options';
import { LARGEST_PACKET_BYTES } from '../../twamp/wire/test-packets';
import { addExamples, integerFrom, listenAddress, numberFrom } from '../terminal/arguments';
import type { Endpoint } from '../terminal/arguments';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { interrupted, notice, print, printJson } from '../terminal/output';
import { modeLetters, portRange } from './twamp-flags';

interface Flags extends MetricsFlag {
  listen?: Endpoint;
  light?: boolean;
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
  const passPhrases = flags.keys === undefined ? undefined : readPassPhrases(flags.keys);
  const metrics = await startMetrics(flags);
  const server = await TwampServer.listen(
    {
      address: flags.listen?.host || undefined,
      port: flags.listen?.port,
      light: flags.light,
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
  if (shortcoming)
    notice(`${shortcoming}, so times include this program's own delays, with no real TTL and no DSCP`);
  const role = flags.light ? 'TWAMP Light and STAMP reflector' : `TWAMP server (${server.modes.join(', ')})`;
  notice(`${role} on ${peerText(server.local)}`);
  await stopped;
  const counters = server.counters();
  server.close();
  const summary = { type: 'summary', format: 1, kind: 'twamp-server', ...counters };
  const drops = Object.entries(counters.dropped).flatMap(([reason, count]) =>
    count > 0 ? `${count} ${reason}` : [],
  );
  if (flags.json) printJson(summary);
  else print(`${counters.reflected} reflected${drops.length > 0 ? `; dropped: ${drops.join(', ')}` : ''}`);
}

export function defineServer(command: Command): void {
  const usual = serverOptionsSchema.parse({});
  const seconds = numberFrom(0.001, 86_400);
  const limit = integerFrom(1, 10_000_000);
  command
    .description('answer TWAMP clients, or reflect TWAMP Light and STAMP')
    .option(
      '--listen <[address:]port>',
      'where to listen (default: port 862 of every address)',
      listenAddress(''),
    )
    .addOption(
      new Option('--light', 'be a stateless TWAMP Light and STAMP reflector, on UDP').conflicts([
        'keys',
        'modes',
        'testPorts',
        'nat',
      ]),
    )
    .option('-k, --keys <file>', 'a perfSONAR pass-phrase file')
    .option(
      '-A, --modes <letters>',
      'modes to offer, of E, A, M and O (default: all with --keys, else O)',
      modeLetters,
    )
    .option('-P, --test-ports <low-high>', 'reflect on ports in this range only', portRange)
    .option('--nat', "reflect to the control connection's address and the first probe's port")
    .option('--servwait <seconds>', 'drop a client that is idle this long', seconds, usual.servwaitSeconds)
    .option(
      '--refwait <seconds>',
      'end a session that gets no probe for this long',
      seconds,
      usual.refwaitSeconds,
    )
    .option('--max-connections <n>', 'at once; half for one address', limit, usual.maxConnections)
    .option('--max-sessions <n>', 'at once; half for one address', limit, usual.maxSessions)
    .option('--max-rate <n>', 'probes a second; half for one address', limit, usual.maxRate)
    .option(
      '--max-size <bytes>',
      "of a probe's UDP payload",
      integerFrom(112, LARGEST_PACKET_BYTES),
      usual.maxPacketBytes,
    )
    .option('--json', 'print the closing counters as JSON');
  addMetricsFlag(command).action(serve);
  addExamples(command, 'twamp server --listen 8620 --keys twamp.pfs -A AEM', 'twamp server --light');
}
