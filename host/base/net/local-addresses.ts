import { networkInterfaces } from 'node:os';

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
