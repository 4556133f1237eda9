import * as ip from '../../../firmware/wire/ipv4';
import { checksumHolds, readAddress } from '../../base/net/ipv4';
import type { IpHeader, IpPacket } from '../../base/net/ipv4';

const QUOTE_AT = ip.IP_HEADER_BYTES + ip.ICMP_HEADER_BYTES;

/** Puts in words an ICMP error about a packet like `sent`; undefined for any other packet. */
export function describeIcmpError({ bytes, protocol, source }: IpPacket, sent: IpHeader): string | undefined {
  if (protocol !== ip.PROTOCOL_ICMP || bytes.length < QUOTE_AT + ip.IP_HEADER_BYTES) return undefined;
  const quote = bytes.subarray(QUOTE_AT);
  if (quote[ip.IP_PROTOCOL] !== sent.protocol || readAddress(quote, ip.IP_DESTINATION) !== sent.destination)
    return undefined;
  if (!checksumHolds(bytes, ip.IP_HEADER_BYTES)) return undefined;
  const error = bytes.readUInt16BE(ip.IP_HEADER_BYTES + ip.ICMP_TYPE);
  if (error === ip.ICMP_TIME_EXCEEDED)
    return `the TTL ran out at ${source}; raise --ttl, or look for a routing loop`;
  if (error === ip.ICMP_PROTOCOL_UNREACHABLE)
    return `${source} does not speak IPMP on IP protocol ${sent.protocol}`;
  if (error === ip.ICMP_FRAGMENTATION_NEEDED) {
    return `the MTU after ${source} is ${bytes.readUInt16BE(ip.IP_HEADER_BYTES + ip.ICMP_NEXT_MTU)}; lower -s`;
  }
  return error >> 8 === ip.ICMP_NET_UNREACHABLE >> 8
    ? `${source} cannot reach ${sent.destination}`
    : undefined;
}
