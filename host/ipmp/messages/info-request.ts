import * as old from '../../../firmware/wire/ipmp1998';
import * as wire from '../../../firmware/wire/ipmp2003';
import { IP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import { checksumHolds, newPacket, readAddress, writeAddress, writeChecksum } from '../../base/net/ipv4';
import type { IpHeader, IpPacket } from '../../base/net/ipv4';
import type { Dialect } from './dialect';
import { readShortStamp } from './echo-reader';
import { EXTENSION_SIZES, readElements, writeElements } from './elements';

/** A 1998 request carries only `wantsNotes`: it asks about its destination, and always gets performance data. */
export interface InfoRequest {
  /** The interface that is asked about. */
  address: string;
  proxy: string | undefined;
  stamps: readonly bigint[];
  wantsPerformance: boolean;
  /** Asks for the device's name and for clock notes, which only hopstamp gives. */
  wantsNotes?: boolean;
  /** The flags as they came, reserved bits too, which the reply repeats. */
  flags?: number;
  sourcePort: number;
  destinationPort: number;
  packetId: number;
  requestId: number;
}

const STAMP_BYTES = 8;
/** One of the reserved Info Flags. A 1998 request has no flags, so it carries them in a word after its end. */
const INFO_WANTS_NOTES = 0x10;

export function infoFlagsOf(request: InfoRequest): number {
  return (
    request.flags ??
    (request.proxy === undefined ? 0 : wire.INFO_HAS_PROXY) |
      (request.stamps.length > 0 ? wire.INFO_HAS_TIMESTAMPS : 0) |
      (request.wantsPerformance ? wire.INFO_HAS_EXTENSIONS : 0) |
      (request.wantsNotes ? INFO_WANTS_NOTES : 0)
  );
}

export function writeInfoRequest(header: IpHeader, dialect: Dialect, request: InfoRequest): Buffer {
  if (dialect === '1998') {
    const packet = newPacket(header, old.INFO98_REQUEST_END + (request.wantsNotes ? 4 : 0));
    if (request.wantsNotes) packet[old.INFO98_REQUEST_END] = INFO_WANTS_NOTES;
    packet[old.IPMP98_TYPE] = old.TYPE98_INFO_REQUEST;
    writeChecksum(packet, old.IPMP98_CHECKSUM, IP_HEADER_BYTES);
    return packet;
  }
  const extensionsAt = wire.INFO_REQUEST_HEADER_END + (request.proxy === undefined ? 0 : 4);
  const extensions = request.wantsPerformance ? writeElements([], EXTENSION_SIZES) : Buffer.alloc(0);
  const stampsAt = extensionsAt + extensions.length;
  const packet = newPacket(header, stampsAt + request.stamps.length * STAMP_BYTES);
  packet.writeUInt16BE(wire.TYPE_INFO_REQUEST << wire.OPTION_TYPE_SHIFT, wire.IPMP_OPTIONS);
  packet[wire.INFO_REQUEST_FLAGS] = infoFlagsOf(request);
  packet.writeUInt16BE(request.sourcePort, wire.INFO_REQUEST_SOURCE_PORT);
  packet.writeUInt16BE(request.destinationPort, wire.INFO_REQUEST_DESTINATION_PORT);
  packet.writeUInt16BE(request.packetId, wire.INFO_REQUEST_PACKET_ID);
  packet.writeUInt32BE(request.requestId, wire.INFO_REQUEST_ID);
  writeAddress(packet, wire.INFO_REQUEST_ADDRESS, request.address);
  if (request.proxy !== undefined) writeAddress(packet, wire.INFO_REQUEST_HEADER_END, request.proxy);
  extensions.copy(packet, extensionsAt);
  request.stamps.forEach((stamp, i) => {
    const last = i === request.stamps.length - 1 ? 1n : 0n;
    packet.writeBigUInt64BE((stamp & 0xffff_ffff_ff00n) | last, stampsAt + i * STAMP_BYTES);
  });
  writeChecksum(packet, wire.INFO_REQUEST_CHECKSUM, IP_HEADER_BYTES);
  return packet;
}

function readStamps(bytes: Buffer, start: number): bigint[] | undefined {
  const stamps: bigint[] = [];
  for (let at = start; at + STAMP_BYTES <= bytes.length; at += STAMP_BYTES) {
    stamps.push(readShortStamp(bytes, at + 2));
    if (bytes[at + STAMP_BYTES - 1] !== 0) return stamps;
  }
  return undefined;
}

/** Whether this claims to be an Information Request, well formed or not. */
export function isInfoRequest(bytes: Uint8Array, dialect: Dialect): boolean {
  if (dialect === '1998') return bytes[old.IPMP98_TYPE] === old.TYPE98_INFO_REQUEST;
  return (bytes[wire.IPMP_OPTIONS] ?? 0) >> (wire.OPTION_TYPE_SHIFT - 8) === wire.TYPE_INFO_REQUEST;
}

/** Undefined for anything but a whole, intact Information Request. */
export function readInfoRequest({ bytes, destination }: IpPacket, dialect: Dialect): InfoRequest | undefined {
  if (!isInfoRequest(bytes, dialect) || !checksumHolds(bytes, IP_HEADER_BYTES)) return undefined;
  if (dialect === '1998') {
    if (bytes.length < old.INFO98_REQUEST_END || bytes[old.IPMP98_VERSION] !== 0) return undefined;
    const unnumbered = { sourcePort: 0, destinationPort: 0, packetId: 0, requestId: 0 };
    const wantsNotes = bytes[old.INFO98_REQUEST_END] === INFO_WANTS_NOTES;
    return {
      address: destination,
      proxy: undefined,
      stamps: [],
      wantsPerformance: true,
      wantsNotes,
      ...unnumbered,
    };
  }
  const flags = bytes[wire.INFO_REQUEST_FLAGS] ?? 0;
  const hasProxy = (flags & wire.INFO_HAS_PROXY) !== 0;
  const wantsPerformance = (flags & wire.INFO_HAS_EXTENSIONS) !== 0;
  const extensionsAt = wire.INFO_REQUEST_HEADER_END + (hasProxy ? 4 : 0);
  if (bytes.length < extensionsAt || bytes[wire.INFO_REQUEST_VERSION] !== 0) return undefined;
  let stamps: bigint[] | undefined = [];
  if (flags & wire.INFO_HAS_TIMESTAMPS) {
    const at = wantsPerformance
      ? readElements(bytes, extensionsAt, bytes.length, EXTENSION_SIZES)?.next
      : extensionsAt;
    stamps = at === undefined ? undefined : readStamps(bytes, at);
  }
  if (!stamps) return undefined;
  return {
    address: readAddress(bytes, wire.INFO_REQUEST_ADDRESS),
    proxy: hasProxy ? readAddress(bytes, wire.INFO_REQUEST_HEADER_END) : undefined,
    stamps,
    wantsPerformance,
    wantsNotes: (flags & INFO_WANTS_NOTES) !== 0,
    flags,
    sourcePort: bytes.readUInt16BE(wire.INFO_REQUEST_SOURCE_PORT),
    destinationPort: bytes.readUInt16BE(wire.INFO_REQUEST_DESTINATION_PORT),
    packetId: bytes.readUInt16BE(wire.INFO_REQUEST_PACKET_ID),
    requestId: bytes.readUInt32BE(wire.INFO_REQUEST_ID),
  };
}
