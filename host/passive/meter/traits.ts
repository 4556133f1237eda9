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
import { stir } from './flow';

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

function stirOtherwise(hash: number, word: number): number {
  const product = Math.imul((hash + word) | 0, 0x85ebca6b);
  return product ^ (product >>> 13);
}

/** One object is reused for every packet. */
export class Traits {
  /** Two independent hashes. For TCP data, `key` is the same in a segment and in its first piece. */
  key = 0;
  check = 0;
  /** For TCP data, its first byte's number. For other TCP, a hash of its options, or 0 if they were cut off. */
  sequence = 0;
  /** How much TCP data it has; 0 for every other packet. */
  dataBytes = 0;
  /** For TCP data, what tells one transmission from another: the IP identification, under a hash of its timestamp. */
  transmission = 0;
  hopsLeft = 0;

  /** The first `payloadBytes` of the IP payload were captured, and are looked at. */
  read(packet: CapturedPacket, ip: IpHeaders, payloadBytes: number): void {
    const { view } = packet;
    const { payloadAt, protocol } = ip;
    const length = ip.at + ip.length - payloadAt;
    const end = payloadAt + payloadBytes;
    const first = (protocol << 24) ^ length;
    this.key = stir(stir(1, first), ip.identification ^ (ip.fragmentOffset << 13));
    this.check = stirOtherwise(stirOtherwise(1, ip.identification), first);
    this.sequence = this.dataBytes = this.transmission = 0;
    this.hopsLeft = ip.hopsLeft;
    if (ip.fragmentOffset > 0) this.add(view, payloadAt, end);
    else if (protocol === PROTOCOL_TCP) this.readTcp(packet, ip, length, end);
    else if (ip.hasPorts) this.add(view, payloadAt + UDP_HEADER_BYTES, end);
    else if (protocol === PROTOCOL_ICMP || protocol === PROTOCOL_ICMP6) this.readIcmp(view, ip, end);
    else this.add(view, protocol === PROTOCOL_SCTP ? payloadAt + SCTP_HEADER_BYTES : payloadAt, end);
  }

  private add(view: DataView, start: number, end: number): void {
    let { key, check } = this;
    let at = start;
    for (; at + 4 <= end; at += 4) {
      const word = view.getInt32(at, true);
      key = stir(key, word);
      check = stirOtherwise(check, word);
    }
    for (; at < end; at++) {
      key = stir(key, view.getUint8(at));
      check = stirOtherwise(check, view.getUint8(at));
    }
    this.key = key;
    this.check = check;
  }

  /** A NAT rewrites the checksum, an echo's identifier, and the addresses and ports that an error quotes. */
  private readIcmp(view: DataView, { payloadAt, version }: IpHeaders, end: number): void {
    if (payloadAt + ICMP_HEADER_BYTES > end) return;
    const type = view.getUint8(payloadAt);
    const isError = version === 4 ? type === 3 || type === 11 || type === 12 : type < 128;
    this.add(view, payloadAt, payloadAt + 2);
    if (isError) this.add(view, payloadAt + 10, Math.min(end, payloadAt + 14));
    else this.add(view, payloadAt + 6, end);
  }

  private readTcp(
    { view, end: capturedEnd }: CapturedPacket,
    ip: IpHeaders,
    length: number,
    end: number,
  ): void {
    const at = ip.payloadAt;
    const headerBytes = at + TCP_HEADER_BYTES <= end ? 4 * (view.getUint8(at + TCP_DATA_OFFSET) >> 4) : 0;
    if (headerBytes < TCP_HEADER_BYTES || headerBytes > length) {
      this.add(view, at + TCP_SEQUENCE, Math.min(end, at + 16));
      return;
    }
    const optionsAt = at + TCP_HEADER_BYTES;
    const isSyn = (view.getUint8(at + TCP_FLAGS) & TCP_SYN) !== 0;
    const hasTimestamp =
      headerBytes >= 32 && optionsAt + 8 <= end && view.getInt32(optionsAt) === TIMESTAMP_START;
    const timestamp = hasTimestamp ? view.getInt32(optionsAt + 4) : 0;
    if (headerBytes < length && !isSyn && !ip.moreFragments) {
      const acknowledged = view.getInt32(at + TCP_ACKNOWLEDGED);
      this.sequence = view.getInt32(at + TCP_SEQUENCE);
      this.dataBytes = length - headerBytes;
      this.key = stir(stir(2, this.sequence), acknowledged);
      this.check = stirOtherwise(stirOtherwise(this.check, timestamp), acknowledged);
      this.transmission = (stir(stir(3, timestamp), acknowledged) << 16) | (ip.identification & 0xffff);
      return;
    }
    this.add(view, at + TCP_SEQUENCE, at + 16);
    this.key = stir(this.key, timestamp);
    if (at + headerBytes <= capturedEnd) this.sequence = optionsHash(view, optionsAt, at + headerBytes) || 1;
  }
}

/** Of all but the MSS, which routers lower. */
function optionsHash(view: DataView, start: number, end: number): number {
  let hash = 1;
  if (start + 12 <= end && view.getInt32(start) === TIMESTAMP_START) {
    hash = stir(stir(hash, view.getInt32(start + 4)), view.getInt32(start + 8));
    start += 12;
  }
  for (let at = start; at + 1 < end;) {
    const kind = view.getUint8(at);
    const next = kind <= OPTION_NOTHING ? at + 1 : Math.min(end, at + Math.max(2, view.getUint8(at + 1)));
    if (kind !== OPTION_MSS) for (; at < next; at++) hash = stir(hash, view.getUint8(at));
    at = next;
  }
  return hash;
}
