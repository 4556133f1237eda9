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
      'room after the IPMP header, for data and records (default: 256)',
      integerFrom(0, 1460),
    )
    .option('-W, --timeout <seconds>', 'when a probe counts as lost (default: 2)', numberFrom(0.001, 60))
    .option('-t, --ttl <n>', 'the TTL to start with (default: 64)', integerFrom(1, 255))
    .option('-Q, --tos <byte>', 'the TOS byte', byte)
    .addOption(new Option('--dialect <year>', 'which IPMP to speak (default: 2003)').choices(DIALECTS))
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
    .option('--faux-protocol <n>', 'be filtered and queued as this IP protocol', byte)
    .option('--performance-data', "ask for and show each interface's MIB counters")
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
    .option('--faux-source-port <n>', 'be filtered and queued as if from this port', port)
    .option('--faux-destination-port <n>', 'be filtered and queued as if to this port', port)
    .option('--no-record', 'clear R: ask for no records on the way out')
    .option('--no-timestamps', 'clear T: trace the route only')
    .option('--fast-path-only', 'set F: stamp only where that does not slow the probe')
    .option('--no-count-loss', 'ask for no counts, which show where probes are lost')
    .option('--info-flags <byte>', 'the Info Request Flags, in place of those that ask for counts', byte)
    .option('--redirect', 'send packet type 4 instead of 0')
    .option('--data <type:hex>', 'add an element to the data section; may be repeated', dataElement)
    .option('--no-echo-options', 'clear A: send none of the next four')
    .option('--echo-records <n>', 'records from the echoing system, 0 to 2 (default: 2)', integerFrom(0, 2))
    .option('--reply-ttl <n>', 'the TTL that replies start with; 0 keeps it (default: 255)', byte)
    .option('--no-swap-faux-ports', 'leave the faux ports as they are in the reply')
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
