// The flags that `meter`, `collect` and `owd` share.
import { statSync } from 'node:fs';
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { DEFAULT_ID_PAYLOAD_BYTES, MAX_ID_PAYLOAD_BYTES } from '../../../firmware/wire/meter';
import { HopstampError } from '../../base/errors';
import { URL_FORM } from '../../passive/ipfix/address';
import type { TlsFiles } from '../../passive/ipfix/address';
import {
  DEFAULT_MTU,
  DEFAULT_RECONNECT_SECONDS,
  fileTransport,
  openTransport,
} from '../../passive/ipfix/transports';
import { EXPORT_DEFAULTS, EXPORT_RANGES, Exporter } from '../../passive/records/exporter';
import { PROTOCOL_NUMBERS } from '../../passive/meter/flow';
import { DEFAULT_WINDOW_SECONDS } from '../../passive/match/matcher';
import { meterSettings } from '../../passive/meter/meter';
import type { MeterOptions } from '../../passive/meter/meter';
import { ID_FUNCTIONS } from '../../passive/meter/observation';
import type { IdFunction } from '../../passive/meter/observation';
import type { Filter } from '../../passive/meter/selection';
import { PROFILES, SCOPES } from '../../passive/records/templates';
import type { Layout, Profile, Scope } from '../../passive/records/templates';
import { integerFrom, numberFrom } from '../terminal/arguments';

function protocol(text: string): number {
  const name = text.toLowerCase();
  if (Object.hasOwn(PROTOCOL_NUMBERS, name)) return PROTOCOL_NUMBERS[name]!;
  if (/^\d+$/.test(text)) return integerFrom(0, 255)(text);
  throw new InvalidArgumentError(`Use a number, or one of ${Object.keys(PROTOCOL_NUMBERS).join(', ')}.`);
}

function ports(text: string): [number, number] {
  const [, low, high = low] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  if (!(Number(low) <= Number(high) && Number(high) <= 65535))
    throw new InvalidArgumentError('Use a port, or a range such as 5000-5010.');
  return [Number(low), Number(high)];
}

function choice(flags: string, help: string, choices: readonly string[], fallback: string): Option {
  return new Option(flags, help).choices(choices).default(fallback);
}

export interface SelectionFlags extends Filter {
  sample: number;
  id: IdFunction;
  payloadBytes: number;
}

export function addSelectionFlags(command: Command): void {
  command
    .optionsGroup('Which packets, and their IDs (give both points the same):')
    .option('--source <prefix>', 'from this IPv4 or IPv6 prefix')
    .option('--destination <prefix>', 'to this prefix')
    .option('--protocol <name>', 'tcp, udp, icmp, … or a number', protocol)
    .option('--source-port <ports>', 'from this port or range', ports)
    .option('--destination-port <ports>', 'to this port or range', ports)
    .option('--dscp <number>', 'in this class', integerFrom(0, 63))
    .option('--sample <n>', 'one packet in n, chosen by its hash', integerFrom(1, 65536), 1)
    .addOption(choice('--id <function>', 'how an ID is made', ID_FUNCTIONS, 'crc32'))
    .option(
      '--payload-bytes <n>',
      'of the IP payload, in an ID',
      integerFrom(0, MAX_ID_PAYLOAD_BYTES),
      DEFAULT_ID_PAYLOAD_BYTES,
    );
}

/** Throws for a bad prefix, before any file is opened. */
export function meterOptions(flags: SelectionFlags): MeterOptions {
  const options = {
    filter: flags,
    idFunction: flags.id,
    payloadBytes: flags.payloadBytes,
    sampleOneIn: flags.sample,
  };
  meterSettings(options);
  return options;
}

export interface ExportFlags extends TlsFiles {
  write?: string;
  export?: string;
  profile: Profile;
  scope: Scope;
  domain: number;
  enterprise: number;
  flowLifetime: number;
  resend: number;
  reconnect: number;
  mtu: number;
  backlog: number;
}

export function addExportFlags(command: Command, records: Layout['records']): void {
  const range = (name: keyof typeof EXPORT_RANGES): ((text: string) => number) =>
    integerFrom(EXPORT_RANGES[name][0], EXPORT_RANGES[name][1]);
  const defaults = EXPORT_DEFAULTS;
  command
    .optionsGroup('IPFIX:')
    .option('-w, --write <file>', `write the ${records} to an IPFIX file`)
    .addOption(new Option('--export <url>', `send the ${records} to ${URL_FORM}`).conflicts('write'))
    .addOption(choice('--profile <name>', "IANA's elements, or the draft's", PROFILES, defaults.profile))
    .addOption(choice('--scope <name>', 'what ties a packet to its flow', SCOPES, defaults.scope))
    .option('--domain <id>', 'the observation domain to export as', range('domain'), defaults.domain)
    .option('--enterprise <number>', "of the draft's elements", range('enterprise'), defaults.enterprise)
    .option('--flow-lifetime <seconds>', 'of a flow ID', range('seconds'), defaults.lifetimeSeconds)
    .option(
      '--resend <seconds>',
      'how often UDP repeats templates and flows',
      range('seconds'),
      defaults.resendSeconds,
    )
    .option(
      '--reconnect <seconds>',
      'the first wait after TCP fails',
      range('reconnect'),
      DEFAULT_RECONNECT_SECONDS,
    )
    .option('--mtu <bytes>', 'the largest UDP packet', range('mtu'), DEFAULT_MTU)
    .option('--backlog <records>', 'how many may wait for the collector', range('backlog'), defaults.backlog)
    .option('--cert <file>', "for tls://: this end's certificate, in PEM form")
    .option('--key <file>', 'its key')
    .option('--ca <file>', "the authority that signed the other end's");
}

interface ExportContext {
  records: Layout['records'];
  /** The files being read, which must not be written over. */
  inputs: (string | undefined)[];
  /** Whether to wait for a collector that cannot be reached yet. */
  live: boolean;
  onProblem: (text: string) => void;
}

function isSameFile(input: string, output: string): boolean {
  try {
    const [a, b] = [statSync(input), statSync(output)];
    return a.isFile() && a.dev === b.dev && a.ino === b.ino;
  } catch {
    return false;
  }
}

/** Undefined when neither -w nor --export was given. */
export async function openExport(flags: ExportFlags, context: ExportContext): Promise<Exporter | undefined> {
  const { write, export: url, profile, scope, domain, enterprise, backlog } = flags;
  const { records, inputs, live, onProblem } = context;
  if (write === '-' && (records === 'delays' || process.stdout.isTTY))
    throw new HopstampError('IPFIX cannot share standard output with text; give -w a file');
  if (write !== undefined && inputs.some((input) => input !== undefined && isSameFile(input, write)))
    throw new HopstampError(`${write} is also being read; write to another file`);
  const transport =
    url === undefined
      ? write !== undefined && fileTransport(write)
      : await openTransport(url, { ...flags, reconnectSeconds: flags.reconnect, onProblem }, live);
  if (!transport) return undefined;
  const times = { lifetimeSeconds: flags.flowLifetime, resendSeconds: flags.resend };
  return new Exporter(transport, { records, profile, scope, domain, enterprise, backlog, ...times });
}

/** Holds back a source that can wait, until the export has caught up. */
export async function keepPace(exporter: Exporter | undefined): Promise<void> {
  if (exporter && !(await exporter.drained()))
    throw new HopstampError('the collector has taken nothing for 10 s; check it, and export again');
}

export async function closeExport(exporter: Exporter | undefined): Promise<void> {
  if (exporter && !(await exporter.close()))
    throw new HopstampError('the end of the export did not reach the collector; check it, and export again');
}

export interface MatchFlags {
  window: number;
  clockOffset: number;
  clockError?: number;
  packets?: boolean;
}

export function addMatchFlags(command: Command): void {
  command
    .option(
      '--window <seconds>',
      'a packet not seen within this long is lost',
      numberFrom(1e-6, 3600),
      DEFAULT_WINDOW_SECONDS,
    )
    .option(
      '--clock-offset <seconds>',
      "how far the monitor's clock is ahead",
      numberFrom(-(2 ** 32), 2 ** 32),
      0,
    )
    .option('--clock-error <seconds>', 'how far the clocks may differ after that', numberFrom(0, 3600))
    .option('--packets', "also print each packet's result");
}
