// Command-line values of `twamp client` and `twamp server`, read as twping and twampd read them.
import { isIPv6 } from 'node:net';
import { InvalidArgumentError } from 'commander';
import { parseDscp } from '../../twamp/wire/dscp';
import { MODES } from '../../twamp/wire/modes';
import type { Mode } from '../../twamp/wire/modes';
import type { PortRange } from '../../twamp/sockets/ports';
import { SCHEDULE_HELP, parseSchedule } from '../../twamp/client/schedule';
import { integerFrom } from '../terminal/arguments';

const port = integerFrom(1, 65535);

export function serverAddress(text: string): { host: string; port?: number } {
  if (isIPv6(text)) return { host: text };
  const [, bracketed, plain, digits] = /^(?:\[([^\]]+)\]|([^:[\]]+))(?::(\d+))?$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined) throw new InvalidArgumentError('Use HOST, HOST:PORT or [IPV6]:PORT.');
  return digits === undefined ? { host } : { host, port: port(digits) };
}

export function modeLetters(text: string): Mode[] {
  if (!/^[aemo]+$/i.test(text))
    throw new InvalidArgumentError('Use some of A (authenticated), E (encrypted), M (mixed) and O (open).');
  return MODES.filter((mode) => text.toLowerCase().includes(mode[0]!));
}

/** False leaves the choice to the system. */
export function portRange(text: string): PortRange | false {
  if (text === '0') return false;
  const [, low, high = low] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  if (low === undefined || Number(high) < Number(low))
    throw new InvalidArgumentError('Use LOW-HIGH, such as 8760-9960, or 0 for any.');
  return { low: port(low), high: port(high!) };
}

export function schedule(text: string): string {
  if (!parseSchedule(text)) throw new InvalidArgumentError(`Use ${SCHEDULE_HELP}.`);
  return text;
}

export function anotherDscp(text: string, earlier: number[] = []): number[] {
  const dscp = parseDscp(text);
  if (dscp === undefined)
    throw new InvalidArgumentError(
      'Use a DSCP from 0 to 63 (not a TOS byte), or ef, cs0 to cs7, or af11 to af43.',
    );
  return [...earlier, dscp];
}
