import type { CapturedPacket } from './capture-parser';
import * as formats from './formats';

const NOT_IP = -1;
export const UNKNOWN_LINK = -2;

const ETHERTYPE_IPV4 = 0x0800;
const ETHERTYPE_IPV6 = 0x86dd;
const ETHERTYPES_VLAN = [0x8100, 0x88a8, 0x9100];
/** AF_INET, and AF_INET6 as Linux, the BSDs, macOS and Windows number it. */
const FAMILIES_IP = [2, 10, 23, 24, 28, 30];

export function isIpEthertype(type: number): boolean {
  return type === ETHERTYPE_IPV4 || type === ETHERTYPE_IPV6;
}

function afterEthertype({ bytes, end }: CapturedPacket, typeAt: number, payloadAt: number): number {
  for (; payloadAt <= end; typeAt = payloadAt + 2, payloadAt += 4) {
    const type = (bytes[typeAt]! << 8) | bytes[typeAt + 1]!;
    if (isIpEthertype(type)) return payloadAt;
    if (!ETHERTYPES_VLAN.includes(type)) break;
  }
  return NOT_IP;
}

/** Where in `bytes` the IPv4 or IPv6 header starts; else NOT_IP or UNKNOWN_LINK. */
export function ipStart(packet: CapturedPacket): number {
  const { bytes, start, end } = packet;
  switch (packet.linkType) {
    case formats.LINK_ETHERNET:
      return afterEthertype(packet, start + 12, start + 14);
    case formats.LINK_COOKED:
      return afterEthertype(packet, start + 14, start + 16);
    case formats.LINK_COOKED_2:
      return afterEthertype(packet, start, start + 20);
    case formats.LINK_NULL:
    case formats.LINK_LOOP:
      // The family is in the byte order of the machine that made the capture.
      return start + 4 <= end && FAMILIES_IP.includes(bytes[start]! | bytes[start + 3]!) ? start + 4 : NOT_IP;
    case formats.LINK_RAW:
    case formats.LINK_IPV4:
    case formats.LINK_IPV6:
      return start;
    default:
      return UNKNOWN_LINK;
  }
}
