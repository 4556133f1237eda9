// Addresses as sockets and `parseAddress` spell them, which is one way only. What a user typed is parsed first.
import { parseAddress } from '../../base/net/address';
import type { IpVersion } from '../../base/net/address';
import { hostAndPort } from '../../base/net/address-text';

export interface Peer {
  address: string;
  port: number;
}

/** A dual-stack socket shows an IPv4 peer as ::ffff:a.b.c.d. */
export function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

export function versionOf(address: string): IpVersion {
  return address.includes(':') ? 6 : 4;
}

export function isWildcard(address: string): boolean {
  return address === '::' || address === '0.0.0.0';
}

/** Link-local addresses come with "%interface", which means nothing to the other end. */
export function withoutZone(address: string): string {
  const at = address.indexOf('%');
  return at < 0 ? address : address.slice(0, at);
}

export function peerText({ address, port }: Peer): string {
  return hostAndPort(address, port);
}

export function bytesOf(address: string): Buffer {
  return parseAddress(withoutZone(address))!.bytes;
}
