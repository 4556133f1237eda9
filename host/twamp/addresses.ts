// IPv4 and IPv6 addresses, between text and the 16 bytes of a request.
import { SocketAddress, isIPv4 } from 'node:net';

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
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}

export function addressBytes(address: string): Buffer {
  if (isIPv4(address)) return Buffer.from(address.split('.').map(Number));
  // The URL parser rewrites every form, a dotted tail included, as hexadecimal groups.
  const halves = new URL(`http://[${withoutZone(address)}]`).hostname.slice(1, -1).split('::');
  const [head = [], tail = []] = halves.map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex');
}

/** From 4 or 16 bytes, spelled as sockets spell it. */
export function addressText(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  const address = bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return new SocketAddress({ address, family: 'ipv6' }).address;
}
