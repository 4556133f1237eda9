// The echoing system, for IPMP packets addressed to this board.
import { WITH_IPMP_1998, WITH_UDP } from '../settings';
import { CONFIG_FLAGS, FLAG_ERROR_RETURN, PORT_ADDRESS_TYPE } from '../wire/config';
import {
  COUNT_BAD_DATA_SECTIONS,
  COUNT_ECHOED,
  COUNT_ERROR_RETURNS,
  DROP_BAD_CHECKSUM,
  DROP_INFO_NOT_SERVED,
  DROP_MALFORMED_REQUEST,
  DROP_NOT_A_REQUEST,
  UNSTAMPED_NOT_ECHO,
  UNSTAMPED_NOT_REQUESTED,
  UNSTAMPED_TURNED_OFF,
} from '../wire/counters';
import {
  IPMP98_CHECKSUM,
  IPMP98_RETURNED_TTL,
  IPMP98_TYPE,
  TYPE98_ECHO_REQUEST,
  TYPE98_INFO_REQUEST,
} from '../wire/ipmp1998';
import {
  ADDRESS_INTERFACE,
  ADDRESS_PROXY,
  ECHO_OPTIONS_BYTES,
  ECHO_RECORDS_SHIFT,
  ECHO_RECORD_ROUTE,
  ECHO_RESET_TTL,
  ECHO_SWAP_FAUX_PORTS,
  ELEMENT_ECHO_OPTIONS,
  ELEMENT_END,
  ELEMENT_END_ECHO_OPTIONS,
  ELEMENT_ERROR_RETURN,
  ELEMENT_PAD,
  ERROR_INVALID_FIELD,
  ERROR_MISSING_ELEMENT,
  ERROR_RETURN_BYTES,
  IPMP_CHECKSUM,
  IPMP_FAUX_SOURCE_PORT,
  IPMP_HEADER_END,
  IPMP_OPTIONS,
  IPMP_PATH_POINTER,
  LOCATION_RECEIVE,
  OPTION_DATA,
  OPTION_RECORD,
  OPTION_TURNAROUND,
  OPTION_TYPE_SHIFT,
  TYPE_ECHO_REPLY,
  TYPE_INFO_REQUEST,
} from '../wire/ipmp2003';
import {
  IP_HEADER_BYTES,
  IP_PROTOCOL,
  IP_SOURCE,
  IP_TTL,
  PROTOCOL_UDP,
  UDP_HEADER_BYTES,
} from '../wire/ipv4';
import { STATE_IN_PORT, STATE_LENGTH, config, packet, state } from './buffers';
import { sumBytes } from './bytes';
import { count, drop } from './count';
import { passToHost, sendOwn } from './route';
import { addRecord, echoFault, stampsAt } from './stamp';
import { unwrapUdp, wrapUdp } from './udp';
import { SEND, STAMP_TRANSMIT } from './verdict';
import { putWord, replaceWord, sealChecksum, setTtl, swapFields, word } from './words';

const REPLY_BIT = TYPE_ECHO_REPLY << OPTION_TYPE_SHIFT;

/** Where the Echo Host Standard Options are; 0 when there are none; minus an ERROR_ type when the data is bad. */
function findEchoOptions(): number {
  const records = word(IPMP_PATH_POINTER) << 2;
  const end = records < state[STATE_LENGTH]! ? records : state[STATE_LENGTH]!;
  for (let at = IPMP_HEADER_END; at < end; at++) {
    const type = packet[at]!;
    if (type === ELEMENT_PAD) continue;
    if (type === ELEMENT_END || type === ELEMENT_END_ECHO_OPTIONS) return 0;
    if (at + 2 > end) return -ERROR_INVALID_FIELD;
    const size = type === ELEMENT_ECHO_OPTIONS ? ECHO_OPTIONS_BYTES : packet[at + 1]!;
    if (size < 2 || at + size > end) return -ERROR_INVALID_FIELD;
    if (type === ELEMENT_ECHO_OPTIONS) {
      // No host may send a TTL of 0.
      return (packet[at + 1]! & ECHO_RESET_TTL) !== 0 && packet[at + 2] === 0 ? -ERROR_INVALID_FIELD : at;
    }
    at += size - 1;
  }
  return -ERROR_MISSING_ELEMENT;
}

/** Puts an Error Return at the head of the data section, if that is turned on and the records can move down. */
function insertErrorReturn(error: number, fieldAt: number): boolean {
  const options = word(IPMP_OPTIONS);
  const used = word(IPMP_PATH_POINTER) << 2;
  const size = (options & OPTION_DATA) !== 0 ? ERROR_RETURN_BYTES : ERROR_RETURN_BYTES + 4;
  if ((config[CONFIG_FLAGS]! & FLAG_ERROR_RETURN) === 0) return false;
  // It would change the sum that UDP's checksum rests on.
  if (WITH_UDP && packet[IP_PROTOCOL] === PROTOCOL_UDP) return false;
  if (used < IPMP_HEADER_END || used + size > state[STATE_LENGTH]!) return false;
  for (let moved = IPMP_HEADER_END; moved < used; moved++) {
    const at = used + IPMP_HEADER_END - 1 - moved;
    packet[at + size] = packet[at]!;
  }
  putWord(IPMP_HEADER_END, (ELEMENT_ERROR_RETURN << 8) | ERROR_RETURN_BYTES);
  putWord(IPMP_HEADER_END + 2, (error << 8) | (fieldAt - IP_HEADER_BYTES));
  if (size > ERROR_RETURN_BYTES) {
    putWord(IPMP_HEADER_END + 4, ELEMENT_END << 8);
    putWord(IPMP_HEADER_END + 6, 0);
  }
  putWord(IPMP_OPTIONS, options | OPTION_DATA);
  putWord(IPMP_PATH_POINTER, (used + size) >> 2);
  sealChecksum(IPMP_CHECKSUM, IP_HEADER_BYTES, state[STATE_LENGTH]!);
  count(COUNT_ERROR_RETURNS);
  return true;
}

function stampOnReceipt(is2003: boolean, accuracy: number): void {
  if (stampsAt(state[STATE_IN_PORT]!) === 0) count(UNSTAMPED_TURNED_OFF);
  else addRecord(is2003, state[STATE_IN_PORT]! & 3, LOCATION_RECEIVE, accuracy);
}

function turnAround(): number {
  if (WITH_UDP && packet[IP_PROTOCOL] === PROTOCOL_UDP) {
    wrapUdp();
    swapFields(IP_HEADER_BYTES, 2);
  }
  swapFields(IP_SOURCE, 4);
  count(COUNT_ECHOED);
  return sendOwn();
}

function echo2003(accuracy: number): number {
  let optionsAt = 0;
  if (sumBytes(packet, IP_HEADER_BYTES, state[STATE_LENGTH]!) !== 0xffff) {
    if (!insertErrorReturn(ERROR_INVALID_FIELD, IPMP_CHECKSUM)) return drop(DROP_BAD_CHECKSUM);
  } else if ((~word(IPMP_OPTIONS) & (OPTION_DATA | OPTION_TURNAROUND)) === 0) {
    optionsAt = findEchoOptions();
    if (optionsAt < 0) {
      count(COUNT_BAD_DATA_SECTIONS);
      insertErrorReturn(-optionsAt, IPMP_HEADER_END);
    }
  }

  let options = word(IPMP_OPTIONS) | REPLY_BIT;
  let onReceipt = (options & OPTION_RECORD) !== 0;
  let onTransmit = false;
  const flags = optionsAt > 0 ? packet[optionsAt + 1]! : 0;
  if (optionsAt > 0) {
    const records = flags >> ECHO_RECORDS_SHIFT;
    onTransmit = records === 2 || (records === 1 && !onReceipt);
    onReceipt = records === 2 || (records === 1 && onReceipt);
    options = (options & ~OPTION_RECORD) | ((flags & ECHO_RECORD_ROUTE) !== 0 ? OPTION_RECORD : 0);
  }
  if (onReceipt) stampOnReceipt(true, accuracy);
  else if (!onTransmit) count(UNSTAMPED_NOT_REQUESTED);
  if ((flags & ECHO_SWAP_FAUX_PORTS) !== 0) swapFields(IPMP_FAUX_SOURCE_PORT, 2);
  if ((flags & ECHO_RESET_TTL) !== 0) setTtl(packet[optionsAt + 2]!);
  replaceWord(IPMP_OPTIONS, options, IPMP_CHECKSUM);
  const verdict = turnAround();
  return verdict === SEND && onTransmit && stampsAt(state[STATE_IN_PORT]!) !== 0
    ? SEND | STAMP_TRANSMIT
    : verdict;
}

function echo1998(accuracy: number): number {
  replaceWord(IPMP98_TYPE - 1, packet[IPMP98_TYPE - 1]! << 8, IPMP98_CHECKSUM);
  replaceWord(IPMP98_RETURNED_TTL, (packet[IP_TTL]! << 8) | TYPE98_ECHO_REQUEST, IPMP98_CHECKSUM);
  stampOnReceipt(false, accuracy);
  return turnAround();
}

/** `owner` is where the settings start of the port that has the packet's destination address. */
export function answerIpmp(is2003: boolean, owner: number, accuracy: number): number {
  const fault = echoFault(is2003);
  if (fault === UNSTAMPED_NOT_ECHO) {
    const asks = is2003
      ? word(IPMP_OPTIONS) >> OPTION_TYPE_SHIFT === TYPE_INFO_REQUEST
      : packet[IPMP98_TYPE] === TYPE98_INFO_REQUEST;
    if (!asks) return drop(DROP_NOT_A_REQUEST);
    // A 1998 record cannot name the proxy, so its address has to answer.
    const addressType = config[owner + PORT_ADDRESS_TYPE]!;
    const served = addressType === ADDRESS_INTERFACE || (!is2003 && addressType === ADDRESS_PROXY);
    return served ? passToHost() : drop(DROP_INFO_NOT_SERVED);
  }
  if (fault !== 0) return drop(DROP_MALFORMED_REQUEST);
  if (!WITH_IPMP_1998 || is2003) {
    return (word(IPMP_OPTIONS) & REPLY_BIT) === 0 ? echo2003(accuracy) : drop(DROP_NOT_A_REQUEST);
  }
  return packet[IPMP98_TYPE] === TYPE98_ECHO_REQUEST ? echo1998(accuracy) : drop(DROP_NOT_A_REQUEST);
}

/** The host may be asked about any address here, since NAT can hide the one that a record names. */
export function answerIpmpInUdp(owner: number, accuracy: number): number {
  if (word(IPMP_OPTIONS + UDP_HEADER_BYTES) >> OPTION_TYPE_SHIFT === TYPE_INFO_REQUEST) return passToHost();
  unwrapUdp();
  return answerIpmp(true, owner, accuracy);
}
