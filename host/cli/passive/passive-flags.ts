// The flags that `meter`, `collect` and `owd` share.
import { statSync } from 'node:fs';
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { DEFAULT_ID_PAYLOAD_BYTES, MAX_ID_PAYLOAD_BYTES } from '../../../firmware/wire/meter';
import { TUNNEL_CHOICES } from '../../base/capture/frame-reader';
import type { FrameOptions } from '../../base/capture/frame-reader';
import { HopstampError } from '../../base/errors';
import { CLOCK_CHOICES } from '../../passive/clocks/reconcile';
import type { ClockChoice } from '../../passive/clocks/reconcile';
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

export interface SelectionFlags extends Filter, Pick<FrameOptions, 'tunnels'> {
  sample: number;
  id: IdFunction;
  payloadBytes: number;
}

export function addSelectionFlags(command: Command): void {
  command
    .optionsGroup('Which packets are measured (use the same at both points):')
    .option('--source <prefix>', 'only packets from this IPv4 or IPv6 prefix')
    .option('--destination <prefix>', 'only packets to this prefix')
    .option('--protocol <name>', 'only this protocol: tcp, udp, icmp, … or a number', protocol)
    .option('--source-port <ports>', 'only packets from this port or range', ports)
    .option('--destination-port <ports>', 'only packets to this port or range', ports)
    .option('--dscp <number>', 'only packets with this DSCP', integerFrom(0, 63))
    .option(
      '--sample <n>',
      'only one packet in n; both points choose the same ones',
      integerFrom(1, 65536),
      1,
    )
    .addOption(choice('--id <function>', "how a packet's ID is made", ID_FUNCTIONS, 'crc32'))
    .option(
      '--payload-bytes <n>',
      'how many bytes of the IP payload identify a packet',
      integerFrom(0, MAX_ID_PAYLOAD_BYTES),
      DEFAULT_ID_PAYLOAD_BYTES,
    )
    .addOption(
      new Option(
        '--tunnels <packet>',
        'which packet of VXLAN, GRE or ERSPAN to measure; by default the inner',
      ).choices(TUNNEL_CHOICES),
    );
}

/** Throws for a bad prefix, before any file is opened. */
export function meterOptions(flags: SelectionFlags): MeterOptions {
  const options = {
    filter: flags,
    idFunction: flags.id,
    payloadBytes: flags.payloadBytes,
    sampleOneIn: flags.sample,
    tunnels: flags.tunnels,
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
    .addOption(
      choice(
        '--profile <name>',
        "the records' layout; flat is for flow collectors such as nfcapd",
        PROFILES,
        defaults.profile,
      ),
    )
    .addOption(choice('--scope <name>', "how a packet's record points to its flow's", SCOPES, defaults.scope))
    .option('--domain <id>', 'the observation domain to export as', range('domain'), defaults.domain)
    .option(
      '--enterprise <number>',
      "the enterprise number of the draft profile's elements",
      range('enterprise'),
      defaults.enterprise,
    )
    .option(
      '--flow-lifetime <seconds>',
      'how long a flow ID stays valid',
      range('seconds'),
      defaults.lifetimeSeconds,
    )
    .option(
      '--resend <seconds>',
      'how often UDP repeats templates and flows',
      range('seconds'),
      defaults.resendSeconds,
    )
    .option(
      '--reconnect <seconds>',
      'how long to wait at first before connecting again',
      range('reconnect'),
      DEFAULT_RECONNECT_SECONDS,
    )
    .option('--mtu <bytes>', 'the largest UDP packet', range('mtu'), DEFAULT_MTU)
    .option(
      '--backlog <records>',
      'how many records may wait for a slow collector',
      range('backlog'),
      defaults.backlog,
    )
    .option('--cert <file>', "for tls://: this end's certificate, in PEM form")
    .option('--key <file>', "that certificate's private key")
    .option('--ca <file>', "the authority that signed the other end's certificate");
}

interface ExportContext {
  records: Layout['records'];
  /** The files being read, which must not be written over. */
  inputs: readonly string[];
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

export function checkNotAnInput(output: string | undefined, inputs: readonly string[]): void {
  if (output !== undefined && inputs.some((input) => isSameFile(input, output)))
    throw new HopstampError(`${output} is also being read; write to another file`);
}

/** Undefined when neither -w nor --export was given. */
export async function openExport(flags: ExportFlags, context: ExportContext): Promise<Exporter | undefined> {
  const { write, export: url, profile, scope, domain, enterprise, backlog } = flags;
  const { records, inputs, live, onProblem } = context;
  if (write === '-' && (records === 'delays' || process.stdout.isTTY))
    throw new HopstampError('IPFIX cannot share standard output with text; give -w a file');
  checkNotAnInput(write, inputs);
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
  clockOffset?: number;
  clocks?: ClockChoice;
  clockError?: number;
  packets?: boolean;
}

export function addMatchFlags(command: Command): void {
  const clocks =
    'fit the clocks from the traffic, or keep the times; auto, the default, fits only clocks that need it';
  command
    .addOption(new Option('--clocks <how>', clocks).choices(CLOCK_CHOICES))
    .option(
      '--window <seconds>',
      'a packet that takes longer than this is lost',
      numberFrom(1e-6, 3600),
      DEFAULT_WINDOW_SECONDS,
    )
    .option(
      '--clock-offset <seconds>',
      "how far the monitor's clock is ahead, if you know; it is then not fitted",
      numberFrom(-(2 ** 32), 2 ** 32),
    )
    .option(
      '--clock-error <seconds>',
      'how far the clocks may still differ; shown as the error bound',
      numberFrom(0, 3600),
    )
    .option('--packets', "also print each packet's result");
}
