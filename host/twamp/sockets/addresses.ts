// Addresses as sockets spell them.
import { isIPv4 } from 'node:net';
import { addressBytes, hostAndPort } from '../../base/net/address-text';

export type IpVersion = 4 | 6;

export interface Peer {
  address: string;
  port: number;
}

/** A dual-stack socket shows an IPv4 peer as ::ffff:a.b.c.d. */
export function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

export function versionOf(address: string): IpVersion {
  return isIPv4(address) ? 4 : 6;
}

/** Link-local addresses come with "%interface", which means nothing to the other end. */
export function withoutZone(address: string): string {
  const at = address.indexOf('%');
  return at < 0 ? address : address.slice(0, at);
}

export function peerText({ address, port }: Peer): string {
  return hostAndPort(address, port);
}

/** Of an address that a socket gave. */
export function bytesOf(address: string): Buffer {
  return addressBytes(withoutZone(address))!;
}
