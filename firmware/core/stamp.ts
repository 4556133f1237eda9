// Path records of both dialects.
import { COUNTED_FLOWS, WITH_IPMP_1998, WITH_REFLECTOR, WITH_UDP } from '../settings';
import { CONFIG_FLAGS, FLAG_FAST_PATH, PORT_ADDRESS_TYPE, PORT_STAMPS } from '../wire/config';
import { HELLO_EPOCH } from '../wire/control';
import {
  COUNT_STAMPED,
  UNSTAMPED_BAD_POINTER,
  UNSTAMPED_FRAGMENT,
  UNSTAMPED_IP_OPTIONS,
  UNSTAMPED_NOT_ECHO,
  UNSTAMPED_NOT_REQUESTED,
  UNSTAMPED_NO_ROOM,
  UNSTAMPED_SHORT,
  UNSTAMPED_SLOW_PATH,
  UNSTAMPED_TURNED_OFF,
  UNSTAMPED_VERSION,
} from '../wire/counters';
import { FLOW_COUNT } from '../wire/flow-counts';
import {
  IPMP98_CHECKSUM,
  IPMP98_HEADER_END,
  IPMP98_LENGTH,
  IPMP98_PATH_POINTER,
  IPMP98_RECORD_BYTES,
  IPMP98_TYPE,
  IPMP98_VERSION,
  TYPE98_ECHO_REQUEST,
} from '../wire/ipmp1998';
import {
  IPMP_CHECKSUM,
  IPMP_HEADER_END,
  IPMP_INFO_FLAGS,
  IPMP_OPTIONS,
  IPMP_PATH_POINTER,
  IPMP_VERSION,
  LOCATION_INTERNAL,
  LOCATION_RECEIVE,
  LOCATION_TRANSMIT,
  OPTION_FAST_PATH_ONLY,
  OPTION_RECORD,
  OPTION_TIMESTAMP,
  OPTION_TYPE_SHIFT,
  RECORD_ACCURACY_SHIFT,
  RECORD_LOCATION_SHIFT,
  RECORD_NO_TIMESTAMP,
  RECORD_TIMED_HEAD_BYTES,
  RECORD_UNTIMED_HEAD_BYTES,
  TYPE_NOT_ECHO_BITS,
} from '../wire/ipmp2003';
import {
  IP_FRAGMENT,
  IP_HEADER_BYTES,
  IP_IS_FRAGMENT,
  IP_PLAIN_HEADER,
  IP_PROTOCOL,
  IP_TTL,
  IP_VERSION_IHL,
  PROTOCOL_UDP,
} from '../wire/ipv4';
import {
  STATE_IN_PORT,
  STATE_LENGTH,
  STATE_OUT_PORT,
  STATE_RECENT_ACCURACY,
  TAIL_BYTES,
  TEMPLATE_FLAGS,
  TEMPLATE_TAIL_BYTES,
  TEMPLATE_TAIL_SUM,
  TEMPLATE_WORDS,
  config,
  hello,
  packet,
  state,
  tails,
  templates,
  time,
} from './buffers';
import { copyLongs, sumLongs } from './bytes';
import { count } from './count';
import { countFlow } from './flow-counts';
import { stampReflection } from './reflect';
import { portAt } from './route';
import { foundIpmpInUdp, unwrapUdp, wrapUdp } from './udp';
import { STAMP_INTERNAL, STAMP_TRANSMIT } from './verdict';
import { adjustChecksum, least, packetBytes, putWord, word } from './words';

/** The 24 fraction bits of a 2003 timestamp cannot be more exact than this. */
const BEST_ACCURACY = 24;

/** Why `packet` cannot be read as an echo of this dialect, as an UNSTAMPED_ counter; 0 when it can. @inline */
export function echoFault(is2003: boolean): number {
  if (packet[IP_VERSION_IHL] !== IP_PLAIN_HEADER) return UNSTAMPED_IP_OPTIONS;
  if ((word(IP_FRAGMENT) & IP_IS_FRAGMENT) !== 0) return UNSTAMPED_FRAGMENT;
  if (!WITH_IPMP_1998 || is2003) {
    if (state[STATE_LENGTH]! < IPMP_HEADER_END) return UNSTAMPED_SHORT;
    if (((packet[IPMP_OPTIONS]! >> (OPTION_TYPE_SHIFT - 8)) & TYPE_NOT_ECHO_BITS) !== 0)
      return UNSTAMPED_NOT_ECHO;
    return packet[IPMP_VERSION] === 0 ? 0 : UNSTAMPED_VERSION;
  }
  if (state[STATE_LENGTH]! <= IPMP98_TYPE) return UNSTAMPED_SHORT;
  if (packet[IPMP98_VERSION] !== 0) return UNSTAMPED_VERSION;
  if (packet[IPMP98_TYPE]! > TYPE98_ECHO_REQUEST) return UNSTAMPED_NOT_ECHO;
  return state[STATE_LENGTH]! < IPMP98_HEADER_END ? UNSTAMPED_SHORT : 0;
}

export function stampSeconds(): number {
  return (time[1]! + hello[HELLO_EPOCH]!) & 0xffff;
}

/** Keeps the worst accuracy for the next clock reply. Returns what a record can claim. */
export function noteAccuracy(accuracy: number): number {
  const bits = accuracy < BEST_ACCURACY ? accuracy : BEST_ACCURACY;
  if (bits < state[STATE_RECENT_ACCURACY]!) state[STATE_RECENT_ACCURACY] = bits;
  return bits;
}

/** Each `addRecord` returns the counter that tells what became of the record. */
function addRecord2003(port: number, location: number, accuracy: number): number {
  const options = packet[IPMP_OPTIONS]! << 8;
  if ((options & OPTION_FAST_PATH_ONLY) !== 0 && (config[CONFIG_FLAGS]! & FLAG_FAST_PATH) === 0) {
    return UNSTAMPED_SLOW_PATH;
  }
  const template = port * TEMPLATE_WORDS;
  let flags = templates[template + TEMPLATE_FLAGS]! | (location << RECORD_LOCATION_SHIFT);
  const timed = (options & OPTION_TIMESTAMP) !== 0 && flags < RECORD_NO_TIMESTAMP;
  // The pointer and these sizes count words of 32 bits.
  const pointer = word(IPMP_PATH_POINTER);
  const room = packetBytes() >> 2;
  if (pointer < IPMP_HEADER_END >> 2 || pointer > room) return UNSTAMPED_BAD_POINTER;
  const headLongs = timed ? RECORD_TIMED_HEAD_BYTES >> 2 : RECORD_UNTIMED_HEAD_BYTES >> 2;
  const tailLongs = (templates[template + TEMPLATE_TAIL_BYTES]! >> 2) & 7;
  const next = pointer + headLongs + tailLongs;
  if (next > room) return UNSTAMPED_NO_ROOM;

  // The checksum loses what the record covers and the old pointer, and gains the record and the new pointer.
  let change = templates[template + TEMPLATE_TAIL_SUM]! + next + (pointer ^ 0xffff);
  const overwritten = sumLongs(packet, pointer, headLongs + tailLongs);
  putWord(IPMP_PATH_POINTER, next);
  copyLongs(packet, pointer + headLongs, tails, port * (TAIL_BYTES >> 2), tailLongs);
  const at = pointer << 2;
  const ttl = packet[IP_TTL]!;
  if (timed) {
    const seconds = stampSeconds();
    const fraction = time[2]!;
    const last = (time[3]! & 0xff00) | ttl;
    flags |= noteAccuracy(accuracy) << RECORD_ACCURACY_SHIFT;
    putWord(at + 2, seconds);
    putWord(at + 4, fraction);
    putWord(at + 6, last);
    change += seconds + fraction + last;
  } else {
    flags |= RECORD_NO_TIMESTAMP;
    putWord(at + 2, ttl);
    change += ttl;
  }
  putWord(at, flags);
  adjustChecksum(IPMP_CHECKSUM, overwritten, change + flags);
  if (COUNTED_FLOWS > 0 && packet[IPMP_INFO_FLAGS]! >= FLOW_COUNT) countFlow(pointer);
  return COUNT_STAMPED;
}

function addRecord1998(port: number, accuracy: number): number {
  const pointer = word(IPMP98_PATH_POINTER);
  const at = IP_HEADER_BYTES + pointer;
  const limit = least(IP_HEADER_BYTES + word(IPMP98_LENGTH), packetBytes());
  if (at < IPMP98_HEADER_END || at > limit) return UNSTAMPED_BAD_POINTER;
  const end = at + IPMP98_RECORD_BYTES;
  if (end > limit) return UNSTAMPED_NO_ROOM;
  if ((pointer & 3) !== 0) return UNSTAMPED_BAD_POINTER;

  const overwritten = sumLongs(packet, at >> 2, IPMP98_RECORD_BYTES >> 2);
  copyLongs(packet, at >> 2, tails, port * (TAIL_BYTES >> 2), 1);
  // This dialect allows a timestamp only where the address answers Information Requests: types 0 and 2.
  const answers = (config[portAt(port) + PORT_ADDRESS_TYPE]! & 1) === 0;
  if (answers && templates[port * TEMPLATE_WORDS + TEMPLATE_FLAGS]! < RECORD_NO_TIMESTAMP) {
    const seconds = time[1]! + hello[HELLO_EPOCH]!;
    noteAccuracy(accuracy);
    putWord(at + 4, time[0]! + (seconds >> 16));
    putWord(at + 6, seconds);
    putWord(at + 8, time[2]!);
    putWord(at + 10, time[3]!);
  }
  putWord(IPMP98_PATH_POINTER, pointer + IPMP98_RECORD_BYTES);
  adjustChecksum(
    IPMP98_CHECKSUM,
    overwritten,
    sumLongs(packet, at >> 2, IPMP98_RECORD_BYTES >> 2) + IPMP98_RECORD_BYTES,
  );
  return COUNT_STAMPED;
}

/** Adds one record for `port`, or counts why not. `time` is within 2^-accuracy seconds of the event. */
export function addRecord(is2003: boolean, port: number, location: number, accuracy: number): void {
  count(!WITH_IPMP_1998 || is2003 ? addRecord2003(port, location, accuracy) : addRecord1998(port, accuracy));
}

/** The second call, for a verdict with STAMP_INTERNAL or STAMP_TRANSMIT. A 1998 probe gets neither. */
export function stampLate(location: number, accuracy: number): void {
  const isInUdp = WITH_UDP && packet[IP_PROTOCOL] === PROTOCOL_UDP && foundIpmpInUdp();
  if (isInUdp) unwrapUdp();
  if (WITH_REFLECTOR && !isInUdp && packet[IP_PROTOCOL] === PROTOCOL_UDP) stampReflection(accuracy);
  else
    addRecord(
      true,
      state[location === LOCATION_TRANSMIT ? STATE_OUT_PORT : STATE_IN_PORT]! & 3,
      location & 3,
      accuracy,
    );
  if (isInUdp) wrapUdp();
}

export function stampsAt(port: number): number {
  return config[portAt(port) + PORT_STAMPS]!;
}

/** Stamps a probe that is being forwarded. Returns the verdict bits for the stamps still to come. @inline */
export function stampInTransit(is2003: boolean, accuracy: number): number {
  let fault = echoFault(is2003);
  if (fault === 0 && is2003 && (packet[IPMP_OPTIONS]! & (OPTION_RECORD >> 8)) === 0)
    fault = UNSTAMPED_NOT_REQUESTED;
  if (fault !== 0) {
    count(fault);
    return 0;
  }
  const inPort = state[STATE_IN_PORT]! & 3;
  const stamps = stampsAt(inPort);
  let late = 0;
  // A 1998 record has no location field, and always means receipt.
  if (is2003) {
    if ((stamps & (1 << LOCATION_INTERNAL)) !== 0) late = STAMP_INTERNAL;
    if ((stampsAt(state[STATE_OUT_PORT]!) & (1 << LOCATION_TRANSMIT)) !== 0) late |= STAMP_TRANSMIT;
  }
  if ((stamps & (1 << LOCATION_RECEIVE)) !== 0) addRecord(is2003, inPort, LOCATION_RECEIVE, accuracy);
  else if (late === 0) count(UNSTAMPED_TURNED_OFF);
  return late;
}
