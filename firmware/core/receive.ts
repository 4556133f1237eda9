// A packet's way through the board, top to bottom.
import { METER_RECORDS, PACKET_BYTES, WITH_IPMP_1998, WITH_REFLECTOR, WITH_UDP } from '../settings';
import {
  CONFIG_METER_PORTS,
  CONFIG_PORTS,
  CONFIG_PORT_COUNT,
  CONFIG_PROTOCOL_1998,
  CONFIG_PROTOCOL_2003,
  MAX_PORTS,
  PORT_ADDRESS,
  PORT_BROADCAST,
  PORT_WORDS,
} from '../wire/config';
import {
  COUNT_FORWARDED,
  DROP_BAD_HEADER,
  DROP_BAD_IP_CHECKSUM,
  DROP_BAD_SOURCE,
  DROP_LOCAL_FRAGMENT,
  DROP_NOT_IPV4,
  DROP_NOT_UNICAST,
  DROP_NO_ROUTE,
  DROP_OVERSIZE_FRAME,
  DROP_PORT_DOWN,
  DROP_TOO_BIG,
  DROP_TRUNCATED,
  DROP_TTL_EXPIRED,
  DROP_UNKNOWN_PROTOCOL,
  PORT_COUNTERS,
  PORT_IN_PACKETS,
} from '../wire/counters';
import {
  ICMP_FRAGMENTATION_NEEDED,
  ICMP_NET_UNREACHABLE,
  ICMP_PORT_UNREACHABLE,
  ICMP_PROTOCOL_UNREACHABLE,
  ICMP_TIME_EXCEEDED,
  IP_DESTINATION,
  IP_DONT_FRAGMENT,
  IP_FRAGMENT,
  IP_HEADER_BYTES,
  IP_IS_FRAGMENT,
  IP_LENGTH,
  IP_PROTOCOL,
  IP_SOURCE,
  IP_TTL,
  IP_VERSION_IHL,
  PROTOCOL_ICMP,
  PROTOCOL_UDP,
} from '../wire/ipv4';
import { STATE_IN_PORT, STATE_LENGTH, config, packet, state } from './buffers';
import { countQuickly, countTraffic, drop } from './count';
import { answerIpmp, answerIpmpInUdp } from './echo';
import { answerIcmp, refuse, refuseFrom } from './icmp';
import { meter } from './meter';
import { isForReflector, reflect } from './reflect';
import { NO_PORT, lookUpRoute, mtuOf, passesRules, sendOn } from './route';
import { echoFault, stampInTransit } from './stamp';
import { findIpmpInUdp, unwrapUdp, wrapUdp } from './udp';
import { DROP, PASS_TO_HOST, SEND } from './verdict';
import { decrementTtl, headerBytes, swappedWord, word } from './words';

const MULTICAST_AND_ABOVE = 0xe000;
const NETWORK_ZERO_END = 0x0100;

/** What is wrong with the IP header of a frame, as a DROP_ counter; 0 when nothing is. Sets the packet's length. @inline */
export function headerFault(frameBytes: number): number {
  if (frameBytes > PACKET_BYTES) return DROP_OVERSIZE_FRAME;
  if (frameBytes < IP_HEADER_BYTES) return DROP_TRUNCATED;
  if (packet[IP_VERSION_IHL]! >> 4 !== 4) return DROP_NOT_IPV4;
  const header = headerBytes();
  const length = word(IP_LENGTH);
  if (header < IP_HEADER_BYTES || length < header) return DROP_BAD_HEADER;
  if (length > frameBytes) return DROP_TRUNCATED;
  state[STATE_LENGTH] = length;
  // Written out, since a loop would cost the compiled core twice as much.
  let sum = swappedWord(0) + swappedWord(2) + swappedWord(4) + swappedWord(6) + swappedWord(8);
  sum += swappedWord(10) + swappedWord(12) + swappedWord(14) + swappedWord(16) + swappedWord(18);
  for (let at = IP_HEADER_BYTES; at < header; at += 2) sum = (sum & 0xffff) + (sum >> 16) + swappedWord(at);
  return (sum & 0xffff) + (sum >> 16) === 0xffff ? 0 : DROP_BAD_IP_CHECKSUM;
}

function isIpmp(protocol: number): boolean {
  return (
    protocol === config[CONFIG_PROTOCOL_2003] || (WITH_IPMP_1998 && protocol === config[CONFIG_PROTOCOL_1998])
  );
}

/** `owner` is where the settings start of the port that has the packet's destination address. @outline */
function deliver(owner: number, accuracy: number): number {
  if ((word(IP_FRAGMENT) & IP_IS_FRAGMENT) !== 0) return drop(DROP_LOCAL_FRAGMENT);
  const protocol = packet[IP_PROTOCOL]!;
  if (isIpmp(protocol)) return answerIpmp(protocol === config[CONFIG_PROTOCOL_2003], owner, accuracy);
  if (protocol === PROTOCOL_ICMP) return answerIcmp();
  if (WITH_UDP && protocol === PROTOCOL_UDP && findIpmpInUdp(false)) return answerIpmpInUdp(owner, accuracy);
  if (WITH_REFLECTOR && protocol === PROTOCOL_UDP && isForReflector()) return reflect(accuracy);
  const error = protocol === PROTOCOL_UDP ? ICMP_PORT_UNREACHABLE : ICMP_PROTOCOL_UNREACHABLE;
  return refuseFrom(owner, DROP_UNKNOWN_PROTOCOL, error, 0);
}

/** A probe on its way back to the host is stamped on receipt, as it would be on its way to a port. @outline */
function stampForHost(accuracy: number): number {
  const protocol = packet[IP_PROTOCOL]!;
  const isInUdp = WITH_UDP && protocol === PROTOCOL_UDP && findIpmpInUdp(true);
  if (isInUdp) unwrapUdp();
  const is2003 = isInUdp || protocol === config[CONFIG_PROTOCOL_2003];
  if ((isInUdp || isIpmp(protocol)) && echoFault(is2003) === 0) stampInTransit(is2003, accuracy);
  if (isInUdp) wrapUdp();
  return PASS_TO_HOST;
}

function forward(high: number, low: number, accuracy: number): number {
  if (packet[IP_TTL]! <= 1) return refuse(DROP_TTL_EXPIRED, ICMP_TIME_EXCEEDED, 0);
  const port = lookUpRoute(high, low);
  if (port === NO_PORT) return refuse(DROP_NO_ROUTE, ICMP_NET_UNREACHABLE, 0);
  const mtu = mtuOf(port);
  if (state[STATE_LENGTH]! > mtu) {
    if ((word(IP_FRAGMENT) & IP_DONT_FRAGMENT) === 0) return drop(DROP_TOO_BIG);
    return refuse(DROP_TOO_BIG, ICMP_FRAGMENTATION_NEEDED, mtu);
  }
  decrementTtl();
  const verdict = sendOn(port);
  if (verdict !== SEND) return verdict === DROP ? DROP : stampForHost(accuracy);
  countQuickly(COUNT_FORWARDED);
  const protocol = packet[IP_PROTOCOL]!;
  const isInUdp = WITH_UDP && protocol === PROTOCOL_UDP && findIpmpInUdp(true);
  if (isInUdp) unwrapUdp();
  else if (!isIpmp(protocol)) return SEND;
  const late = stampInTransit(isInUdp || protocol === config[CONFIG_PROTOCOL_2003], accuracy);
  if (isInUdp) wrapUdp();
  return SEND | late;
}

/**
 * Handles the frame in `packet`, which arrived on `port` within 2^-accuracy seconds of `time`.
 * Returns a verdict.
 */
export function receive(port: number, frameBytes: number, accuracy: number): number {
  const ports = config[CONFIG_PORT_COUNT]!;
  if (ports > MAX_PORTS || port >= ports) return drop(DROP_PORT_DOWN);
  state[STATE_IN_PORT] = port;
  countTraffic(port * PORT_COUNTERS + PORT_IN_PACKETS, frameBytes);
  const fault = headerFault(frameBytes);
  if (fault !== 0) return drop(fault);
  if (METER_RECORDS > 0 && ((config[CONFIG_METER_PORTS]! >> port) & 1) !== 0) meter(accuracy);

  const sourceHigh = word(IP_SOURCE);
  const sourceLow = word(IP_SOURCE + 2);
  const high = word(IP_DESTINATION);
  const low = word(IP_DESTINATION + 2);
  if (sourceHigh >= MULTICAST_AND_ABOVE || sourceHigh < NETWORK_ZERO_END) return drop(DROP_BAD_SOURCE);
  if (high >= MULTICAST_AND_ABOVE || high < NETWORK_ZERO_END) return drop(DROP_NOT_UNICAST);
  let owner = 0;
  const portsEnd = CONFIG_PORTS + ports * PORT_WORDS;
  for (let at = CONFIG_PORTS; at < portsEnd; at += PORT_WORDS) {
    const broadcastLow = config[at + PORT_BROADCAST + 1]!;
    if (sourceLow === broadcastLow && sourceHigh === config[at + PORT_BROADCAST])
      return drop(DROP_BAD_SOURCE);
    if (low === broadcastLow && high === config[at + PORT_BROADCAST]) return drop(DROP_NOT_UNICAST);
    if (low === config[at + PORT_ADDRESS + 1] && high === config[at + PORT_ADDRESS]) owner = at;
  }
  if (!passesRules()) return DROP;
  return owner === 0 ? forward(high, low, accuracy) : deliver(owner, accuracy);
}
