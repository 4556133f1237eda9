import { createSocket } from 'node:dgram';
import { networkInterfaces } from 'node:os';
import { HopstampError } from '../errors';

export interface LocalAddress {
  interface: string;
  address: string;
  /** With the length of its subnet. */
  cidr: string;
}

/** The IPv4 addresses of the interfaces that are up and have a link. */
export function localAddresses(): LocalAddress[] {
  return Object.entries(networkInterfaces()).flatMap(([label, all = []]) =>
    all
      .filter(({ family }) => family === 'IPv4')
      .map(({ address, cidr }) => ({ interface: label.split(':')[0]!, address, cidr: cidr ?? address })),
  );
}

export function interfaceWith(address: string): string | undefined {
  return address.startsWith('127.')
    ? 'lo'
    : localAddresses().find((each) => each.address === address)?.interface;
}

/** The address that the kernel would send from. Connecting a UDP socket finds the route and sends nothing. */
export async function sourceTowards(target: string): Promise<string> {
  const socket = createSocket('udp4');
  try {
    await new Promise((resolve, reject) =>
      socket.once('error', reject).once('connect', resolve).connect(9, target),
    );
    return socket.address().address;
  } catch (cause) {
    const isBroadcast = (cause as NodeJS.ErrnoException).code === 'EACCES';
    const reason = isBroadcast
      ? 'it is a broadcast address; name one host'
      : 'there is no route; see `ip route`';
    throw new HopstampError(`cannot reach ${target}: ${reason}`, { cause });
  } finally {
    socket.close();
  }
}
