import * as old from '../../../firmware/wire/ipmp1998';
import * as wire from '../../../firmware/wire/ipmp2003';
import { IP_HEADER_BYTES, IP_SAFE_BYTES, UDP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import { checksumHolds, newPacket, readAddress, writeAddress, writeChecksum } from '../../base/net/ipv4';
import type { IpHeader } from '../../base/net/ipv4';
import { ntpFromUs, usFromNtp } from '../../base/clocks/ntp';
import type { Dialect } from './dialect';
import { infoFlagsOf } from './info-request';
import type { InfoRequest } from './info-request';

/** Both in NTP format. A real time of 0 means that it is not known. */
export interface ReferencePoint {
  real: bigint;
  reported: bigint;
}

export interface InfoAnswer {
  /** Valid bits in the fraction of a stamp. */
  precisionBits: number;
  accuracyUs: number | undefined;
  overheadUs: number | undefined;
  points: ReferencePoint[];
  /** A BER VarBindList, or empty. */
  performance: Uint8Array;
}

export interface InfoReply extends InfoAnswer {
  address: string;
  /** 2003 only. */
  requestId?: number;
}

export const POINT_BYTES = 16;
/** Accuracy, then Processing Overhead. */
const TIMES_BYTES = 16;
const MAX_TIME = 2n ** 64n - 1n;
const SECONDS_BITS_2003 = 16;

function timesAt(dialect: Dialect, hasProxy: boolean): number {
  return dialect === '1998' ? old.INFO98_ADDRESS_END : wire.INFO_REPLY_ADDRESS_END + (hasProxy ? 4 : 0);
}

/** The bytes that a reply has for its points and its performance data. */
export function roomInReply(dialect: Dialect, request: InfoRequest): number {
  // The reply may yet be put in UDP.
  return IP_SAFE_BYTES - UDP_HEADER_BYTES - timesAt(dialect, request.proxy !== undefined) - TIMES_BYTES;
}

/** Points that would take the reply past 576 bytes are left off its end. */
export function writeInfoReply(
  header: IpHeader,
  dialect: Dialect,
  request: InfoRequest,
  answer: InfoAnswer,
): Buffer {
  const at = timesAt(dialect, request.proxy !== undefined);
  const pointsAt = at + TIMES_BYTES;
  const points = answer.points.slice(
    0,
    Math.floor((roomInReply(dialect, request) - answer.performance.length) / POINT_BYTES),
  );
  const performanceAt = pointsAt + points.length * POINT_BYTES;
  const packet = newPacket(header, performanceAt + answer.performance.length);
  const pointer = answer.performance.length > 0 ? performanceAt - IP_HEADER_BYTES : 0;
  packet.writeBigUInt64BE(ntpFromUs(answer.accuracyUs ?? 0), at);
  packet.writeBigUInt64BE(answer.overheadUs === undefined ? MAX_TIME : ntpFromUs(answer.overheadUs), at + 8);
  points.forEach(({ real, reported }, i) => {
    packet.writeBigUInt64BE(real, pointsAt + i * POINT_BYTES);
    packet.writeBigUInt64BE(reported, pointsAt + i * POINT_BYTES + 8);
  });
  packet.set(answer.performance, performanceAt);
  if (dialect === '1998') {
    packet[old.IPMP98_TYPE] = old.TYPE98_INFO_REPLY;
    packet[old.INFO98_PRECISION] = answer.precisionBits;
    packet.writeUInt16BE(packet.length - IP_HEADER_BYTES, old.IPMP98_LENGTH);
    packet.writeUInt16BE(pointer, old.INFO98_PERFORMANCE_POINTER);
    writeAddress(packet, old.INFO98_ADDRESS, request.address);
    writeChecksum(packet, old.IPMP98_CHECKSUM, IP_HEADER_BYTES);
    return packet;
  }
  packet.writeUInt16BE(wire.TYPE_INFO_REPLY << wire.OPTION_TYPE_SHIFT, wire.IPMP_OPTIONS);
  packet[wire.INFO_REPLY_PRECISION_HIGH] = SECONDS_BITS_2003;
  packet[wire.INFO_REPLY_PRECISION_LOW] = Math.min(answer.precisionBits, 24);
  packet[wire.IPMP_INFO_FLAGS] = infoFlagsOf(request);
  packet.writeUInt16BE(pointer, wire.INFO_REPLY_PERFORMANCE_POINTER);
  packet.writeUInt16BE(request.sourcePort, wire.IPMP_SOURCE_PORT);
  packet.writeUInt16BE(request.destinationPort, wire.IPMP_DESTINATION_PORT);
  packet.writeUInt16BE(request.packetId, wire.IPMP_PACKET_ID);
  packet.writeUInt32BE(request.requestId, wire.INFO_REPLY_ID);
  writeAddress(packet, wire.INFO_REPLY_ADDRESS, request.address);
  if (request.proxy !== undefined) writeAddress(packet, wire.INFO_REPLY_ADDRESS_END, request.proxy);
  writeChecksum(packet, wire.IPMP_CHECKSUM, IP_HEADER_BYTES);
  return packet;
}

/** Undefined for anything but a whole, intact Information Reply. */
export function readInfoReply(packet: Buffer, dialect: Dialect): InfoReply | undefined {
  const is2003 = dialect === '2003';
  const at = timesAt(dialect, ((packet[wire.IPMP_INFO_FLAGS] ?? 0) & wire.INFO_HAS_PROXY) !== 0);
  if (packet.length < at + TIMES_BYTES || !checksumHolds(packet, IP_HEADER_BYTES)) return undefined;
  const isReply = is2003
    ? packet.readUInt16BE(wire.IPMP_OPTIONS) >> wire.OPTION_TYPE_SHIFT === wire.TYPE_INFO_REPLY
    : packet[old.IPMP98_TYPE] === old.TYPE98_INFO_REPLY;
  if (!isReply || packet[is2003 ? wire.IPMP_VERSION : old.IPMP98_VERSION] !== 0) return undefined;
  const pointer = packet.readUInt16BE(
    is2003 ? wire.INFO_REPLY_PERFORMANCE_POINTER : old.INFO98_PERFORMANCE_POINTER,
  );
  const pointsEnd = pointer === 0 ? packet.length : IP_HEADER_BYTES + pointer;
  if (pointsEnd < at + TIMES_BYTES || pointsEnd > packet.length) return undefined;
  const points: ReferencePoint[] = [];
  for (let pointAt = at + TIMES_BYTES; pointAt + POINT_BYTES <= pointsEnd; pointAt += POINT_BYTES) {
    points.push({ real: packet.readBigUInt64BE(pointAt), reported: packet.readBigUInt64BE(pointAt + 8) });
  }
  const [accuracy, overhead] = [packet.readBigUInt64BE(at), packet.readBigUInt64BE(at + 8)];
  return {
    address: readAddress(packet, is2003 ? wire.INFO_REPLY_ADDRESS : old.INFO98_ADDRESS),
    ...(is2003 && { requestId: packet.readUInt32BE(wire.INFO_REPLY_ID) }),
    precisionBits: packet[is2003 ? wire.INFO_REPLY_PRECISION_LOW : old.INFO98_PRECISION]!,
    accuracyUs: accuracy === 0n ? undefined : usFromNtp(accuracy),
    overheadUs: overhead === MAX_TIME ? undefined : usFromNtp(overhead),
    points,
    performance: packet.subarray(pointsEnd),
  };
}
