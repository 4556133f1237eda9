// Parsers for command-line values, and the help that every command ends with.
import { isIPv4 } from 'node:net';
import { InvalidArgumentError } from 'commander';
import type { Command } from 'commander';
import { parseEndpoint } from '../../base/net/address';

export function numberFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (!(value >= least && value <= most))
      throw new InvalidArgumentError(`Use a number from ${least} to ${most}.`);
    return value;
  };
}

export function integerFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    if (!Number.isInteger(Number(text)))
      throw new InvalidArgumentError(`Use a whole number from ${least} to ${most}.`);
    return numberFrom(least, most)(text);
  };
}

export function ipv4Address(text: string): string {
  if (!isIPv4(text)) throw new InvalidArgumentError('Use an IPv4 address, such as 10.0.0.1.');
  return text;
}

export function addExamples(command: Command, ...examples: string[]): Command {
  const title = examples.length > 1 ? 'Examples' : 'Example';
  return command.addHelpText(
    'after',
    `\n${title}:\n${examples.map((example) => `  hopstamp ${example}`).join('\n')}`,
  );
}

export interface Endpoint {
  host: string;
  port: number;
}

/** Reads PORT, ADDRESS:PORT or [IPV6]:PORT. Port 0 is any free one. */
export function listenAddress(defaultHost: string): (text: string) => Endpoint {
  return (text) => {
    const { host, port } = parseEndpoint(/^\d+$/.test(text) ? `:${text}` : text) ?? {};
    if (port === undefined)
      throw new InvalidArgumentError('Use PORT, ADDRESS:PORT or [IPV6]:PORT, with a port from 0 to 65535.');
    return { host: host || defaultHost, port };
  };
}
