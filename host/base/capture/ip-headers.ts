import * as ip from '../../../firmware/wire/ipv4';
import type { CapturedPacket } from './capture-parser';

const IPV6_PAYLOAD_LENGTH = 4;
const IPV6_NEXT_HEADER = 6;
const IPV6_SOURCE = 8;
export const IPV6_HEADER_BYTES = 40;
const HOP_BY_HOP = 0;
const ROUTING = 43;
const FRAGMENT = 44;
const DESTINATION_OPTIONS = 60;

/** `offloaded`: the length is 0, as in a large TCP segment that a NIC has yet to split. */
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

  read(packet: CapturedPacket, at: number): HeaderFault | undefined {
    this.version = packet.bytes[at]! >> 4;
    if (at + (this.version === 6 ? IPV6_HEADER_BYTES : ip.IP_HEADER_BYTES) > packet.end)
      return packet.end - packet.start < packet.wireBytes ? 'truncated' : 'malformed';
    if (this.version === 4) return this.readIpv4(packet.view, at);
    return this.version === 6 ? this.readIpv6(packet, at) : 'malformed';
  }

  private readIpv4(view: DataView, at: number): HeaderFault | undefined {
    const headerBytes = (view.getUint8(at) & 15) * 4;
    this.length = view.getUint16(at + ip.IP_LENGTH);
    if (this.length === 0) return 'offloaded';
    if (headerBytes < ip.IP_HEADER_BYTES || this.length < headerBytes) return 'malformed';
    this.tos = view.getUint8(at + ip.IP_TOS);
    this.protocol = view.getUint8(at + ip.IP_PROTOCOL);
    this.addressesAt = at + ip.IP_SOURCE;
    this.addressBytes = 4;
    this.startPayload(at, at + headerBytes, view.getUint16(at + ip.IP_FRAGMENT) & ip.IP_FRAGMENT_OFFSET);
    return undefined;
  }

  private readIpv6({ view, end }: CapturedPacket, at: number): HeaderFault | undefined {
    this.length = IPV6_HEADER_BYTES + view.getUint16(at + IPV6_PAYLOAD_LENGTH);
    let next = view.getUint8(at + IPV6_NEXT_HEADER);
    if (this.length === IPV6_HEADER_BYTES && (next === ip.PROTOCOL_TCP || next === HOP_BY_HOP))
      return 'offloaded';
    let payloadAt = at + IPV6_HEADER_BYTES;
    let offset = 0;
    while (
      offset === 0 &&
      (next === HOP_BY_HOP || next === ROUTING || next === FRAGMENT || next === DESTINATION_OPTIONS)
    ) {
      if (payloadAt + 8 > at + this.length) return 'malformed';
      if (payloadAt + 4 > end) return 'truncated';
      const bytes = next === FRAGMENT ? 8 : 8 + 8 * view.getUint8(payloadAt + 1);
      if (next === FRAGMENT) offset = view.getUint16(payloadAt + 2) >> 3;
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

  private startPayload(at: number, payloadAt: number, fragmentOffset: number): void {
    this.payloadAt = payloadAt;
    this.hasPorts =
      (this.protocol === ip.PROTOCOL_TCP || this.protocol === ip.PROTOCOL_UDP) &&
      fragmentOffset === 0 &&
      payloadAt + 4 <= at + this.length;
  }
}
