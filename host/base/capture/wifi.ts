// IEEE 802.11 data frames, with or without a radiotap header.
import { UNKNOWN_TAP } from './capture-parser';
import type { CapturedPacket } from './capture-parser';
import { AGGREGATED, CUT_SHORT, ENCRYPTED, NOT_IP, afterEthertype } from './ethertypes';

const RADIOTAP_HAS_TIMER = 1;
const RADIOTAP_HAS_FLAGS = 2;
const RADIOTAP_PADDED = 0x20;
const RADIOTAP_BAD_FCS = 0x40;

// The frame control field's first byte, and its second.
const VERSION_TYPE_AND_NO_BODY = 0x4f;
const DATA = 0x08;
const QOS = 0x80;
const DISTRIBUTION_BITS = 0x03;
const RETRY = 0x08;
const PROTECTED = 0x40;
const HAS_HT_CONTROL = 0x80;
const QOS_AGGREGATE = 0x80;
const HEADER_BYTES = 24;

export function afterWifi(packet: CapturedPacket, start: number, padded = false): number {
  const { bytes, end } = packet;
  if (start >= end) return CUT_SHORT;
  const kind = bytes[start]!;
  if ((kind & VERSION_TYPE_AND_NO_BODY) !== DATA) return NOT_IP;
  if (start + HEADER_BYTES > end) return CUT_SHORT;
  const flags = bytes[start + 1]!;
  if (flags & PROTECTED) return ENCRYPTED;
  let length = HEADER_BYTES + ((flags & DISTRIBUTION_BITS) === DISTRIBUTION_BITS ? 6 : 0);
  if (kind & QOS) {
    if (start + length < end && bytes[start + length]! & QOS_AGGREGATE) return AGGREGATED;
    length += flags & HAS_HT_CONTROL ? 6 : 2;
  }
  // The air shows a packet again for each retry, and again when the access point relays it.
  packet.tap = flags & RETRY ? UNKNOWN_TAP : 8 * packet.tap + 4 + (flags & DISTRIBUTION_BITS);
  // The body is LLC, as after an 802.3 length.
  return afterEthertype(packet, 0, start + (padded ? (length + 3) & ~3 : length));
}

export function afterRadiotap(packet: CapturedPacket): number {
  const { view, start, end } = packet;
  const length = start + 8 <= end ? view.getUint16(start + 2, true) : Infinity;
  if (start + length > end) return CUT_SHORT;
  const present = view.getUint32(start + 4, true);
  // The fields follow the last word of presence bits, each aligned to its own size.
  let at = 8;
  while (at + 4 <= length && view.getInt32(start + at - 4, true) < 0) at += 4;
  if (present & RADIOTAP_HAS_TIMER) at = ((at + 7) & ~7) + 8;
  const flags = present & RADIOTAP_HAS_FLAGS && at < length ? view.getUint8(start + at) : 0;
  if (flags & RADIOTAP_BAD_FCS) return NOT_IP;
  return afterWifi(packet, start + length, (flags & RADIOTAP_PADDED) !== 0);
}
