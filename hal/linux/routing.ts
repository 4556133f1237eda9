// What the kernel's IP stack is set to do.
import { readFileSync } from 'node:fs';
import { endianness } from 'node:os';

export interface KernelRoute {
  interface: string;
  /** Such as "10.0.0.0/24". */
  to: string;
  via: string | undefined;
}

/** The file prints each address as one word in the machine's byte order. */
function octets(hex: string): number[] {
  const bytes = [...Buffer.from(hex, 'hex')];
  return endianness() === 'LE' ? bytes.reverse() : bytes;
}

/** The main IPv4 table, lowest metric first. */
export function kernelRoutes(): KernelRoute[] {
  const rows = readFileSync('/proc/thread-self/net/route', 'utf8').trim().split('\n').slice(1);
  return rows
    .map((row) => row.split('\t'))
    .sort((a, b) => Number(a[6]) - Number(b[6]))
    .map(([name, network, gateway, , , , , mask]) => ({
      interface: name!,
      to: `${octets(network!).join('.')}/${parseInt(mask!, 16).toString(2).replaceAll('0', '').length}`,
      via: parseInt(gateway!, 16) === 0 ? undefined : octets(gateway!).join('.'),
    }));
}

export function kernelForwards(interfaceName: string): boolean {
  return readFileSync(`/proc/sys/net/ipv4/conf/${interfaceName}/forwarding`, 'utf8').trim() !== '0';
}
