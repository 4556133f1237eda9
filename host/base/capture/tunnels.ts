// The packet inside VXLAN (RFC 7348), GRE (RFC 2784 and 2890) or ERSPAN.
import { PROTOCOL_UDP, UDP_DESTINATION_PORT, UDP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import type { CapturedPacket } from './capture-parser';
import { BRIDGED, CUT_SHORT, NOT_IP, afterEthertype } from './ethertypes';
import type { IpHeaders } from './ip-headers';

const PROTOCOL_GRE = 47;
const GRE_CHECKSUM = 0x8000;
const GRE_KEY = 0x2000;
const GRE_SEQUENCE = 0x1000;
const GRE_ROUTING_AND_VERSION = 0x4007;
const ERSPAN_1_OR_2 = 0x88be;
const ERSPAN_3 = 0x22eb;
const ERSPAN_3_IP_FRAME = 2;
const VXLAN_VALID = 0x08;
const VXLAN_HEADER_BYTES = 8;

/** VXLAN has IANA's port, and the one that Linux uses by default. */
export function mayBeTunnel(protocol: number, destinationPort: number): boolean {
  return (
    protocol === PROTOCOL_GRE ||
    (protocol === PROTOCOL_UDP && (destinationPort === 4789 || destinationPort === 8472))
  );
}

function insideGre(packet: CapturedPacket, start: number): number {
  const { view, end } = packet;
  const [flags, type] = [view.getUint16(start), view.getUint16(start + 2)];
  // Type 0 is a keepalive's answer.
  if (flags & GRE_ROUTING_AND_VERSION || type === 0) return NOT_IP;
  const at =
    start + 4 + (flags & GRE_CHECKSUM ? 4 : 0) + (flags & GRE_KEY ? 4 : 0) + (flags & GRE_SEQUENCE ? 4 : 0);
  // Type I has neither a sequence number nor a header of its own.
  if (type === ERSPAN_1_OR_2) return afterEthertype(packet, BRIDGED, flags & GRE_SEQUENCE ? at + 8 : at);
  if (type !== ERSPAN_3) return afterEthertype(packet, type, at);
  if (at + 12 > end) return CUT_SHORT;
  const last = view.getUint16(at + 10);
  const frameAt = at + (last & 1 ? 20 : 12);
  return ((last >> 10) & 31) === ERSPAN_3_IP_FRAME ? frameAt : afterEthertype(packet, BRIDGED, frameAt);
}

/** Where the inner IP header starts. NOT_IP when `ip` is no tunnel, or carries something else. */
export function innerIpStart(packet: CapturedPacket, ip: IpHeaders): number {
  const { view, end } = packet;
  const { payloadAt, protocol } = ip;
  if (ip.fragmentOffset > 0 || payloadAt + 4 > end) return NOT_IP;
  if (!mayBeTunnel(protocol, view.getUint16(payloadAt + UDP_DESTINATION_PORT))) return NOT_IP;
  if (protocol === PROTOCOL_GRE) return insideGre(packet, payloadAt);
  const at = payloadAt + UDP_HEADER_BYTES;
  if (at >= end || (view.getUint8(at) & VXLAN_VALID) === 0) return NOT_IP;
  return afterEthertype(packet, BRIDGED, at + VXLAN_HEADER_BYTES);
}
