// Reads echo requests and replies, with their path records.
import * as old from '../../../firmware/wire/ipmp1998';
import * as wire from '../../../firmware/wire/ipmp2003';
import { IP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import { checksumHolds, readAddress } from '../../base/net/ipv4';
import { ADDRESS_TYPES, LOCATIONS, TIMESTAMP_TYPES } from './dialect';
import type { AddressType, Dialect, Location, TimestampType } from './dialect';
import { DATA_1998_BYTES } from './echo-request';
import { DATA_SIZES, EXTENSION_SIZES, readElements } from './elements';
import type { Element } from './elements';

export interface PathRecord {
  address: string;
  addressType: AddressType;
  proxy?: string;
  location: Location;
  /** In NTP's bit positions. */
  stamp?: bigint;
  timestampType: TimestampType;
  // A 1998 record has none of these.
  ttl?: number;
  accuracy?: number;
  fastPath?: boolean;
  tunnel?: boolean;
  extensions?: Element[];
}

export interface Echo {
  isReply: boolean;
  sourcePort: number;
  id: number;
  records: PathRecord[];
  /** Room left for more records. */
  freeBytes: number;
  /** The size of the longest record, or of the shortest one that could be asked for. */
  recordBytes: number;
  /** The type of an Error Return in the data section. */
  errorReturn?: number;
  /** 1998 only: the TTL on arrival at the echoing system, if it said. */
  returnedTtl?: number;
}

/** 'damaged' is an echo with a bad checksum or bad records; undefined is not an echo at all. */
export type EchoReading = Echo | 'damaged' | undefined;

/** A 40-bit timestamp, moved to its place in an NTP timestamp. */
export function readShortStamp(bytes: Buffer, at: number): bigint {
  return BigInt(bytes.readUIntBE(at, 5)) << 8n;
}

function readRecord2003(
  packet: Buffer,
  start: number,
  end: number,
): { record: PathRecord; next: number } | undefined {
  const flags = packet.readUInt16BE(start);
  const timed = flags < wire.RECORD_NO_TIMESTAMP;
  const addressAt = start + (timed ? wire.RECORD_TIMED_HEAD_BYTES : wire.RECORD_UNTIMED_HEAD_BYTES);
  const addressType = ADDRESS_TYPES[(flags >> wire.RECORD_ADDRESS_TYPE_SHIFT) & 3]!;
  const fixedEnd = addressAt + (addressType === 'proxy' ? 8 : 4);
  const extended =
    flags & wire.RECORD_EXTENSIONS
      ? readElements(packet, fixedEnd, end, EXTENSION_SIZES)
      : { elements: [], next: fixedEnd };
  if (fixedEnd > end || !extended) return undefined;
  const record: PathRecord = {
    address: readAddress(packet, addressAt),
    addressType,
    ...(addressType === 'proxy' && { proxy: readAddress(packet, addressAt + 4) }),
    location: LOCATIONS[(flags >> wire.RECORD_LOCATION_SHIFT) & 3]!,
    ...(timed && {
      stamp: readShortStamp(packet, start + 2),
      accuracy: (flags >> wire.RECORD_ACCURACY_SHIFT) & 31,
    }),
    timestampType: TIMESTAMP_TYPES[flags >> wire.RECORD_TIMESTAMP_TYPE_SHIFT]!,
    ttl: packet[addressAt - 1]!,
    fastPath: (flags & wire.RECORD_FAST_PATH) !== 0,
    tunnel: (flags & wire.RECORD_TUNNEL) !== 0,
    extensions: extended.elements,
  };
  return { record, next: extended.next };
}

function read2003(packet: Buffer): EchoReading {
  if (packet.length < wire.IPMP_HEADER_END || packet[wire.IPMP_VERSION] !== 0) return undefined;
  const options = packet.readUInt16BE(wire.IPMP_OPTIONS);
  const type = options >> wire.OPTION_TYPE_SHIFT;
  if (type & wire.TYPE_NOT_ECHO_BITS) return undefined;
  const end = packet.readUInt16BE(wire.IPMP_PATH_POINTER) * 4;
  if (end < wire.IPMP_HEADER_END || end > packet.length || !checksumHolds(packet, IP_HEADER_BYTES))
    return 'damaged';
  const data =
    options & wire.OPTION_DATA
      ? readElements(packet, wire.IPMP_HEADER_END, end, DATA_SIZES)
      : { elements: [], next: wire.IPMP_HEADER_END };
  if (!data) return 'damaged';
  const errorReturn = data.elements.find((element) => element.type === wire.ELEMENT_ERROR_RETURN)?.value[0];
  const echo: Echo = {
    isReply: (type & wire.TYPE_ECHO_REPLY) !== 0,
    sourcePort: packet.readUInt16BE(wire.IPMP_SOURCE_PORT),
    id: packet.readUInt16BE(wire.IPMP_PACKET_ID),
    records: [],
    freeBytes: packet.length - end,
    recordBytes:
      4 + (options & wire.OPTION_TIMESTAMP ? wire.RECORD_TIMED_HEAD_BYTES : wire.RECORD_UNTIMED_HEAD_BYTES),
    ...(errorReturn !== undefined && { errorReturn }),
  };
  for (let at = data.next; at < end;) {
    const read = readRecord2003(packet, at, end);
    if (!read) return 'damaged';
    echo.records.push(read.record);
    echo.recordBytes = Math.max(echo.recordBytes, read.next - at);
    at = read.next;
  }
  return echo;
}

/** An echoing system may put anything in Return Type, and need not count Returned TTL in the sum. */
function replyChecksumHolds(packet: Buffer): boolean {
  const copy = Buffer.from(packet);
  copy[old.IPMP98_RETURN_TYPE] = old.TYPE98_ECHO_REQUEST;
  if (checksumHolds(copy, IP_HEADER_BYTES)) return true;
  copy[old.IPMP98_RETURNED_TTL] = 0;
  return checksumHolds(copy, IP_HEADER_BYTES);
}

function read1998(packet: Buffer): EchoReading {
  const start = old.IPMP98_HEADER_END + DATA_1998_BYTES;
  const type = packet[old.IPMP98_TYPE]!;
  if (packet.length < start || packet[old.IPMP98_VERSION] !== 0 || type > old.TYPE98_ECHO_REQUEST)
    return undefined;
  const isReply = type === old.TYPE98_ECHO_REPLY;
  const end = IP_HEADER_BYTES + packet.readUInt16BE(old.IPMP98_PATH_POINTER);
  if (end < start || end > packet.length) return 'damaged';
  if (!(isReply ? replyChecksumHolds(packet) : checksumHolds(packet, IP_HEADER_BYTES))) return 'damaged';
  const records: PathRecord[] = [];
  for (let at = start; at + old.IPMP98_RECORD_BYTES <= end; at += old.IPMP98_RECORD_BYTES) {
    const stamp = packet.readBigUInt64BE(at + 4);
    records.push({
      address: readAddress(packet, at),
      addressType: 'interface',
      location: 'receive',
      ...(stamp === 0n ? { timestampType: 'none' } : { timestampType: 'undefined', stamp }),
    });
  }
  const returnedTtl = packet[old.IPMP98_RETURNED_TTL]!;
  return {
    isReply,
    sourcePort: packet.readUInt16BE(old.IPMP98_HEADER_END),
    id: packet.readUInt16BE(old.IPMP98_HEADER_END + 2),
    records,
    freeBytes: packet.length - end,
    recordBytes: old.IPMP98_RECORD_BYTES,
    ...(returnedTtl !== 0 && { returnedTtl }),
  };
}

export function readEcho(packet: Buffer, dialect: Dialect): EchoReading {
  return dialect === '2003' ? read2003(packet) : read1998(packet);
}
