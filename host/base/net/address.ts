// Addresses and host names as people type them. What comes out has one spelling, so that it can be compared.
import { lookup } from 'node:dns/promises';
import { addressBytes, addressText } from './address-text';

export type IpVersion = 4 | 6;

export interface IpAddress {
  version: IpVersion;
  bytes: Buffer;
  /** The interface that follows "%" in a link-local IPv6 address. */
  zone: string | undefined;
  /** In its shortest form, with the zone. */
  text: string;
}

const MAPPED_PREFIX = Buffer.from('00000000000000000000ffff', 'hex');

/** An IPv4 address written as IPv6 (::ffff:a.b.c.d) comes out as IPv4. */
export function parseAddress(text: string): IpAddress | undefined {
  // Node's own parser refuses many interface names that Linux allows, such as those with "_".
  const [, plain = '', zone] = /^([^%]*)(?:%([^\s/]+))?$/.exec(text) ?? [];
  const written = addressBytes(plain);
  if (!written) return undefined;
  const bytes = written.subarray(0, 12).equals(MAPPED_PREFIX) ? written.subarray(12) : written;
  if (bytes.length === 4 && zone !== undefined) return undefined;
  const version = bytes.length === 4 ? 4 : 6;
  return { version, bytes, zone, text: addressText(bytes) + (zone === undefined ? '' : `%${zone}`) };
}

/** An address in its shortest form; a name as it is. */
export function canonicalHost(host: string): string {
  return parseAddress(host)?.text ?? host;
}

/** Reads HOST, HOST:PORT, IPV6, [IPV6] or [IPV6]:PORT. The host of ":PORT" is empty. */
export function parseEndpoint(text: string): { host: string; port: number | undefined } | undefined {
  if (parseAddress(text)) return { host: canonicalHost(text), port: undefined };
  const [, bracketed, plain, digits] = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d+))?$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(digits) > 65535) return undefined;
  return { host: canonicalHost(host), port: digits === undefined ? undefined : Number(digits) };
}

/** The addresses of a name, in the resolver's order, or the address itself. Empty if there is none. */
export async function resolveHost(host: string): Promise<IpAddress[]> {
  const literal = parseAddress(host);
  if (literal) return [literal];
  // The resolver would read "10.0.1" as 10.0.0.1, and "010.0.0.1" as 8.0.0.1.
  if (/^[\d.]*$/.test(host)) return [];
  const found = await lookup(host, { all: true }).catch(() => []);
  return found.flatMap(({ address }) => parseAddress(address) ?? []);
}
