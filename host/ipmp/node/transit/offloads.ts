// Does what the kernel leaves to a NIC. A packet socket sees packets before their checksums are finished, and runs
// of TCP segments or UDP datagrams as one, whether from a virtual sender (GSO) or merged on arrival (GRO).
import { endianness } from 'node:os';
import { sumBytes } from '../../../../firmware/core/bytes';
import * as ip from '../../../../firmware/wire/ipv4';
import { writeChecksum } from '../../../base/net/ipv4';

// `struct virtio_net_hdr`, which is in the machine's byte order.
export const OFFLOAD_HEADER_BYTES = 10;
const FLAGS = 0;
const KIND = 1;
const SEGMENT_BYTES = 4;
const CHECKSUM_START = 6;
const CHECKSUM_OFFSET = 8;
const NEEDS_CHECKSUM = 0x01;
const KIND_WITHOUT_ECN = 0x7f;
const PROTOCOL_OF_KIND: Record<number, number> = { 1: ip.PROTOCOL_TCP, 5: ip.PROTOCOL_UDP };

const ONLY_IN_FIRST = 0x80; // CWR
const ONLY_IN_LAST = 0x09; // PSH and FIN
/** Keeps one frame from becoming tens of thousands of packets. The kernel's own least segment is 48 bytes. */
const MOST_SEGMENTS = 2048;

const isLittleEndian = endianness() === 'LE';
const segment = Buffer.alloc(0x10000);

export type OnPacket = (data: Buffer, start: number, length: number) => void;

function field(frame: Buffer, at: number): number {
  return isLittleEndian ? frame.readUInt16LE(at) : frame.readUInt16BE(at);
}

/** The checksum's place holds the sum of the pseudo-header. UDP reads a checksum of 0 as none. */
function finishChecksum(packet: Buffer, start: number, at: number, end: number): void {
  const checksum = sumBytes(packet, start, end) ^ 0xffff;
  packet.writeUInt16BE(checksum === 0 && at - start === ip.UDP_CHECKSUM ? 0xffff : checksum, at);
}

function sealSegment(transportAt: number, checksumAt: number, length: number): void {
  segment.writeUInt16BE(length, ip.IP_LENGTH);
  writeChecksum(segment, ip.IP_CHECKSUM, 0, transportAt);
  const sum =
    sumBytes(segment, ip.IP_SOURCE, ip.IP_HEADER_BYTES) + segment[ip.IP_PROTOCOL]! + length - transportAt;
  segment.writeUInt16BE(sum % 0xffff, checksumAt);
  finishChecksum(segment, transportAt, checksumAt, length);
}

function split(packet: Buffer, protocol: number | undefined, size: number, onPacket: OnPacket): boolean {
  if (packet.length < ip.IP_HEADER_BYTES || packet[ip.IP_PROTOCOL] !== protocol) return false;
  const isTcp = protocol === ip.PROTOCOL_TCP;
  const at = (packet[ip.IP_VERSION_IHL]! & 15) * 4;
  const dataAt = at + (isTcp ? ((packet[at + ip.TCP_DATA_OFFSET] ?? 0) >> 4) * 4 : ip.UDP_HEADER_BYTES);
  if (at < ip.IP_HEADER_BYTES || (isTcp && dataAt < at + ip.TCP_HEADER_BYTES)) return false;
  if (dataAt >= packet.length || dataAt + size > 0xffff || packet.length - dataAt > size * MOST_SEGMENTS)
    return false;
  for (let from = dataAt, i = 0; from < packet.length; from += size, i++) {
    packet.copy(segment, 0, 0, dataAt);
    const length = dataAt + packet.copy(segment, dataAt, from, Math.min(from + size, packet.length));
    segment.writeUInt16BE((packet.readUInt16BE(ip.IP_ID) + i) & 0xffff, ip.IP_ID);
    if (isTcp) {
      segment.writeUInt32BE(
        (packet.readUInt32BE(at + ip.TCP_SEQUENCE) + from - dataAt) >>> 0,
        at + ip.TCP_SEQUENCE,
      );
      segment[at + ip.TCP_FLAGS]! &= ~(
        (i > 0 ? ONLY_IN_FIRST : 0) | (from + size < packet.length ? ONLY_IN_LAST : 0)
      );
    } else segment.writeUInt16BE(length - at, at + ip.UDP_LENGTH);
    sealSegment(at, at + (isTcp ? ip.TCP_CHECKSUM : ip.UDP_CHECKSUM), length);
    onPacket(segment, 0, length);
  }
  return true;
}

/**
 * Passes on the IP packets that a frame stands for. It lies in `data` from `start` to `end`: the offload header,
 * `linkBytes` of link header, then IP. Returns false for one that cannot be finished, such as a run inside a tunnel.
 */
export function finishOffloads(
  data: Buffer,
  start: number,
  end: number,
  linkBytes: number,
  onPacket: OnPacket,
): boolean {
  const frameAt = start + OFFLOAD_HEADER_BYTES;
  const packetAt = frameAt + linkBytes;
  if (packetAt > end) return false;
  const kind = data[start + KIND]! & KIND_WITHOUT_ECN;
  if (kind !== 0)
    return split(
      data.subarray(packetAt, end),
      PROTOCOL_OF_KIND[kind],
      field(data, start + SEGMENT_BYTES),
      onPacket,
    );
  if (data[start + FLAGS]! & NEEDS_CHECKSUM) {
    const from = frameAt + field(data, start + CHECKSUM_START);
    const at = from + field(data, start + CHECKSUM_OFFSET);
    if (from < packetAt || at + 2 > end) return false;
    finishChecksum(data, from, at, end);
  }
  onPacket(data, packetAt, end - packetAt);
  return true;
}
