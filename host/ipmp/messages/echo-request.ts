import * as old from '../../../firmware/wire/ipmp1998';
import * as wire from '../../../firmware/wire/ipmp2003';
import { IP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import { HopstampError } from '../../base/errors';
import { newPacket, writeChecksum } from '../../base/net/ipv4';
import type { IpHeader } from '../../base/net/ipv4';
import type { Dialect } from './dialect';
import { DATA_SIZES, writeElements } from './elements';
import type { Element } from './elements';

/** The Echo Host Standard Options. */
export interface EchoOptions {
  records: 0 | 1 | 2;
  swapFauxPorts: boolean;
  /** The TTL that the reply starts with; undefined leaves it as it arrived. */
  replyTtl: number | undefined;
  recordReverse: boolean;
}

export interface EchoRequest extends Required<IpHeader> {
  dialect: Dialect;
  /** Bytes after the IPMP header: the data, then room for records. */
  size: number;
  /** Tells this sender's replies from another's: the source port, or in 1998 the start of the data. */
  sourcePort: number;
  /** The Faux P-Type, or in 1998 the Queue type. */
  fauxProtocol: number;
  // The rest are for the 2003 dialect only.
  destinationPort: number;
  fauxSourcePort: number;
  fauxDestinationPort: number;
  infoFlags: number;
  record: boolean;
  timestamps: boolean;
  fastPathOnly: boolean;
  redirect: boolean;
  echoOptions: EchoOptions | undefined;
  data: readonly Element[];
}

/** The data of a 1998 probe: the source port, then the packet's id. */
export const DATA_1998_BYTES = 4;

function echoOptionsElement({ records, swapFauxPorts, replyTtl, recordReverse }: EchoOptions): Element {
  const flags =
    (records << wire.ECHO_RECORDS_SHIFT) |
    (swapFauxPorts ? wire.ECHO_SWAP_FAUX_PORTS : 0) |
    (replyTtl === undefined ? 0 : wire.ECHO_RESET_TTL) |
    (recordReverse ? wire.ECHO_RECORD_ROUTE : 0);
  return { type: wire.ELEMENT_ECHO_OPTIONS, value: Uint8Array.of(flags, replyTtl ?? 0) };
}

function dataSection({ echoOptions, data }: EchoRequest): Buffer {
  if (!echoOptions) return data.length > 0 ? writeElements(data, DATA_SIZES) : Buffer.alloc(0);
  const endOfOptions =
    data.length > 0 ? [{ type: wire.ELEMENT_END_ECHO_OPTIONS, value: new Uint8Array(0) }] : [];
  return writeElements([echoOptionsElement(echoOptions), ...endOfOptions, ...data], DATA_SIZES);
}

function checkRoom(size: number, dataBytes: number): void {
  if (size < dataBytes)
    throw new HopstampError(`a size of ${size} cannot hold the probe's data; use at least ${dataBytes}`);
}

function write2003(request: EchoRequest, id: number): Buffer {
  const data = dataSection(request);
  checkRoom(request.size, data.length);
  const packet = newPacket(request, wire.IPMP_HEADER_END + request.size);
  const options =
    ((request.redirect ? wire.TYPE_REDIRECT_REQUEST : wire.TYPE_ECHO_REQUEST) << wire.OPTION_TYPE_SHIFT) |
    (request.record ? wire.OPTION_RECORD : 0) |
    (request.fastPathOnly ? wire.OPTION_FAST_PATH_ONLY : 0) |
    (request.timestamps ? wire.OPTION_TIMESTAMP : 0) |
    (data.length > 0 ? wire.OPTION_DATA : 0) |
    (request.echoOptions ? wire.OPTION_TURNAROUND : 0);
  packet.writeUInt16BE(request.fauxSourcePort, wire.IPMP_FAUX_SOURCE_PORT);
  packet.writeUInt16BE(request.fauxDestinationPort, wire.IPMP_FAUX_DESTINATION_PORT);
  packet.writeUInt16BE(options, wire.IPMP_OPTIONS);
  packet[wire.IPMP_START_TTL] = request.ttl;
  packet[wire.IPMP_FAUX_PROTOCOL] = request.fauxProtocol;
  packet[wire.IPMP_INFO_FLAGS] = request.infoFlags;
  packet.writeUInt16BE((wire.IPMP_HEADER_END + data.length) / 4, wire.IPMP_PATH_POINTER);
  packet.writeUInt16BE(request.sourcePort, wire.IPMP_SOURCE_PORT);
  packet.writeUInt16BE(request.destinationPort, wire.IPMP_DESTINATION_PORT);
  packet.writeUInt16BE(id, wire.IPMP_PACKET_ID);
  data.copy(packet, wire.IPMP_HEADER_END);
  writeChecksum(packet, wire.IPMP_CHECKSUM, IP_HEADER_BYTES);
  return packet;
}

function write1998(request: EchoRequest, id: number): Buffer {
  checkRoom(request.size, DATA_1998_BYTES);
  const packet = newPacket(request, old.IPMP98_HEADER_END + request.size);
  packet[old.IPMP98_QUEUE_TYPE] = request.fauxProtocol;
  packet[old.IPMP98_TYPE] = old.TYPE98_ECHO_REQUEST;
  packet.writeUInt16BE(packet.length - IP_HEADER_BYTES, old.IPMP98_LENGTH);
  packet.writeUInt16BE(old.IPMP98_HEADER_END + DATA_1998_BYTES - IP_HEADER_BYTES, old.IPMP98_PATH_POINTER);
  packet.writeUInt16BE(request.sourcePort, old.IPMP98_HEADER_END);
  packet.writeUInt16BE(id, old.IPMP98_HEADER_END + 2);
  writeChecksum(packet, old.IPMP98_CHECKSUM, IP_HEADER_BYTES);
  return packet;
}

export function writeEchoRequest(request: EchoRequest, id: number): Buffer {
  return request.dialect === '2003' ? write2003(request, id) : write1998(request, id);
}
