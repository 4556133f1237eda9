// The flags that `probe` and `lab` share.
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { IPMP_UDP_PORT } from '../../../firmware/wire/ipmp-udp';
import { DIALECTS } from '../../ipmp/messages/dialect';
import { MOST_FLOWS, probeOptionsSchema } from '../../ipmp/probe/options';
import type { ProbeOptions } from '../../ipmp/probe/options';
import { integerFrom, numberFrom } from '../terminal/arguments';
import { addFormatFlags } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';

export interface ProbeFlags extends FormatFlags, Partial<ProbeOptions> {
  interval?: number;
  timeout?: number;
  clockError?: number;
  quiet?: boolean;
  write?: string;
}

const byte = integerFrom(0, 255);
const port = integerFrom(0, 65535);

function dataElement(text: string, earlier: ProbeOptions['data'] = []): ProbeOptions['data'] {
  const [, type, hex] = /^(\d+):((?:[\da-f]{2}){0,253})$/i.exec(text) ?? [];
  if (type === undefined || hex === undefined)
    throw new InvalidArgumentError('Use TYPE:HEX, such as 16:cafe.');
  return [...earlier, { type: integerFrom(2, 252)(type), hex }];
}

export function addProbeFlags(command: Command, defaults: { count: string; interval: string }): Command {
  command
    .option('-c, --count <n>', `probes to send (default: ${defaults.count})`, integerFrom(1, 2 ** 40))
    .option(
      '-i, --interval <seconds>',
      `time between probes (default: ${defaults.interval})`,
      numberFrom(0.0001, 3600),
    )
    .option('--poisson', 'make the gaps random, with the interval as their mean')
    .option(
      '-s, --size <bytes>',
      'bytes after the IPMP header, for the records that routers add and any --data (default: 256)',
      integerFrom(0, 1460),
    )
    .option(
      '-W, --timeout <seconds>',
      'how long to wait for a reply before the probe counts as lost (default: 2)',
      numberFrom(0.001, 60),
    )
    .option('-t, --ttl <n>', 'the TTL to start with (default: 64)', integerFrom(1, 255))
    .option('-Q, --tos <byte>', "the IP header's type of service byte, which is the DSCP times 4", byte)
    .addOption(
      new Option(
        '--dialect <year>',
        'which draft of the IP Measurement Protocol (IPMP) to follow (default: 2003)',
      ).choices(DIALECTS),
    )
    .option(
      '--clock-error <us>',
      "how far this host's clock may be from the others (default: the kernel's bound over IP, else 0)",
      numberFrom(0, 1e9),
    )
    .option(
      '--udp',
      'carry the probes in UDP, which crosses NAT and needs no root; each device must have it on too',
    )
    .option(
      '--flows <n>',
      'send in UDP from this many source ports in turn, to list equal-cost paths',
      integerFrom(1, MOST_FLOWS),
    )
    .option('--capacity', "first measure each hop's bit rate, which takes up to a minute")
    .option('-w, --write <file>', 'save every packet sent and received, as pcapng')
    .option('-q, --quiet', 'print the summary only');
  return addFormatFlags(command)
    .optionsGroup('IPMP options (the first three in both dialects, the rest in 2003):')
    .option('--faux-protocol <n>', 'ask routers to filter and queue the probes as this IP protocol', byte)
    .option('--performance-data', "show each interface's packet and byte counters")
    .option(
      '--source-port <n>',
      'the port that marks these probes as ours, in IPMP and in UDP (default: random)',
      port,
    )
    .option(
      '--destination-port <n>',
      `the port to send to (default: ${IPMP_UDP_PORT} in UDP, or else 0)`,
      port,
    )
    .option('--faux-source-port <n>', 'ask routers to treat the probes as coming from this port', port)
    .option('--faux-destination-port <n>', 'ask routers to treat the probes as going to this port', port)
    .option('--no-record', 'ask for no records on the way out (clears the R flag)')
    .option('--no-timestamps', 'ask for addresses but no times, to trace the route (clears the T flag)')
    .option('--fast-path-only', 'ask for records only where they do not slow the probe (sets the F flag)')
    .option('--no-count-loss', 'do not ask routers to count the probes, so loss is not placed on a hop')
    .option(
      '--info-flags <byte>',
      'send this byte as the Info Request Flags; loss is then not placed on a hop',
      byte,
    )
    .option('--redirect', 'send packet type 4, which is reserved for redirection, instead of 0')
    .option('--data <type:hex>', 'add an element to the data section; may be repeated', dataElement)
    .option(
      '--no-echo-options',
      'give the target no instructions, so the next four flags do not apply (clears the A flag)',
    )
    .option(
      '--echo-records <n>',
      'how many records the target adds, from 0 to 2 (default: 2)',
      integerFrom(0, 2),
    )
    .option(
      '--reply-ttl <n>',
      'the TTL that replies start with; 0 leaves it as it arrived (default: 255)',
      byte,
    )
    .option('--no-swap-faux-ports', 'do not exchange the two --faux ports in the reply')
    .option('--no-record-reverse', 'ask for no records on the way back')
    .optionsGroup('Options:');
}

export function probeOptionsFrom(flags: ProbeFlags): Partial<ProbeOptions> {
  const renamed = {
    ...flags,
    intervalSeconds: flags.interval,
    timeoutSeconds: flags.timeout,
    clockErrorUs: flags.clockError,
  };
  return Object.fromEntries(
    Object.entries(renamed).filter(([key, value]) => key in probeOptionsSchema.shape && value !== undefined),
  );
}
