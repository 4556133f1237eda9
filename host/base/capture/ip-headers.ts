import * as ip from '../../../firmware/wire/ipv4';
import type { CapturedPacket } from './capture-parser';

const IPV6_PAYLOAD_LENGTH = 4;
const IPV6_NEXT_HEADER = 6;
const IPV6_HOP_LIMIT = 7;
const IP_MORE_FRAGMENTS = 0x2000;
const MOST_UNSPLIT_BYTES = (1 << 20) - 1;
const IPV6_SOURCE = 8;
export const IPV6_HEADER_BYTES = 40;
const HOP_BY_HOP = 0;
const ROUTING = 43;
const FRAGMENT = 44;
const DESTINATION_OPTIONS = 60;

/** `offloaded`: the length is 0, as in a large segment that a NIC has yet to split, and it is not TCP. */
export type HeaderFault = 'malformed' | 'truncated' | 'offloaded';

/** Where the parts of a captured IPv4 or IPv6 packet are. One object is reused for every packet. */
export class IpHeaders {
  version = 0;
  /** By the header, so without link padding and whatever the snap length. */
  length = 0;
  tos = 0;
  /** For IPv6, what follows the extension headers. */
  protocol = 0;
  addressesAt = 0;
  addressBytes = 0;
  payloadAt = 0;
  /** Whether the payload starts with TCP or UDP ports, captured or not. */
  hasPorts = false;
  /** Where the header starts. */
  at = 0;
  /** The TTL, or the hop limit. */
  hopsLeft = 0;
  /** Whether the header's length is 0, so that `length` is the frame's. Windows and BIG TCP do this. */
  unsplit = false;
  /** In bytes. */
  fragmentOffset = 0;
  moreFragments = false;
  /** IPv4's identification. IPv6 has one only in a fragment. */
  identification = 0;

  read(packet: CapturedPacket, at: number): HeaderFault | undefined {
    this.version = packet.bytes[at]! >> 4;
    this.at = at;
    if (at + (this.version === 6 ? IPV6_HEADER_BYTES : ip.IP_HEADER_BYTES) > packet.end)
      return packet.end - packet.start < packet.wireBytes ? 'truncated' : 'malformed';
    if (this.version === 4) return this.readIpv4(packet, at);
    return this.version === 6 ? this.readIpv6(packet, at) : 'malformed';
  }

  private readIpv4(packet: CapturedPacket, at: number): HeaderFault | undefined {
    const { view } = packet;
    const headerBytes = (view.getUint8(at) & 15) * 4;
    this.length = view.getUint16(at + ip.IP_LENGTH);
    this.protocol = view.getUint8(at + ip.IP_PROTOCOL);
    this.unsplit = this.length === 0;
    if (this.unsplit && !this.takeFrameLength(packet, this.protocol)) return 'offloaded';
    if (headerBytes < ip.IP_HEADER_BYTES || this.length < headerBytes) return 'malformed';
    this.tos = view.getUint8(at + ip.IP_TOS);
    this.hopsLeft = view.getUint8(at + ip.IP_TTL);
    this.identification = view.getUint16(at + ip.IP_ID);
    this.addressesAt = at + ip.IP_SOURCE;
    this.addressBytes = 4;
    const fragment = view.getUint16(at + ip.IP_FRAGMENT);
    this.moreFragments = (fragment & IP_MORE_FRAGMENTS) !== 0;
    this.startPayload(at, at + headerBytes, fragment & ip.IP_FRAGMENT_OFFSET);
    return undefined;
  }

  private readIpv6(packet: CapturedPacket, at: number): HeaderFault | undefined {
    const { view, end } = packet;
    this.length = IPV6_HEADER_BYTES + view.getUint16(at + IPV6_PAYLOAD_LENGTH);
    let next = view.getUint8(at + IPV6_NEXT_HEADER);
    this.unsplit = this.length === IPV6_HEADER_BYTES && (next === ip.PROTOCOL_TCP || next === HOP_BY_HOP);
    if (this.unsplit) {
      const hasJumboOption = next === HOP_BY_HOP && at + IPV6_HEADER_BYTES < end;
      if (!this.takeFrameLength(packet, hasJumboOption ? view.getUint8(at + IPV6_HEADER_BYTES) : next))
        return 'offloaded';
    }
    this.hopsLeft = view.getUint8(at + IPV6_HOP_LIMIT);
    this.identification = 0;
    this.moreFragments = false;
    let payloadAt = at + IPV6_HEADER_BYTES;
    let offset = 0;
    while (
      offset === 0 &&
      (next === HOP_BY_HOP || next === ROUTING || next === FRAGMENT || next === DESTINATION_OPTIONS)
    ) {
      if (payloadAt + 8 > at + this.length) return 'malformed';
      if (payloadAt + 4 > end) return 'truncated';
      const bytes = next === FRAGMENT ? 8 : 8 + 8 * view.getUint8(payloadAt + 1);
      if (next === FRAGMENT) {
        if (payloadAt + 8 > end) return 'truncated';
        offset = view.getUint16(payloadAt + 2) >> 3;
        this.moreFragments = (view.getUint8(payloadAt + 3) & 1) !== 0;
        this.identification = view.getInt32(payloadAt + 4);
      }
      next = view.getUint8(payloadAt);
      payloadAt += bytes;
    }
    if (payloadAt > at + this.length) return 'malformed';
    this.tos = (view.getUint16(at) >> 4) & 255;
    this.protocol = next;
    this.addressesAt = at + IPV6_SOURCE;
    this.addressBytes = 16;
    this.startPayload(at, payloadAt, offset);
    return undefined;
  }

  private takeFrameLength({ start, wireBytes }: CapturedPacket, protocol: number): boolean {
    this.length = start + wireBytes - this.at;
    return protocol === ip.PROTOCOL_TCP && this.length <= MOST_UNSPLIT_BYTES;
  }

  private startPayload(at: number, payloadAt: number, fragmentOffset: number): void {
    this.fragmentOffset = 8 * fragmentOffset;
    this.payloadAt = payloadAt;
    this.hasPorts =
      (this.protocol === ip.PROTOCOL_TCP || this.protocol === ip.PROTOCOL_UDP) &&
      fragmentOffset === 0 &&
      payloadAt + 4 <= at + this.length;
  }
}
