// IPMP in UDP. While the core works on such a probe, its IPMP header is moved to where a plain probe has it, and
// padding fills the gap. The records stay where they are. A message's sum never changes, so nor does UDP's checksum.
import { CONFIG_UDP_PORT } from '../wire/config';
import { UDP_MARK_HIGH, UDP_MARK_LOW, UDP_MESSAGE_AT } from '../wire/ipmp-udp';
import { IPMP_HEADER_END, IPMP_PATH_POINTER } from '../wire/ipmp2003';
import {
  IP_FRAGMENT,
  IP_HEADER_BYTES,
  IP_IS_FRAGMENT,
  IP_PLAIN_HEADER,
  IP_VERSION_IHL,
  UDP_DESTINATION_PORT,
  UDP_HEADER_BYTES,
  UDP_LENGTH,
} from '../wire/ipv4';
import { STATE_LENGTH, config, packet, state } from './buffers';
import { putWord, word } from './words';

const UDP_IS_IPMP = 8;
/** The UDP header while it is out of the packet, and then whether the last datagram was IPMP. */
const parkedUdp = new Uint8Array(12);

/** For a UDP datagram. One in transit is known by its mark alone, since NAT and real flows use any port. */
export function findIpmpInUdp(isInTransit: boolean): boolean {
  const port = config[CONFIG_UDP_PORT]!;
  const found =
    port !== 0 &&
    word(UDP_MESSAGE_AT) === UDP_MARK_HIGH &&
    word(UDP_MESSAGE_AT + 2) === UDP_MARK_LOW &&
    (isInTransit || word(IP_HEADER_BYTES + UDP_DESTINATION_PORT) === port) &&
    packet[IP_VERSION_IHL] === IP_PLAIN_HEADER &&
    (word(IP_FRAGMENT) & IP_IS_FRAGMENT) === 0 &&
    state[STATE_LENGTH]! >= IPMP_HEADER_END + UDP_HEADER_BYTES &&
    word(IP_HEADER_BYTES + UDP_LENGTH) + IP_HEADER_BYTES === state[STATE_LENGTH] &&
    // These two path pointers lie in the header here, though not in a plain probe.
    word(IPMP_PATH_POINTER + UDP_HEADER_BYTES) >> 1 !== IPMP_HEADER_END >> 3;
  parkedUdp[UDP_IS_IPMP] = found ? 1 : 0;
  return found;
}

export function foundIpmpInUdp(): boolean {
  return parkedUdp[UDP_IS_IPMP] !== 0;
}

/** For a transmit stamp that is made after other packets were handled. */
export function recallIpmpInUdp(found: boolean): void {
  parkedUdp[UDP_IS_IPMP] = found ? 1 : 0;
}

export function unwrapUdp(): void {
  for (let i = 0; i < UDP_HEADER_BYTES; i++) parkedUdp[i] = packet[IP_HEADER_BYTES + i]!;
  for (let at = IP_HEADER_BYTES; at < IPMP_HEADER_END; at++) packet[at] = packet[at + UDP_HEADER_BYTES]!;
  for (let i = 0; i < UDP_HEADER_BYTES; i++) packet[IPMP_HEADER_END + i] = 0;
}

export function wrapUdp(): void {
  for (let i = 1; i < IPMP_HEADER_END - IP_HEADER_BYTES; i++)
    packet[IPMP_HEADER_END + UDP_HEADER_BYTES - i] = packet[IPMP_HEADER_END - i]!;
  for (let i = 0; i < UDP_HEADER_BYTES; i++) packet[IP_HEADER_BYTES + i] = parkedUdp[i]!;
  // An echo may have exchanged the two halves, as faux ports.
  putWord(UDP_MESSAGE_AT, UDP_MARK_HIGH);
  putWord(UDP_MESSAGE_AT + 2, UDP_MARK_LOW);
}
