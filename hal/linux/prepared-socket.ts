// A descriptor with options that Node cannot set, for Node's own TCP and UDP sockets to take over.
import { PORT_AT } from './batch';
import { addon, bytesOf } from './binding';
import { checked } from './system-error';
import { socketAddress } from './udp-socket';

export interface Preparation {
  /** To bind to. "::" takes IPv4 too. */
  address: string;
  port: number;
  /** An interface or a VRF. */
  device?: string | undefined;
  tos?: number | undefined;
}

export function prepareSocket(kind: 'tcp' | 'udp', { address, port, device, tos }: Preparation): number {
  const binding = addon('choosing an interface or a DSCP');
  const c = binding.constants;
  const local = Buffer.from(socketAddress(address));
  local.writeUInt16BE(port, PORT_AT);
  const isV6 = address.includes(':');
  const label = `${kind.toUpperCase()} port ${port} of ${address}`;
  const type = kind === 'tcp' ? c.SOCK_STREAM : c.SOCK_DGRAM;
  const fd = checked(binding.openSocket(isV6 ? c.AF_INET6 : c.AF_INET, type, 0), `open ${label}`);
  const set = (level: number, name: number, value: number): number =>
    checked(binding.setOption(fd, level, name, bytesOf(Int32Array.of(value))), `set up ${label}`);
  try {
    // As Node does, so that a server can restart while its old connections wind down.
    if (kind === 'tcp' && port !== 0) set(c.SOL_SOCKET, c.SO_REUSEADDR, 1);
    if (isV6) set(c.IPPROTO_IPV6, c.IPV6_V6ONLY, 0);
    if (tos !== undefined) set(c.IPPROTO_IP, c.IP_TOS, tos);
    if (tos !== undefined && isV6) set(c.IPPROTO_IPV6, c.IPV6_TCLASS, tos);
    if (device !== undefined)
      checked(
        binding.setOption(fd, c.SOL_SOCKET, c.SO_BINDTODEVICE, Buffer.from(device)),
        `use ${device}`,
        'net_raw',
      );
    checked(binding.bindTo(fd, local), `open ${label}`, 'net_bind_service');
  } catch (error) {
    binding.closeDescriptor(fd);
    throw error;
  }
  return fd;
}
