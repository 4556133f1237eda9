// Where IPFIX is sent or received, and the certificates that TLS needs there.
import { createSecureContext } from 'node:tls';
import { readTextFile } from '../../base/config/text-file';
import { HopstampError, messageOf } from '../../base/errors';
import { canonicalHost } from '../../base/net/address';
import { hostAndPort } from '../../base/net/address-text';

const DEFAULT_PORTS = { udp: 4739, tcp: 4739, tls: 4740 };

export interface IpfixAddress {
  transport: keyof typeof DEFAULT_PORTS;
  host: string;
  port: number;
}

export const URL_FORM = 'udp://HOST[:PORT], tcp://HOST[:PORT] or tls://HOST[:PORT]';

export function parseUrl(text: string): IpfixAddress | undefined {
  const [, scheme, bracketed, plain, digits] =
    /^(udp|tcp|tls):\/\/(?:\[([^\]]+)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/.exec(text) ?? [];
  if (scheme === undefined || Number(digits) > 65535) return undefined;
  const transport = scheme as IpfixAddress['transport'];
  return {
    transport,
    host: canonicalHost((bracketed ?? plain)!),
    port: Number(digits ?? DEFAULT_PORTS[transport]),
  };
}

export function addressOfUrl(url: string): IpfixAddress {
  const address = parseUrl(url);
  if (!address) throw new HopstampError(`${url} is not an IPFIX address; use ${URL_FORM}`);
  return address;
}

export function urlOf({ transport, host, port }: IpfixAddress): string {
  return `${transport}://${hostAndPort(host, port)}`;
}

/** Paths of PEM files: our certificate, its key, and the authority that signed the other end's. */
export interface TlsFiles {
  cert?: string | undefined;
  key?: string | undefined;
  ca?: string | undefined;
}

interface Credentials {
  cert: string;
  key: string;
  ca: string;
}

/** Undefined for a transport without TLS, where certificates are refused: they would protect nothing. */
export function credentialsFor(address: IpfixAddress, { cert, key, ca }: TlsFiles): Credentials | undefined {
  if (address.transport !== 'tls') {
    if ((cert ?? key ?? ca) === undefined) return undefined;
    throw new HopstampError(`${urlOf(address)} is not encrypted; use tls://, or leave out the certificates`);
  }
  if (cert === undefined || key === undefined || ca === undefined)
    throw new HopstampError('both ends of tls:// prove who they are; give --cert, --key and --ca');
  const credentials = { cert: readTextFile(cert), key: readTextFile(key), ca: readTextFile(ca) };
  if (!credentials.ca.includes('-----BEGIN CERTIFICATE-----'))
    throw new HopstampError(`${ca} holds no certificate; give the authority's, in PEM form`);
  try {
    createSecureContext(credentials);
  } catch (cause) {
    throw new HopstampError(
      `cannot use ${cert} with ${key} (${messageOf(cause)}); give a PEM certificate and its unencrypted key`,
      { cause },
    );
  }
  return credentials;
}
