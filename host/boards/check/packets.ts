// What the conformance kit sends.
import {
  ICMP_CHECKSUM,
  ICMP_ECHO_REQUEST,
  IP_HEADER_BYTES,
  PROTOCOL_ICMP,
  PROTOCOL_UDP,
} from '../../../firmware/wire/ipv4';
import { IPMP_HEADER_END } from '../../../firmware/wire/ipmp2003';
import { DEFAULT_PROTOCOLS } from '../../ipmp/messages/dialect';
import type { Dialect } from '../../ipmp/messages/dialect';
import { writeEchoRequest } from '../../ipmp/messages/echo-request';
import { newPacket, writeChecksum } from '../../base/net/ipv4';
import { BEYOND, BOARD, TESTER } from './bench';

export const PROBE_BYTES = 128;
export const START_TTL = 64;

/** Its payload counts through every byte value. */
export function countingPacket(length: number, ttl = START_TTL): Buffer {
  const packet = newPacket({ source: TESTER, destination: BEYOND, protocol: PROTOCOL_UDP, ttl }, length);
  for (let at = IP_HEADER_BYTES; at < length; at++) packet[at] = at;
  return packet;
}

export function pingPacket(): Buffer {
  const packet = newPacket({ source: TESTER, destination: BOARD, protocol: PROTOCOL_ICMP }, 84);
  packet.fill('hopstamp', IP_HEADER_BYTES + 4);
  packet[IP_HEADER_BYTES] = ICMP_ECHO_REQUEST;
  writeChecksum(packet, IP_HEADER_BYTES + ICMP_CHECKSUM, IP_HEADER_BYTES);
  return packet;
}

export function probePacket(
  id: number,
  destination = BEYOND,
  dialect: Dialect = '2003',
  size = PROBE_BYTES - IPMP_HEADER_END,
): Buffer {
  const header = {
    source: TESTER,
    destination,
    protocol: DEFAULT_PROTOCOLS[dialect],
    ttl: START_TTL,
    tos: 0,
  };
  const ports = { sourcePort: 1, destinationPort: 1, fauxSourcePort: 1, fauxDestinationPort: 1 };
  const options = {
    record: true,
    timestamps: true,
    fastPathOnly: false,
    redirect: false,
    echoOptions: undefined,
  };
  const rest = { dialect, size, fauxProtocol: PROTOCOL_UDP, infoFlags: 0, data: [] };
  return writeEchoRequest({ ...header, ...ports, ...options, ...rest }, id & 0xffff);
}
