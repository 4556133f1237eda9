// From an Ethernet type or a PPP protocol, through any tags and labels, to the IP header.
import type { CapturedPacket } from './capture-parser';

// What is returned in place of a position.
export const NOT_IP = -1;
export const UNKNOWN_LINK = -2;
export const ENCRYPTED = -3;
/** An 802.11 frame that holds several packets (A-MSDU). */
export const AGGREGATED = -4;
/** The frame ends inside its link headers. */
export const CUT_SHORT = -5;

const IPV4 = 0x0800;
const IPV6 = 0x86dd;
const MPLS = 0x8847;
const PPPOE_SESSION = 0x8864;
const PPPOE_HEADER_BYTES = 6;
/** Up to this, the field is an 802.3 length, and an LLC header follows. */
const LONGEST_802_3 = 1500;
/** A whole Ethernet frame follows. */
export const BRIDGED = 0x6558;
export const ETHERNET_HEADER_BYTES = 14;
/** Headers inside headers are followed only this far. */
const MOST_HEADERS = 16;

const PPP_PROTOCOLS: Readonly<Record<number, number>> = { 0x21: IPV4, 0x57: IPV6, 0x281: MPLS, 0x283: MPLS };

export function isIpEthertype(type: number): boolean {
  return type === IPV4 || type === IPV6;
}

/** How many bytes a tag has before the type of what follows it; undefined for what is no tag. */
function tagBytes(type: number): number | undefined {
  if (type === 0x8100 || type === 0x88a8 || type === 0x9100) return 2; // VLAN
  if (type === 0x8926) return 4; // VN-Tag
  if (type === BRIDGED) return ETHERNET_HEADER_BYTES - 2;
  return undefined;
}

/** Where the IP header starts, when what starts at `start` has this type. */
export function afterEthertype(packet: CapturedPacket, firstType: number, start: number): number {
  const { view, end } = packet;
  let [type, at] = [firstType, start];
  for (let headers = 0; headers < MOST_HEADERS; headers++) {
    if (isIpEthertype(type)) return at;
    if (type === PPPOE_SESSION) return afterPppoe(packet, at);
    let typeAt = at + (tagBytes(type) ?? NaN);
    if (type === MPLS || type === MPLS + 1) {
      do {
        if ((at += 4) >= end) return CUT_SHORT;
      } while ((view.getUint8(at - 2) & 1) === 0);
      // A label stack does not say what it carries. A pseudowire's control word starts with four zero bits.
      const version = view.getUint8(at) >> 4;
      if (version !== 0) return version === 4 || version === 6 ? at : NOT_IP;
      typeAt = at + 4 + ETHERNET_HEADER_BYTES - 2;
    } else if (type <= LONGEST_802_3) {
      // SNAP carries an Ethernet type under two organisation codes: RFC 1042's and 802.1H's.
      if (at + 8 > end || view.getUint32(at) !== 0xaaaa0300 || (view.getUint16(at + 4) | 0xf8) !== 0xf8)
        return NOT_IP;
      typeAt = at + 6;
    }
    if (Number.isNaN(typeAt)) return NOT_IP;
    if (typeAt + 2 > end) return CUT_SHORT;
    type = view.getUint16(typeAt);
    at = typeAt + 2;
  }
  return NOT_IP;
}

/** The same, for a header that has its type at `typeAt` and ends at `payloadAt`. */
export function afterTypeField(packet: CapturedPacket, typeAt: number, payloadAt: number): number {
  if (payloadAt > packet.end) return CUT_SHORT;
  const type = packet.view.getUint16(typeAt);
  return isIpEthertype(type) ? payloadAt : afterEthertype(packet, type, payloadAt);
}

export function afterPppoe(packet: CapturedPacket, at: number): number {
  return afterPpp(packet, at + PPPOE_HEADER_BYTES);
}

/** The address and control bytes may be left out, and a small protocol number may have one byte. */
export function afterPpp(packet: CapturedPacket, start: number): number {
  const { view, end } = packet;
  if (start + 4 > end) return CUT_SHORT;
  const at = view.getUint16(start) === 0xff03 ? start + 2 : start;
  const isShort = (view.getUint8(at) & 1) === 1;
  const type = PPP_PROTOCOLS[isShort ? view.getUint8(at) : view.getUint16(at)];
  return type === undefined ? NOT_IP : afterEthertype(packet, type, at + (isShort ? 1 : 2));
}
