// ICMP errors about a run's packets, and what to do about each.
import * as ip from '../../../firmware/wire/ipv4';
import { checksumHolds, readAddress } from '../../base/net/ipv4';
import type { IpPacket } from '../../base/net/ipv4';
import { type ProbeSettings, udpPortOf } from './options';

const QUOTE_AT = ip.IP_HEADER_BYTES + ip.ICMP_HEADER_BYTES;
/** Destination Unreachable, with the codes for a network, a host or all traffic that is administratively prohibited. */
const PROHIBITED = [0x0309, 0x030a, 0x030d];
const IPMP_HEADER_BYTES = { '2003': 20, '1998': 12 } as const;

export interface IcmpError {
  from: string;
  /** Where the packet was going. */
  about: string;
  /** The type, then the code. */
  error: number;
  mtu: number;
}

/** How a run's packets travel, as a firewall would name it. */
export function carriageOf(settings: ProbeSettings): string {
  return settings.udp
    ? `UDP port ${udpPortOf(settings)}`
    : `IP protocol ${settings.protocols[settings.dialect]}`;
}

export const nodeCommand = ({ udp }: ProbeSettings): string => `\`hopstamp node${udp ? ' --udp' : ''}\``;

export function firewallRemedy(settings: ProbeSettings): string {
  return `allow ${carriageOf(settings)}${settings.udp ? '' : ', or use --udp at both ends'}`;
}

/** Undefined for any other packet. */
export function readIcmpError(
  { bytes, protocol, source }: IpPacket,
  settings: ProbeSettings,
): IcmpError | undefined {
  if (protocol !== ip.PROTOCOL_ICMP || bytes.length < QUOTE_AT + ip.IP_HEADER_BYTES) return undefined;
  const error = bytes.readUInt16BE(ip.IP_HEADER_BYTES + ip.ICMP_TYPE);
  if (error !== ip.ICMP_TIME_EXCEEDED && error >> 8 !== ip.ICMP_NET_UNREACHABLE >> 8) return undefined;
  const sent = settings.udp ? ip.PROTOCOL_UDP : settings.protocols[settings.dialect];
  if (bytes[QUOTE_AT + ip.IP_PROTOCOL] !== sent || !checksumHolds(bytes, ip.IP_HEADER_BYTES))
    return undefined;
  const mtu = bytes.readUInt16BE(ip.IP_HEADER_BYTES + ip.ICMP_NEXT_MTU);
  return { from: source, about: readAddress(bytes, QUOTE_AT + ip.IP_DESTINATION), error, mtu };
}

export function describeIcmpError({ from, about, error, mtu }: IcmpError, settings: ProbeSettings): string {
  if (error === ip.ICMP_TIME_EXCEEDED)
    return `the TTL ran out at ${from}; raise --ttl, or look for a routing loop`;
  if (error === ip.ICMP_FRAGMENTATION_NEEDED) {
    const size =
      mtu -
      ip.IP_HEADER_BYTES -
      IPMP_HEADER_BYTES[settings.dialect] -
      (settings.udp ? ip.UDP_HEADER_BYTES : 0);
    return `the MTU after ${from} is ${mtu}; ${size > 0 ? `use -s ${size} or less` : 'lower -s'}`;
  }
  const isUnheard = error === (settings.udp ? ip.ICMP_PORT_UNREACHABLE : ip.ICMP_PROTOCOL_UNREACHABLE);
  if (isUnheard && from === about) {
    const forBoard = settings.udp ? ', or give the board the key "udp"' : '';
    return `${from} does not speak IPMP on ${carriageOf(settings)}, though it is up; run ${nodeCommand(settings)} there${forBoard}`;
  }
  if ([...PROHIBITED, ip.ICMP_PORT_UNREACHABLE, ip.ICMP_PROTOCOL_UNREACHABLE].includes(error))
    return `${from} refuses packets to ${about}, by a firewall or a route; ${firewallRemedy(settings)}`;
  return error === ip.ICMP_NET_UNREACHABLE
    ? `${from} cannot reach ${about}, since it has no route there; add one`
    : `${from} cannot reach ${about}; check that it is up and on that link, and that the address is right`;
}
