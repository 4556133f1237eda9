// Puts a 2003 message into a UDP datagram and takes it out again, so that all else deals in plain IPMP packets.
import { sumBytes } from '../../../firmware/core/bytes';
import { UDP_MARK_HIGH, UDP_MARK_LOW, UDP_MESSAGE_AT } from '../../../firmware/wire/ipmp-udp';
import * as wire from '../../../firmware/wire/ipmp2003';
import * as ip from '../../../firmware/wire/ipv4';
import { newPacket, readPlainPacket } from '../../base/net/ipv4';
import type { IpHeader, IpPacket } from '../../base/net/ipv4';

const MARK = UDP_MARK_HIGH * 65536 + UDP_MARK_LOW;
const LEAST_BYTES = wire.IPMP_HEADER_END + ip.UDP_HEADER_BYTES;

export interface UdpHeader extends Omit<IpHeader, 'protocol'> {
  sourcePort: number;
  destinationPort: number;
}

export function newDatagram(header: UdpHeader, payload: Uint8Array): Buffer {
  const udpBytes = ip.UDP_HEADER_BYTES + payload.length;
  const packet = newPacket({ ...header, protocol: ip.PROTOCOL_UDP }, ip.IP_HEADER_BYTES + udpBytes);
  packet.writeUInt16BE(header.sourcePort, ip.IP_HEADER_BYTES);
  packet.writeUInt16BE(header.destinationPort, ip.IP_HEADER_BYTES + ip.UDP_DESTINATION_PORT);
  packet.writeUInt16BE(udpBytes, ip.IP_HEADER_BYTES + ip.UDP_LENGTH);
  packet.set(payload, UDP_MESSAGE_AT);
  const sum = sumBytes(packet, ip.IP_SOURCE, packet.length) + ip.PROTOCOL_UDP + udpBytes;
  packet.writeUInt16BE(0xffff - (sum % 0xffff), ip.IP_HEADER_BYTES + ip.UDP_CHECKSUM);
  return packet;
}

/** Sets the first word, and moves an echo's path pointer by `longs`. A checksum that was wrong stays wrong. */
function reframe(message: Buffer, firstWord: number, longs: number): void {
  const at = (offset: number): number => offset - ip.IP_HEADER_BYTES;
  const type = message.readUInt16BE(at(wire.IPMP_OPTIONS)) >> wire.OPTION_TYPE_SHIFT;
  const checksumAt = at(type === wire.TYPE_INFO_REQUEST ? wire.INFO_REQUEST_CHECKSUM : wire.IPMP_CHECKSUM);
  const headSum = (): number => sumBytes(message, 0, at(wire.IPMP_SOURCE_PORT));
  const before = headSum();
  message.writeUInt32BE(firstWord, 0);
  if ((type & wire.TYPE_NOT_ECHO_BITS) === 0) {
    const pointer = message.readUInt16BE(at(wire.IPMP_PATH_POINTER));
    message.writeUInt16BE((pointer + longs) & 0xffff, at(wire.IPMP_PATH_POINTER));
  }
  if (checksumAt + 2 <= message.length)
    message.writeUInt16BE(
      (message.readUInt16BE(checksumAt) + before + 0xffff - headSum()) % 0xffff,
      checksumAt,
    );
}

/** `packet` is a plain 2003 one. Zeros are added to bring the datagram up to `leastBytes`. */
export function intoUdp(packet: Uint8Array, header: UdpHeader, leastBytes = 0): Buffer {
  const message = Buffer.concat(
    [packet.subarray(ip.IP_HEADER_BYTES)],
    Math.max(packet.length - ip.IP_HEADER_BYTES, leastBytes - UDP_MESSAGE_AT),
  );
  reframe(message, MARK, ip.UDP_HEADER_BYTES / 4);
  return newDatagram(header, message);
}

/** Whether a datagram claims to hold an Information Request or Reply. */
export function isInformation(datagram: Uint8Array): boolean {
  const type = (datagram[wire.IPMP_OPTIONS + ip.UDP_HEADER_BYTES] ?? 0) >> (wire.OPTION_TYPE_SHIFT - 8);
  return type === wire.TYPE_INFO_REQUEST || type === wire.TYPE_INFO_REPLY;
}

export interface IpmpDatagram extends Required<UdpHeader> {
  /** The whole datagram's, IP header included. */
  length: number;
  /** The same message as a plain packet, with any changes to its header. */
  plain(header: Pick<IpHeader, 'protocol'> & Partial<IpHeader>): Buffer;
}

/** Undefined for anything but IPMP in UDP. */
export function outOfUdp(frame: Uint8Array | IpPacket): IpmpDatagram | undefined {
  const packet = frame instanceof Uint8Array ? readPlainPacket(frame) : frame;
  if (packet?.protocol !== ip.PROTOCOL_UDP) return undefined;
  const { bytes, source, destination, ttl, tos } = packet;
  if (bytes.length < LEAST_BYTES || bytes.readUInt32BE(UDP_MESSAGE_AT) !== MARK) return undefined;
  return {
    ...{ source, destination, ttl, tos, length: bytes.length },
    sourcePort: bytes.readUInt16BE(ip.IP_HEADER_BYTES),
    destinationPort: bytes.readUInt16BE(ip.IP_HEADER_BYTES + ip.UDP_DESTINATION_PORT),
    plain(header): Buffer {
      const plain = newPacket(
        { source, destination, ttl, tos, ...header },
        bytes.length - ip.UDP_HEADER_BYTES,
      );
      bytes.copy(plain, ip.IP_HEADER_BYTES, UDP_MESSAGE_AT);
      reframe(plain.subarray(ip.IP_HEADER_BYTES), 0, -ip.UDP_HEADER_BYTES / 4);
      return plain;
    },
  };
}

/** The reply to `request`; undefined if it would be the larger, so that a forged source gains nothing. */
export function replyInUdp(request: IpmpDatagram, reply: Uint8Array): Buffer | undefined {
  if (reply.length + ip.UDP_HEADER_BYTES > request.length) return undefined;
  const { source, destination, sourcePort, destinationPort } = request;
  return intoUdp(reply, {
    source: destination,
    destination: source,
    sourcePort: destinationPort,
    destinationPort: sourcePort,
  });
}
