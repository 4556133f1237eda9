// Command-line values of `twamp client` and `twamp server`, read as twping and twampd read them.
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import { parseEndpoint } from '../../base/net/address';
import { TLV_NAMES } from '../../twamp/client/probe-packet';
import type { TlvName } from '../../twamp/client/probe-packet';
import { parseDscp } from '../../twamp/wire/dscp';
import { MODES } from '../../twamp/wire/modes';
import type { Mode } from '../../twamp/wire/modes';
import type { PortRange } from '../../twamp/sockets/ports';
import { LONGEST_SECONDS, SCHEDULE_HELP, leadingNumber, parseSchedule } from '../../twamp/client/schedule';

export function serverAddress(text: string): { host: string; port?: number } {
  const { host, port } = parseEndpoint(text) ?? {};
  if (!host || port === 0)
    throw new InvalidArgumentError('Use HOST, HOST:PORT or [IPV6]:PORT, with a port from 1 to 65535.');
  return port === undefined ? { host } : { host, port };
}

export function modeLetters(text: string): Mode[] {
  if (!/^[aemo]+$/i.test(text))
    throw new InvalidArgumentError('Use some of A (authenticated), E (encrypted), M (mixed) and O (open).');
  return MODES.filter((mode) => text.toLowerCase().includes(mode[0]!));
}

/** False leaves the choice to the system. */
export function portRange(text: string): PortRange | false {
  const [, first, last = first] = /^\s*\+?(\d+)\s*(?:-\s*\+?(\d+))?$/.exec(text) ?? [];
  const [low, high] = [Number(first), Number(last)];
  if (!(low <= high && high <= 65535))
    throw new InvalidArgumentError('Use LOW-HIGH, such as 8760-9960, up to 65535, or 0 for any port.');
  return low > 0 && { low, high };
}

export function seconds(text: string): number {
  const { value, rest } = leadingNumber(text);
  if (rest !== '' || !(value <= LONGEST_SECONDS))
    throw new InvalidArgumentError('Use a number of seconds, such as 2 or 0.5.');
  return value;
}

export function tlvNames(text: string): TlvName[] {
  const names = text === 'none' ? [] : text.split(',');
  if (!names.every((name) => (TLV_NAMES as string[]).includes(name)))
    throw new InvalidArgumentError(`Use some of ${TLV_NAMES.join(', ')} between commas, or none.`);
  return TLV_NAMES.filter((name) => names.includes(name));
}

export function schedule(text: string): string {
  if (!parseSchedule(text)) throw new InvalidArgumentError(`Use ${SCHEDULE_HELP}.`);
  return text;
}

function oneDscp(text: string): number {
  const dscp = parseDscp(text);
  if (dscp === undefined)
    throw new InvalidArgumentError(
      'Use a DSCP from 0 to 63 (not a TOS byte), or ef, cs0 to cs7, or af11 to af43.',
    );
  return dscp;
}

export function anotherDscp(text: string, earlier: number[] = []): number[] {
  return [...earlier, oneDscp(text)];
}

export interface SocketFlags {
  interface?: string;
  controlDscp?: number;
  dontFragment?: boolean;
  zeroChecksum?: boolean;
}

export function socketOptionsOf(flags: SocketFlags): {
  [Key in keyof SocketFlags]: SocketFlags[Key] | undefined;
} {
  const { controlDscp, dontFragment, zeroChecksum } = flags;
  return { interface: flags.interface, controlDscp, dontFragment, zeroChecksum };
}

/** `withoutControl` are the flags under which there is no control connection. */
export function addSocketFlags(command: Command, withoutControl: string[]): Command {
  return command
    .option('-B, --interface <name>', 'send and receive only through this interface or VRF')
    .addOption(
      new Option('--control-dscp <dscp>', 'mark the control connection with this DSCP, such as cs6')
        .argParser(oneDscp)
        .conflicts(withoutControl),
    )
    .option('--dont-fragment', 'never fragment a test packet; one that is too large is lost')
    .option('--zero-checksum', 'take IPv6 test packets whose UDP checksum is zero');
}
