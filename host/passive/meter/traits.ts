// What stays the same in a packet through NAT and MSS clamping, for matching two captures.
// These values live only in memory. What is stored or printed is the ID of packet-id.ts.
import {
  PROTOCOL_ICMP,
  PROTOCOL_TCP,
  TCP_DATA_OFFSET,
  TCP_FLAGS,
  TCP_HEADER_BYTES,
  TCP_SEQUENCE,
  UDP_HEADER_BYTES,
} from '../../../firmware/wire/ipv4';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import type { IpHeaders } from '../../base/capture/ip-headers';

// The words of a packet's traits.
/** Two independent hashes. For TCP data, the key is the same in a segment and in its first piece. */
export const TRAIT_KEY = 0;
export const TRAIT_CHECK = 1;
/** For TCP data, its first byte's number. For other TCP, a hash of its options, or 0 if they were cut off. */
export const TRAIT_SEQUENCE = 2;
/** For TCP data, what tells one transmission from another: the IP identification, under a hash of its timestamp. */
export const TRAIT_TRANSMISSION = 3;
/** How much TCP data it has; 0 for every other packet. */
export const TRAIT_DATA_BYTES = 4;
/** Its TTL or hop limit. */
export const TRAIT_HOPS_LEFT = 5;

/** One array is reused for every packet. */
export type Traits = Int32Array;
export const newTraits = (): Traits => new Int32Array(TRAIT_HOPS_LEFT + 1);

const PROTOCOL_ICMP6 = 58;
const PROTOCOL_SCTP = 132;
const SCTP_HEADER_BYTES = 12;
const ICMP_HEADER_BYTES = 8;
const TCP_ACKNOWLEDGED = 8;
const TCP_SYN = 2;
const OPTION_NOTHING = 1;
const OPTION_MSS = 2;
/** Two bytes of padding, and the kind and length of the timestamp option, as every common stack starts them. */
const TIMESTAMP_START = 0x0101080a;

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0xcc9e2d51);
  return product ^ (product >>> 16);
}

function mixOtherwise(hash: number, word: number): number {
  const product = Math.imul((hash + word) | 0, 0x85ebca6b);
  return product ^ (product >>> 13);
}

/** Starts the traits that lie at `to` in `traits`. `length` is that of the IP payload. */
export function startTraits(
  traits: Int32Array,
  to: number,
  protocol: number,
  length: number,
  identification: number,
): void {
  const first = (protocol << 24) ^ length;
  traits[to + TRAIT_KEY] = mix(mix(1, first), identification);
  traits[to + TRAIT_CHECK] = mixOtherwise(mixOtherwise(1, identification), first);
  traits[to + TRAIT_SEQUENCE] = 0;
  traits[to + TRAIT_TRANSMISSION] = 0;
}

export function addToTraits(
  traits: Int32Array,
  to: number,
  view: DataView,
  start: number,
  end: number,
): void {
  let key = traits[to + TRAIT_KEY]!;
  let check = traits[to + TRAIT_CHECK]!;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    key = mix(key, word);
    check = mixOtherwise(check, word);
  }
  for (; at < end; at++) {
    key = mix(key, view.getUint8(at));
    check = mixOtherwise(check, view.getUint8(at));
  }
  traits[to + TRAIT_KEY] = key;
  traits[to + TRAIT_CHECK] = check;
}

/** Of all but the MSS, which routers lower. */
function optionsHash(view: DataView, start: number, end: number): number {
  const isUsual = start + 12 <= end && view.getInt32(start) === TIMESTAMP_START;
  let hash = isUsual ? mix(mix(1, view.getInt32(start + 4)), view.getInt32(start + 8)) : 1;
  for (let at = isUsual ? start + 12 : start; at + 1 < end;) {
    const kind = view.getUint8(at);
    const next = kind <= OPTION_NOTHING ? at + 1 : Math.min(end, at + Math.max(2, view.getUint8(at + 1)));
    if (kind !== OPTION_MSS) for (; at < next; at++) hash = mix(hash, view.getUint8(at));
    at = next;
  }
  return hash || 1;
}

/**
 * Adds the TCP segment at `at`, which has `length` bytes and is looked at up to `end`. Its options may be read up to
 * `capturedEnd`. Returns how much data it has.
 */
export function addTcpToTraits(
  traits: Int32Array,
  to: number,
  view: DataView,
  at: number,
  length: number,
  end: number,
  capturedEnd: number,
  identification: number,
): number {
  const optionsAt = at + TCP_HEADER_BYTES;
  const headerBytes = optionsAt <= end ? 4 * (view.getUint8(at + TCP_DATA_OFFSET) >> 4) : 0;
  if (headerBytes < TCP_HEADER_BYTES || headerBytes > length) {
    addToTraits(traits, to, view, at + TCP_SEQUENCE, Math.min(end, at + 16));
    return 0;
  }
  const hasTimestamp =
    headerBytes >= 32 && optionsAt + 8 <= end && view.getInt32(optionsAt) === TIMESTAMP_START;
  const timestamp = hasTimestamp ? view.getInt32(optionsAt + 4) : 0;
  if (headerBytes === length || view.getUint8(at + TCP_FLAGS) & TCP_SYN) {
    addToTraits(traits, to, view, at + TCP_SEQUENCE, at + 16);
    traits[to + TRAIT_KEY] = mix(traits[to + TRAIT_KEY]!, timestamp);
    if (at + headerBytes <= capturedEnd)
      traits[to + TRAIT_SEQUENCE] = optionsHash(view, optionsAt, at + headerBytes);
    return 0;
  }
  const sequence = view.getInt32(at + TCP_SEQUENCE);
  const acknowledged = view.getInt32(at + TCP_ACKNOWLEDGED);
  traits[to + TRAIT_KEY] = mix(mix(2, sequence), acknowledged);
  traits[to + TRAIT_CHECK] = mixOtherwise(mixOtherwise(traits[to + TRAIT_CHECK]!, timestamp), acknowledged);
  traits[to + TRAIT_SEQUENCE] = sequence;
  traits[to + TRAIT_TRANSMISSION] = (mix(mix(3, timestamp), acknowledged) << 16) | (identification & 0xffff);
  return length - headerBytes;
}

/** A NAT rewrites the checksum, an echo's identifier, and the addresses and ports that an error quotes. */
function addIcmp(traits: Traits, view: DataView, { payloadAt, version }: IpHeaders, end: number): void {
  if (payloadAt + ICMP_HEADER_BYTES > end) return;
  const type = view.getUint8(payloadAt);
  const isError = version === 4 ? type === 3 || type === 11 || type === 12 : type < 128;
  addToTraits(traits, 0, view, payloadAt, payloadAt + 2);
  if (isError) addToTraits(traits, 0, view, payloadAt + 10, Math.min(end, payloadAt + 14));
  else addToTraits(traits, 0, view, payloadAt + 6, end);
}

/** The first `payloadBytes` of the IP payload were captured, and are looked at. */
export function readTraits(
  traits: Traits,
  packet: CapturedPacket,
  ip: IpHeaders,
  payloadBytes: number,
): void {
  const { view } = packet;
  const { payloadAt, protocol, identification } = ip;
  const length = ip.at + ip.length - payloadAt;
  const end = payloadAt + payloadBytes;
  startTraits(traits, 0, protocol, length, identification ^ (ip.fragmentOffset << 13));
  traits[TRAIT_DATA_BYTES] = 0;
  traits[TRAIT_HOPS_LEFT] = ip.hopsLeft;
  if (ip.fragmentOffset > 0) addToTraits(traits, 0, view, payloadAt, end);
  else if (protocol === PROTOCOL_TCP)
    traits[TRAIT_DATA_BYTES] = addTcpToTraits(
      traits,
      0,
      view,
      payloadAt,
      length,
      end,
      packet.end,
      identification,
    );
  else if (ip.hasPorts) addToTraits(traits, 0, view, payloadAt + UDP_HEADER_BYTES, end);
  else if (protocol === PROTOCOL_ICMP || protocol === PROTOCOL_ICMP6) addIcmp(traits, view, ip, end);
  else
    addToTraits(traits, 0, view, protocol === PROTOCOL_SCTP ? payloadAt + SCTP_HEADER_BYTES : payloadAt, end);
}
