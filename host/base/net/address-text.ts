// IPv4 and IPv6 addresses, between bytes and text.
import { SocketAddress, isIPv4, isIPv6 } from 'node:net';

/** Takes 4 or 16 bytes. IPv6 comes in its shortest form (RFC 5952). */
export function addressText(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  const address = bytes.toString('hex').replace(/.{4}\B/g, '$&:');
  return new SocketAddress({ address, family: 'ipv6' }).address;
}

export function addressBytes(text: string): Buffer | undefined {
  if (isIPv4(text)) return Buffer.from(text.split('.').map(Number));
  if (!isIPv6(text) || text.includes('%')) return undefined;
  const bytesOf = (groups: string): Buffer =>
    Buffer.concat(
      (groups.match(/[^:]+/g) ?? []).map((group) =>
        group.includes('.') ? addressBytes(group)! : Buffer.from(group.padStart(4, '0'), 'hex'),
      ),
    );
  const [head, tail = Buffer.alloc(0)] = text.split('::').map(bytesOf);
  return Buffer.concat([head!, Buffer.alloc(16 - head!.length - tail.length), tail]);
}

export function hostAndPort(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}
