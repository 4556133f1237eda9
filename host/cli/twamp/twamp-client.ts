// `hopstamp twamp client`
import { Option } from 'commander';
import type { Command } from 'commander';
import { didYouMean } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { TwampClient } from '../../twamp/client/client';
import { LONGEST_WAIT_SECONDS, MOST_PADDING_BYTES } from '../../twamp/client/client-options';
import type { Mode } from '../../twamp/wire/modes';
import { systemNetwork } from '../../twamp/sockets/system-network';
import { readPassPhrases } from '../../twamp/wire/pass-phrases';
import type { PortRange } from '../../twamp/sockets/ports';
import type { TwampProbe } from '../../twamp/client/results';
import { addExamples, integerFrom, numberFrom } from '../terminal/arguments';
import { askSecret } from '../terminal/ask-secret';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { addFormatFlags, notice, onInterrupt } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import { anotherDscp, serverAddress, modeLetters, portRange, schedule } from './twamp-flags';
import { TwampPrinter } from './twamp-printer';

interface Flags extends FormatFlags, MetricsFlag {
  light?: boolean;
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
      light: flags.light,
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

export function defineClient(command: Command): void {
  const withControl = (flags: string, help: string): Option => new Option(flags, help).conflicts('light');
  command
    .description("measure against a TWAMP server or a reflector; short flags are twping's")
    .argument('<host[:port]>', 'the server; port 862 by default', serverAddress)
    .option('--light', 'send straight to a TWAMP Light or STAMP reflector')
    .option('-c, --count <n>', 'probes to send (default: 100)', integerFrom(1, 2 ** 32 - 1))
    .option(
      '-i, --interval <schedule>',
      'seconds between probes: 0.01f is fixed, 0.01 random, 1e,0f pairs (default: 0.1)',
      schedule,
    )
    .option(
      '-s, --padding <bytes>',
      'padding (default: what makes both directions the same size)',
      integerFrom(0, MOST_PADDING_BYTES),
    )
    .option('--zero-padding', 'pad with zeros instead of random bytes')
    .option(
      '-D, --dscp <dscp>',
      'such as ef, af41 or 46; repeat it for several sessions at once',
      anotherDscp,
    )
    .option(
      '-L, --timeout <seconds>',
      'when a probe counts as lost (default: 2 more than a round trip)',
      numberFrom(0.001, LONGEST_WAIT_SECONDS),
    )
    .option('-z, --start-delay <seconds>', 'wait before the first probe', numberFrom(0, LONGEST_WAIT_SECONDS))
    .addOption(
      withControl(
        '-A, --modes <letters>',
        'modes to accept, of E, A, M and O; the first that is offered is used',
      ).argParser(modeLetters),
    )
    .addOption(
      withControl(
        '-u, --user <identity>',
        'authenticate; without -k, the pass-phrase is read from standard input',
      ),
    )
    .addOption(withControl('-k, --keys <file>', 'a perfSONAR pass-phrase file'))
    .option(
      '--max-key-count <n>',
      'the most key-derivation rounds to agree to (default: 32768)',
      integerFrom(1024, 2 ** 31 - 1),
    )
    .option('-S, --source <address>', 'send from this address')
    .option('-P, --test-ports <low-high>', 'send probes from a port in this range', portRange)
    .addOption(
      withControl('--reflector-port <port>', 'the UDP port to ask the server for').argParser(
        integerFrom(0, 65535),
      ),
    )
    .addOption(withControl('-Z, --zero-addresses', 'name no addresses in the request, for use through NAT'))
    .addOption(new Option('-4, --ipv4', 'use only IPv4').conflicts('ipv6'))
    .option('-6, --ipv6', 'use only IPv6')
    .option('-q, --quiet', 'print the summary only');
  addMetricsFlag(addFormatFlags(command)).action(measure);
  addExamples(
    command,
    'twamp client 192.0.2.1 -c 1000 -i 0.01f -D ef',
    "twamp client '[2001:db8::1]:8620' -A E -u noc -k twamp.pfs",
    'twamp client 10.0.1.2 --light',
  );
}
