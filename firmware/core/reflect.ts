// The board's TWAMP Light and STAMP reflector.
import { CONFIG_REFLECT_PER_SECOND, CONFIG_REFLECT_PORT } from '../wire/config';
import { REAL_TIME_SECONDS } from '../wire/control';
import {
  COUNT_REFLECTED,
  DROP_BAD_CHECKSUM,
  DROP_MALFORMED_REQUEST,
  DROP_REFLECTION_BOUNCED,
  DROP_REFLECTION_LIMITED,
} from '../wire/counters';
import {
  IP_CHECKSUM,
  IP_HEADER_BYTES,
  IP_LENGTH,
  IP_PLAIN_HEADER,
  IP_SOURCE,
  IP_TTL,
  IP_VERSION_IHL,
  PROTOCOL_UDP,
  UDP_CHECKSUM,
  UDP_DESTINATION_PORT,
  UDP_HEADER_BYTES,
  UDP_LENGTH,
} from '../wire/ipv4';
import {
  ESTIMATE_UNKNOWN,
  LOWEST_SENDER_PORT,
  STAMP_BYTES,
  TEST_ERROR_ESTIMATE,
  TEST_RECEIVE_TIMESTAMP,
  TEST_SENDER_BYTES,
  TEST_SENDER_TIMESTAMP,
  TEST_TIMESTAMP,
  TEST_TTL,
} from '../wire/twamp';
import { STATE_LENGTH, STATE_REFLECT_ESTIMATE, STATE_REFLECT_LIMIT, config, packet, state } from './buffers';
import { copyBytes, sumBytes } from './bytes';
import { count, drop, withinLimit } from './count';
import { convertTime, realTime, widenEstimate } from './real-time';
import { ISSUED_WORDS, isBounced, layOutReflection, markTlvs, rememberTime } from './reflection';
import { sendOwn } from './route';
import { SEND, STAMP_TRANSMIT } from './verdict';
import { adjustChecksum, putWord, sealChecksum, swapFields, word } from './words';

const TEST_AT = IP_HEADER_BYTES + UDP_HEADER_BYTES;
const CHECKSUM_AT = IP_HEADER_BYTES + UDP_CHECKSUM;
const ECN_BITS = 3;
const ISSUED_MASK = 31;
const issued = new Uint16Array(ISSUED_WORDS * (ISSUED_MASK + 1));

/** For a UDP packet addressed to the board. */
export function isForReflector(): boolean {
  const port = config[CONFIG_REFLECT_PORT]!;
  const isPlain = packet[IP_VERSION_IHL] === IP_PLAIN_HEADER && state[STATE_LENGTH]! >= TEST_AT;
  return port !== 0 && isPlain && word(IP_HEADER_BYTES + UDP_DESTINATION_PORT) === port;
}

/** The sum of the datagram and its pseudo-header, whose addresses lie just before it. */
function udpSum(udpBytes: number): number {
  const sum = sumBytes(packet, IP_SOURCE, IP_HEADER_BYTES + udpBytes) + PROTOCOL_UDP + udpBytes;
  return (sum & 0xffff) + (sum >> 16);
}

export function reflect(accuracy: number): number {
  let udpBytes = word(IP_HEADER_BYTES + UDP_LENGTH);
  const fits =
    udpBytes >= UDP_HEADER_BYTES + TEST_SENDER_BYTES && IP_HEADER_BYTES + udpBytes <= state[STATE_LENGTH]!;
  if (!fits || word(IP_HEADER_BYTES) < LOWEST_SENDER_PORT) return drop(DROP_MALFORMED_REQUEST);
  if (word(CHECKSUM_AT) !== 0 && udpSum(udpBytes) !== 0xffff) return drop(DROP_BAD_CHECKSUM);
  if (!withinLimit(STATE_REFLECT_LIMIT, config[CONFIG_REFLECT_PER_SECOND]!))
    return drop(DROP_REFLECTION_LIMITED);
  if (isBounced(issued, ISSUED_MASK, packet, TEST_AT + TEST_SENDER_TIMESTAMP, IP_HEADER_BYTES + udpBytes))
    return drop(DROP_REFLECTION_BOUNCED);
  state[STATE_REFLECT_ESTIMATE] = widenEstimate(convertTime(REAL_TIME_SECONDS - 1), accuracy);

  markTlvs(packet, TEST_AT + STAMP_BYTES, IP_HEADER_BYTES + udpBytes);
  udpBytes =
    UDP_HEADER_BYTES + layOutReflection(packet, TEST_AT, udpBytes - UDP_HEADER_BYTES, packet[IP_TTL]!);
  copyBytes(packet, TEST_AT + TEST_RECEIVE_TIMESTAMP, realTime, 0, 8);
  state[STATE_LENGTH] = IP_HEADER_BYTES + udpBytes;
  swapFields(IP_SOURCE, 4);
  swapFields(IP_HEADER_BYTES, 2);
  putWord(IP_VERSION_IHL, word(IP_VERSION_IHL) & ~ECN_BITS);
  putWord(IP_LENGTH, IP_HEADER_BYTES + udpBytes);
  packet[IP_TTL] = TEST_TTL;
  sealChecksum(IP_CHECKSUM, 0, IP_HEADER_BYTES);
  putWord(IP_HEADER_BYTES + UDP_LENGTH, udpBytes);
  putWord(CHECKSUM_AT, 0);
  putWord(CHECKSUM_AT, ~udpSum(udpBytes));
  const verdict = sendOwn();
  if (verdict !== SEND) return verdict;
  count(COUNT_REFLECTED);
  return SEND | STAMP_TRANSMIT;
}

/** Fills in the time of sending. */
export function stampReflection(accuracy: number): void {
  const onReceipt = state[STATE_REFLECT_ESTIMATE]!;
  // Both stamps must be on one scale, even if the mapping lapses between them.
  const now = convertTime(onReceipt === ESTIMATE_UNKNOWN ? 0 : 2 * REAL_TIME_SECONDS);
  copyBytes(packet, TEST_AT + TEST_TIMESTAMP, realTime, 0, 8);
  putWord(TEST_AT + TEST_ERROR_ESTIMATE, now === ESTIMATE_UNKNOWN ? now : widenEstimate(onReceipt, accuracy));
  rememberTime(issued, ISSUED_MASK, packet, TEST_AT + TEST_TIMESTAMP);
  adjustChecksum(CHECKSUM_AT, 0, sumBytes(packet, TEST_AT + TEST_TIMESTAMP, TEST_AT + TEST_SENDER_BYTES));
  // In UDP a checksum of 0 means that there is none.
  if (word(CHECKSUM_AT) === 0) putWord(CHECKSUM_AT, 0xffff);
}
