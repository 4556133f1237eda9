// Finds the IP header under each link type that captures come in.
import { UNKNOWN_TAP, textAt } from './capture-parser';
import type { CapturedPacket } from './capture-parser';
import {
  CUT_SHORT,
  ETHERNET_HEADER_BYTES,
  NOT_IP,
  UNKNOWN_LINK,
  afterPpp,
  afterPppoe,
  afterTypeField,
} from './ethertypes';
import * as formats from './formats';
import { afterRadiotap, afterWifi } from './wifi';

export { UNKNOWN_LINK };

/** AF_INET, and AF_INET6 as Linux, the BSDs, macOS and Windows number it. */
const FAMILIES_IP = [2, 10, 23, 24, 28, 30];
const COOKED_OUTGOING = 4;
const NFLOG_HOOK = 1;
const NFLOG_IN_INTERFACE = 4;
const NFLOG_OUT_INTERFACE = 5;
const NFLOG_PAYLOAD = 9;
const PKTAP_LINK_TYPE = 8;
const PKTAP_NAME = 12;
const PKTAP_NAME_BYTES = 24;
const PKTAP_FLAGS = 36;

/** Adds to what tells this view of a packet from others in the same capture. */
function addToTap(packet: CapturedPacket, value: number): void {
  packet.tap = ((Math.imul(packet.tap, 0x9e3779b1) + value) & 0x3fffffff) + 1;
}

function afterCooked2(packet: CapturedPacket, start: number): number {
  if (start + 20 > packet.end) return CUT_SHORT;
  packet.interfaceNumber = packet.view.getInt32(start + 4);
  addToTap(packet, 2 * packet.interfaceNumber + (packet.bytes[start + 10] === COOKED_OUTGOING ? 1 : 0));
  return afterTypeField(packet, start, start + 20);
}

/** Netlink attributes, in the byte order of the machine that made the capture. */
function afterNflog(packet: CapturedPacket, start: number): number {
  const { bytes, view, end } = packet;
  if (start + 8 > end) return CUT_SHORT;
  if (!FAMILIES_IP.includes(bytes[start]!)) return NOT_IP;
  // The first attribute's type is small, so its high byte shows the order.
  const littleEndian = bytes[start + 7] === 0;
  for (let at = start + 4; at + 8 <= end;) {
    const length = view.getUint16(at, littleEndian);
    const type = view.getUint16(at + 2, littleEndian) & 0x3fff;
    if (type === NFLOG_PAYLOAD) return at + 4;
    if (length < 4) return NOT_IP;
    if (type === NFLOG_IN_INTERFACE || type === NFLOG_OUT_INTERFACE)
      packet.interfaceNumber = view.getInt32(at + 4);
    if (type === NFLOG_HOOK || type === NFLOG_IN_INTERFACE || type === NFLOG_OUT_INTERFACE)
      addToTap(packet, view.getInt32(at + 4));
    at += (length + 3) & ~3;
  }
  return CUT_SHORT;
}

function afterPktap(packet: CapturedPacket, start: number): number {
  const { bytes, view, end } = packet;
  if (start + PKTAP_FLAGS + 4 > end) return CUT_SHORT;
  const [length, linkType] = [view.getUint32(start, true), view.getUint32(start + PKTAP_LINK_TYPE, true)];
  if (length < PKTAP_FLAGS + 4) return UNKNOWN_LINK;
  if (start + length > end) return CUT_SHORT;
  packet.interfaceName = textAt(bytes, start + PKTAP_NAME, PKTAP_NAME_BYTES);
  for (let i = 0; i < packet.interfaceName.length; i++) addToTap(packet, bytes[start + PKTAP_NAME + i]!);
  // The lowest two flags are the direction.
  addToTap(packet, bytes[start + PKTAP_FLAGS]! & 3);
  return afterLink(packet, linkType, start + length);
}

function afterLink(packet: CapturedPacket, linkType: number, start: number): number {
  const { bytes, end } = packet;
  switch (linkType) {
    case formats.LINK_ETHERNET:
      return afterTypeField(packet, start + 12, start + ETHERNET_HEADER_BYTES);
    case formats.LINK_COOKED:
      packet.tap = UNKNOWN_TAP;
      return afterTypeField(packet, start + 14, start + 16);
    case formats.LINK_COOKED_2:
      return afterCooked2(packet, start);
    case formats.LINK_NULL:
    case formats.LINK_LOOP:
      // The family is in the byte order of the machine that made the capture.
      return start + 4 <= end && FAMILIES_IP.includes(bytes[start]! | bytes[start + 3]!) ? start + 4 : NOT_IP;
    case formats.LINK_RAW:
    case formats.LINK_NATIVE_RAW:
    case formats.LINK_OPENBSD_RAW:
    case formats.LINK_IPV4:
    case formats.LINK_IPV6:
      return start;
    case formats.LINK_PPP:
      return afterPpp(packet, start);
    case formats.LINK_PPP_HDLC:
    case formats.LINK_CISCO_HDLC:
      return bytes[start] === 0xff ? afterPpp(packet, start) : afterTypeField(packet, start + 2, start + 4);
    case formats.LINK_PPPOE:
      return afterPppoe(packet, start);
    case formats.LINK_NFLOG:
      return afterNflog(packet, start);
    case formats.LINK_WIFI:
      return afterWifi(packet, start);
    default:
      return UNKNOWN_LINK;
  }
}

/**
 * Where in `bytes` the IPv4 or IPv6 header starts, or one of the negative reasons in ethertypes.ts.
 * Where the link header names an interface, that is put in the packet.
 */
export function ipStart(packet: CapturedPacket): number {
  const { linkType, start } = packet;
  if (linkType === formats.LINK_ETHERNET)
    return afterTypeField(packet, start + 12, start + ETHERNET_HEADER_BYTES);
  if (linkType === formats.LINK_RADIOTAP) return afterRadiotap(packet);
  if (linkType === formats.LINK_PKTAP || linkType === formats.LINK_APPLE_PKTAP)
    return afterPktap(packet, start);
  return afterLink(packet, linkType, start);
}
