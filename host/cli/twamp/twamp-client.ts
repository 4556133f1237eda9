// `hopstamp twamp client`
import { Option } from 'commander';
import type { Command } from 'commander';
import { didYouMean } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { TwampClient } from '../../twamp/client/client';
import { TLV_NAMES } from '../../twamp/client/probe-packet';
import type { TlvName } from '../../twamp/client/probe-packet';
import { ECN_NAMES } from '../../twamp/wire/dscp';
import type { TimeFormat } from '../../twamp/wire/timestamps';
import type { Mode } from '../../twamp/wire/modes';
import { systemNetwork } from '../../twamp/sockets/system-network';
import { readPassPhrases } from '../../twamp/wire/pass-phrases';
import type { PortRange } from '../../twamp/sockets/ports';
import type { TwampProbe } from '../../twamp/client/results';
import { addExamples, integerFrom } from '../terminal/arguments';
import { askSecret } from '../terminal/ask-secret';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { addFormatFlags, notice, onInterrupt } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import {
  addSocketFlags,
  anotherDscp,
  modeLetters,
  portRange,
  schedule,
  seconds,
  serverAddress,
  socketOptionsOf,
  tlvNames,
} from './twamp-flags';
import type { SocketFlags } from './twamp-flags';
import { TwampPrinter } from './twamp-printer';

interface Flags extends FormatFlags, MetricsFlag, SocketFlags {
  light?: boolean;
  stamp?: boolean;
  ssid?: number;
  requireSsid?: boolean;
  tlvs?: TlvName[];
  ecn?: (typeof ECN_NAMES)[number];
  timestamps?: TimeFormat;
  taiOffset?: number;
  count?: number;
  interval?: string;
  padding?: number;
  zeroPadding?: boolean;
  dscp?: number[];
  timeout?: number;
  startDelay?: number;
  quiet?: boolean;
  modes?: Mode[];
  user?: string;
  keys?: string;
  maxKeyCount?: number;
  source?: string;
  testPorts?: PortRange | false;
  reflectorPort?: number;
  zeroAddresses?: boolean;
  ipv4?: boolean;
  ipv6?: boolean;
}

async function passPhraseFor({ user, keys }: Flags): Promise<Uint8Array | undefined> {
  if (user === undefined) {
    if (keys !== undefined) throw new HopstampError('-k needs an identity to look up; give one with -u');
    return undefined;
  }
  if (keys === undefined) {
    const typed = await askSecret('Pass-phrase: ');
    if (typed === '')
      throw new HopstampError('no pass-phrase was given; type it, pipe it in, or name its file with -k');
    return Buffer.from(typed);
  }
  const phrases = readPassPhrases(keys);
  if (!phrases.has(user))
    throw new HopstampError(`${keys} has no identity "${user}"${didYouMean(user, [...phrases.keys()])}`);
  return phrases.get(user);
}

async function measure(server: ReturnType<typeof serverAddress>, flags: Flags): Promise<void> {
  const { dscp = [0] } = flags;
  const passPhrase = await passPhraseFor(flags);
  const metrics = await startMetrics(flags);
  const count =
    metrics && (await import('../../twamp/client/client-metrics')).addClientMetrics(metrics, dscp);
  const printer = new TwampPrinter(flags, dscp.length, (mostSorted) => client.summaries(mostSorted));
  const onProbe = (probe: TwampProbe): void => {
    count?.(probe);
    printer.onProbe(probe);
  };
  const client: TwampClient = await TwampClient.start(
    {
      ...server,
      ...socketOptionsOf(flags),
      light: flags.light,
      stamp: flags.stamp || flags.ecn !== undefined,
      ssid: flags.ssid,
      requireSsid: flags.requireSsid,
      tlvs: flags.tlvs,
      ecn: flags.ecn && ECN_NAMES.indexOf(flags.ecn),
      timestampFormat: flags.timestamps,
      taiOffsetSeconds: flags.taiOffset,
      family: flags.ipv4 ? 4 : flags.ipv6 ? 6 : undefined,
      source: flags.source,
      count: flags.count,
      schedule: flags.interval,
      paddingBytes: flags.padding,
      zeroPadding: flags.zeroPadding,
      dscp,
      timeoutSeconds: flags.timeout,
      startDelaySeconds: flags.startDelay,
      modes: flags.modes,
      identity: flags.user,
      passPhrase,
      maxKeyCount: flags.maxKeyCount,
      testPorts: flags.testPorts || undefined,
      reflectorPort: flags.reflectorPort,
      zeroAddresses: flags.zeroAddresses,
    },
    { onProbe },
  );
  const release = onInterrupt((times) => client.finish(times > 1 ? 0 : undefined));
  const { shortcoming } = systemNetwork();
  if (shortcoming)
    notice(`${shortcoming}, so times include this program's own delays, and reverse hops are unknown`);
  printer.finish(await client.done);
  release();
}

const WITHOUT_CONTROL = ['light', 'stamp', 'ssid', 'requireSsid', 'tlvs', 'ecn'];

function addProbeFlags(command: Command): void {
  command
    .optionsGroup('The probes:')
    .option('-c, --count <n>', 'how many to send (default: 100)', integerFrom(1, 2 ** 32 - 1))
    .option(
      '-i, --interval <schedule>',
      'seconds between probes: 0.01f is a fixed gap, 0.01 a random gap with that mean, and 1e,0f sends pairs (default: 0.1)',
      schedule,
    )
    .option(
      '-s, --padding <bytes>',
      'bytes to add to each probe (default: enough to make it as long as its reply)',
      integerFrom(0, 2 ** 32 - 1),
    )
    .option('--zero-padding', 'pad with zeros instead of random bytes')
    .option(
      '-D, --dscp <dscp>',
      'mark them, as with ef, af41 or 46; repeat it to test several classes at once',
      anotherDscp,
    )
    .option(
      '-L, --timeout <seconds>',
      'count a probe as lost after this long (default: 2 more than a round trip)',
      seconds,
    )
    .option('-z, --start-delay <seconds>', 'wait this long before the first probe', seconds);
}

function addNetworkFlags(command: Command): void {
  const withControl = (flags: string, help: string): Option =>
    new Option(flags, help).conflicts(WITHOUT_CONTROL);
  command
    .optionsGroup('The network:')
    .option('-S, --source <address>', "send from this address, or from this interface's address")
    .option('-P, --test-ports <low-high>', 'send probes from a UDP port in this range', portRange)
    .addOption(
      withControl('--reflector-port <port>', 'ask the server to reflect on this UDP port').argParser(
        integerFrom(0, 65535),
      ),
    )
    .addOption(
      withControl('-Z, --zero-addresses', 'leave the addresses out of the request, to get it through NAT'),
    )
    .addOption(new Option('-4, --ipv4', 'use only IPv4').conflicts('ipv6'))
    .option('-6, --ipv6', 'use only IPv6');
  addSocketFlags(command, WITHOUT_CONTROL);
}

function addKeyFlags(command: Command): void {
  command
    .optionsGroup('Keys:')
    .option(
      '-u, --user <identity>',
      'authenticate as this identity; without -k, the pass-phrase is read from standard input',
    )
    .option('-k, --keys <file>', "look the pass-phrase up in this file, which is in perfSONAR's format")
    .option(
      '-A, --modes <letters>',
      'accept only these modes: E (encrypted), A (authenticated), M (mixed) or O (open)',
      modeLetters,
    )
    .option(
      '--max-key-count <n>',
      'refuse a server that asks for more rounds of key derivation (default: 32768)',
      integerFrom(1024, 2 ** 31 - 1),
    );
}

function addStampFlags(command: Command): void {
  command
    .optionsGroup('STAMP (each implies --stamp):')
    .option('--ssid <n>', 'use this session id (default: a random one)', integerFrom(1, 65535))
    .option('--require-ssid', 'stop if the reflector does not copy the session id')
    .option('--tlvs <names>', `send only these of ${TLV_NAMES.join(',')}, or none`, tlvNames)
    .addOption(
      new Option('--ecn <mark>', 'send with this ECN mark, and ask for it on the replies').choices(ECN_NAMES),
    )
    .optionsGroup("The reflector's clock:")
    .addOption(
      new Option('--timestamps <format>', 'read its times in this format, whatever it says').choices([
        'ntp',
        'ptp',
      ]),
    )
    .option(
      '--tai-offset <seconds>',
      'its PTP times are this far ahead of UTC (default: 37, or 0 if they show that)',
      integerFrom(0, 1000),
    );
}

export function defineClient(command: Command): void {
  command
    .description("measure delay and loss to a TWAMP server or a reflector; the short flags are twping's")
    .argument('<host[:port]>', 'the server or reflector; the port is 862 by default', serverAddress)
    .option('--light', 'send straight to a TWAMP Light or STAMP reflector, with no control connection')
    .option('--stamp', "as --light, with STAMP's session id and TLVs, which show DSCP changes and NAT")
    .option('-q, --quiet', 'print the summary only');
  addMetricsFlag(addFormatFlags(command)).action(measure);
  for (const addFlags of [addProbeFlags, addNetworkFlags, addKeyFlags, addStampFlags]) addFlags(command);
  addExamples(
    command,
    'twamp client 192.0.2.1 -c 1000 -i 0.01f -D ef',
    "twamp client '[2001:db8::1]:8620' -A E -u noc -k twamp.pfs",
    'twamp client 10.0.1.2 --light',
    'twamp client 192.0.2.1 --stamp -D ef --ecn ect1',
  );
}
