import { addon } from './binding';
import { SystemError, checked } from './system-error';

const IFF_UP = 1;
const LONGEST_NAME = 15;

export interface NetworkInterface {
  name: string;
  index: number;
  mtu: number;
  /** An ARPHRD_ number: 1 for Ethernet, 772 for loopback, 65534 for TUN. */
  linkType: number;
  up: boolean;
}

export function checkInterfaceName(name: string): void {
  if (/^[^\s/:%\0]+$/.test(name) && Buffer.byteLength(name) <= LONGEST_NAME) return;
  throw new SystemError(
    `${JSON.stringify(name)} cannot name an interface: use up to ${LONGEST_NAME} letters, digits and dashes`,
    'EINVAL',
  );
}

/** Questions about an interface are put to a socket; any will do. */
export function withAnySocket<T>(use: (fd: number) => T): T {
  const binding = addon('using a network interface');
  const { AF_INET, SOCK_DGRAM } = binding.constants;
  const fd = checked(binding.openSocket(AF_INET, SOCK_DGRAM, 0), 'open a socket');
  try {
    return use(fd);
  } finally {
    binding.closeDescriptor(fd);
  }
}

export function findInterface(name: string): NetworkInterface {
  checkInterfaceName(name);
  const facts = withAnySocket((fd) => addon().describeInterface(fd, name));
  if (typeof facts === 'number') checked(facts, `use ${name}`);
  const { flags, ...rest } = facts as Exclude<typeof facts, number>;
  return { name, ...rest, up: (flags & IFF_UP) !== 0 };
}
