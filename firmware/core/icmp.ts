import { CONFIG_ICMP_PER_SECOND, PORT_ADDRESS } from '../wire/config';
import {
  COUNT_ICMP_ECHOED,
  COUNT_ICMP_ERRORS_LIMITED,
  COUNT_ICMP_ERRORS_SENT,
  DROP_BAD_CHECKSUM,
  DROP_NOT_A_REQUEST,
} from '../wire/counters';
import {
  ICMP_CHECKSUM,
  ICMP_ECHO_REPLY,
  ICMP_ECHO_REQUEST,
  ICMP_HEADER_BYTES,
  ICMP_NEXT_MTU,
  ICMP_TYPE,
  IP_CHECKSUM,
  IP_DEFAULT_TTL,
  IP_DESTINATION,
  IP_DONT_FRAGMENT,
  IP_FRAGMENT,
  IP_FRAGMENT_OFFSET,
  IP_HEADER_BYTES,
  IP_ID,
  IP_LENGTH,
  IP_PLAIN_HEADER,
  IP_PROTOCOL,
  IP_SOURCE,
  IP_TTL,
  IP_VERSION_IHL,
  PROTOCOL_ICMP,
} from '../wire/ipv4';
import { STATE_ICMP_LIMIT, STATE_IN_PORT, STATE_LENGTH, config, packet, reply, state } from './buffers';
import { copyBytes, sumBytes } from './bytes';
import { count, drop, withinLimit } from './count';
import { portAt, sendOwn } from './route';
import { DROP } from './verdict';
import {
  headerBytes,
  putWord,
  putWordsIn,
  replaceWord,
  sealChecksum,
  setTtl,
  swapFields,
  word,
} from './words';

const QUOTE_AT = IP_HEADER_BYTES + ICMP_HEADER_BYTES;
/** Precedence 6, as RFC 1812 asks of a router's errors. */
const ERROR_TOS = 0xc0;

export function answerIcmp(): number {
  const at = headerBytes();
  const length = state[STATE_LENGTH]!;
  if (length < at + ICMP_HEADER_BYTES || word(at) !== ICMP_ECHO_REQUEST << 8) return drop(DROP_NOT_A_REQUEST);
  if (sumBytes(packet, at, length) !== 0xffff) return drop(DROP_BAD_CHECKSUM);
  replaceWord(at, ICMP_ECHO_REPLY << 8, at + ICMP_CHECKSUM);
  // An all-zero message has only one right checksum, and the incremental update gives the other.
  if (word(at + ICMP_CHECKSUM) === 0) putWord(at + ICMP_CHECKSUM, 0xffff);
  swapFields(IP_SOURCE, 4);
  setTtl(IP_DEFAULT_TTL);
  count(COUNT_ICMP_ECHOED);
  return sendOwn();
}

/** RFC 1812, 4.3.2.7: no error about a later fragment, or about ICMP other than an echo. */
function deservesError(): boolean {
  if ((word(IP_FRAGMENT) & IP_FRAGMENT_OFFSET) !== 0) return false;
  if (packet[IP_PROTOCOL] !== PROTOCOL_ICMP) return true;
  const at = headerBytes() + ICMP_TYPE;
  return at < state[STATE_LENGTH]! && (packet[at] === ICMP_ECHO_REQUEST || packet[at] === ICMP_ECHO_REPLY);
}

/** Counts `packet` as dropped and turns it into an ICMP error, sent from the port whose settings are at `from`. */
export function refuseFrom(from: number, reason: number, error: number, mtu: number): number {
  count(reason);
  if (!deservesError()) return DROP;
  if (!withinLimit(STATE_ICMP_LIMIT, config[CONFIG_ICMP_PER_SECOND]!)) return drop(COUNT_ICMP_ERRORS_LIMITED);
  const wanted = headerBytes() + 8;
  const quoted = wanted < state[STATE_LENGTH]! ? wanted : state[STATE_LENGTH]!;
  const length = QUOTE_AT + quoted;
  // The quote overlaps its source, and `reply` is idle while a packet is handled.
  copyBytes(reply, 0, packet, 0, quoted);
  copyBytes(packet, QUOTE_AT, reply, 0, quoted);
  copyBytes(packet, IP_DESTINATION, reply, IP_SOURCE, 4);
  putWord(IP_VERSION_IHL, (IP_PLAIN_HEADER << 8) | ERROR_TOS);
  putWord(IP_LENGTH, length);
  putWord(IP_ID, 0);
  putWord(IP_FRAGMENT, IP_DONT_FRAGMENT);
  putWord(IP_TTL, (IP_DEFAULT_TTL << 8) | PROTOCOL_ICMP);
  putWordsIn(packet, IP_SOURCE, config, from + PORT_ADDRESS, 2);
  sealChecksum(IP_CHECKSUM, 0, IP_HEADER_BYTES);
  putWord(IP_HEADER_BYTES + ICMP_TYPE, error);
  putWord(IP_HEADER_BYTES + ICMP_NEXT_MTU - 2, 0);
  putWord(IP_HEADER_BYTES + ICMP_NEXT_MTU, mtu);
  sealChecksum(IP_HEADER_BYTES + ICMP_CHECKSUM, IP_HEADER_BYTES, length);
  state[STATE_LENGTH] = length;
  count(COUNT_ICMP_ERRORS_SENT);
  return sendOwn();
}

export function refuse(reason: number, error: number, mtu: number): number {
  return refuseFrom(portAt(state[STATE_IN_PORT]!), reason, error, mtu);
}
