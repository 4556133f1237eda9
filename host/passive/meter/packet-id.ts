// A packet's ID, from the fields that routers leave alone. firmware/wire/meter.ts has the layout for IPv4.
import { createHash } from 'node:crypto';
import { IP_ID, PROTOCOL_TCP, TCP_CHECKSUM, UDP_CHECKSUM } from '../../../firmware/wire/ipv4';
import {
  ID_ADDRESSES,
  ID_IP_ID,
  ID_LENGTH,
  ID_PROTOCOL,
  MAX_ID_PAYLOAD_BYTES,
} from '../../../firmware/wire/meter';
import { IPV6_HEADER_BYTES } from '../../base/capture/ip-headers';
import type { IpHeaders } from '../../base/capture/ip-headers';
import { viewOf } from '../../base/net/bytes';
import { crc32 } from '../../base/net/crc32';
import type { IdFunction, Observation } from './observation';

/** FNV-1a. With the CRC, the length and the flow, it stands for the plain fields in the matcher's fixed-size rows. */
export function foldPlain(bytes: Uint8Array): number {
  let hash = 0x811c9dc5 | 0;
  for (const byte of bytes) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash;
}

export class PacketIdentifier {
  private readonly fields = Buffer.alloc(ID_ADDRESSES + 32 + MAX_ID_PAYLOAD_BYTES);
  private readonly view = viewOf(this.fields);
  private payloadAt = 0;
  private end = 0;

  constructor(private readonly idFunction: IdFunction) {}

  /** Gathers the fields of the packet at `at`, with `payloadBytes` of its payload, and returns their CRC. */
  gather(packet: DataView, at: number, ip: IpHeaders, payloadBytes: number): number {
    const { view } = this;
    const isIpv4 = ip.version === 4;
    view.setUint16(ID_LENGTH, isIpv4 ? ip.length : ip.length - IPV6_HEADER_BYTES);
    view.setUint16(ID_IP_ID, isIpv4 ? packet.getUint16(at + IP_ID) : 0);
    view.setUint8(ID_PROTOCOL, ip.protocol);
    this.payloadAt = this.copy(packet, ip.addressesAt, ID_ADDRESSES, 2 * ip.addressBytes);
    this.end = this.copy(packet, ip.payloadAt, this.payloadAt, payloadBytes);
    if (ip.hasPorts)
      view.setUint16(this.payloadAt + (ip.protocol === PROTOCOL_TCP ? TCP_CHECKSUM : UDP_CHECKSUM), 0);
    return crc32(view, 0, this.end);
  }

  /** Gives `observation` the ID of the fields just gathered. */
  identify(observation: Observation, crc: number): void {
    observation.id = crc;
    if (this.idFunction === 'sha256') {
      const digest = createHash('sha256').update(this.fields.subarray(0, this.end)).digest();
      observation.id = digest.readInt32BE(0);
      observation.idLow = digest.readInt32BE(4);
    } else if (this.idFunction === 'plain') {
      this.view.setUint16(this.payloadAt - 2, this.view.getUint16(ID_IP_ID));
      observation.plain = this.fields.subarray(this.payloadAt - 2, this.end);
      observation.idLow = foldPlain(observation.plain);
    }
  }

  private copy(from: DataView, fromAt: number, toAt: number, bytes: number): number {
    const { view } = this;
    let i = 0;
    for (; i + 4 <= bytes; i += 4) view.setInt32(toAt + i, from.getInt32(fromAt + i, true), true);
    for (; i < bytes; i++) view.setUint8(toAt + i, from.getUint8(fromAt + i));
    return toAt + bytes;
  }
}
