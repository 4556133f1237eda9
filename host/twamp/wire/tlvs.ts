// STAMP's TLVs (RFC 8972, 4): their types and values, and the HMAC over them. Offsets are within a TLV's value.
import { isTlvAt } from '../../../firmware/core/reflection';
import {
  MOST_TLVS,
  TLV_EXTRA_PADDING,
  TLV_HEADER_BYTES,
  TLV_LENGTH,
  TLV_TYPE,
} from '../../../firmware/wire/twamp';
import { HMAC_BYTES } from './crypto';
import type { Signer } from './signer';

export const LOCATION = 2;
export const TIMESTAMP_INFORMATION = 3;
export const CLASS_OF_SERVICE = 4;
export const DIRECT_MEASUREMENT = 5;
export const FOLLOW_UP = 7;
export const HMAC = 8;

/** The lengths that each type's value may have. Location and Timestamp Information may end in sub-TLVs. */
export const VALUE_BYTES: ReadonlyMap<number, { least: number; most: number }> = new Map([
  [TLV_EXTRA_PADDING, { least: 0, most: Infinity }],
  [LOCATION, { least: 4, most: Infinity }],
  [TIMESTAMP_INFORMATION, { least: 4, most: Infinity }],
  [CLASS_OF_SERVICE, { least: 4, most: 4 }],
  [DIRECT_MEASUREMENT, { least: 12, most: 12 }],
  [FOLLOW_UP, { least: 16, most: 16 }],
  [HMAC, { least: HMAC_BYTES, most: HMAC_BYTES }],
]);

export const LOCATION_DESTINATION_PORT = 0;
export const LOCATION_SOURCE_PORT = 2;
export const SUB_TLVS = 4;
// A sender asks with one of these sub-TLVs. The answer to an address has the next type for IPv4, and then IPv6.
export const SOURCE_MAC = 1;
export const SOURCE_EUI_64 = 3;
export const DESTINATION_ADDRESS = 4;
export const SOURCE_ADDRESS = 7;
export const MAC_BYTES = 8;
export const ADDRESS_BYTES = 16;

// Timestamp Information is a source and a method for the time of arrival, then the same for the time of sending.
// Their numbers count from 1.
export const SYNC_SOURCES = ['ntp', 'ptp', 'ssu', 'gnss', 'free-running'] as const;
export const TIMESTAMP_METHODS = ['hardware', 'software', 'control-plane'] as const;
export const METHOD_SOFTWARE = TIMESTAMP_METHODS.indexOf('software') + 1;

// Class of Service starts with 16 bits: the DSCP asked for the reply, the probe's TOS on arrival, and whether the
// DSCP was refused. RFC 8972 reserves the rest. The draft that adds ECN to it (draft-ietf-ippm-stamp-cos-ecn) has the
// ECN asked for the reply in the next two bits, and in the two after those, whether that was done.
export const COS_ASKED_DSCP_SHIFT = 10;
export const COS_ARRIVED_SHIFT = 2;
export const COS_REFUSED = 1;
export const COS_ECN = 2;
export const COS_ASKED_ECN_SHIFT = 6;
export const COS_ECN_APPLIED = 0x30;

export const COUNT_SENDER_SENT = 0;
export const COUNT_REFLECTOR_RECEIVED = 4;
export const COUNT_REFLECTOR_SENT = 8;

export const FOLLOW_UP_SEQUENCE = 0;
export const FOLLOW_UP_TIMESTAMP = 4;
export const FOLLOW_UP_METHOD = 12;

export interface Tlv {
  type: number;
  /** Where its flags are. */
  at: number;
  valueAt: number;
  /** As its Length says. */
  length: number;
  /** Whether its Length runs past the end. Such a one is the last. */
  isCut: boolean;
}

export function tlvsIn(packet: Buffer, start: number, end = packet.length): Tlv[] {
  const tlvs: Tlv[] = [];
  for (let at = start; tlvs.length < MOST_TLVS && isTlvAt(packet, at, end);) {
    const [valueAt, length] = [at + TLV_HEADER_BYTES, packet.readUInt16BE(at + TLV_LENGTH)];
    tlvs.push({ type: packet[at + TLV_TYPE]!, at, valueAt, length, isCut: valueAt + length > end });
    at = valueAt + length;
  }
  return tlvs;
}

export function isMalformed({ type, length, isCut }: Tlv): boolean {
  const { least = 0, most = Infinity } = VALUE_BYTES.get(type) ?? {};
  return isCut || length < least || length > most;
}

/** The Sequence Number, and every TLV before the HMAC TLV. */
function signedText(packet: Buffer, tlvs: readonly Tlv[], hmac: Tlv): Buffer {
  return Buffer.concat([packet.subarray(0, 4), packet.subarray(tlvs[0]!.at, hmac.at)]);
}

export function hmacTlvIn(tlvs: readonly Tlv[]): Tlv | undefined {
  return tlvs.find(({ type }) => type === HMAC);
}

/** Fills in the HMAC TLV, if there is a sound one. */
export function signTlvs(packet: Buffer, tlvs: readonly Tlv[], signer: Signer): void {
  const hmac = hmacTlvIn(tlvs);
  if (hmac && !isMalformed(hmac)) signer.sign(signedText(packet, tlvs, hmac), packet, hmac.valueAt);
}

/** Whether `signer` vouches for every TLV. Only Extra Padding may follow the HMAC TLV, or do without one. */
export function areTlvsSigned(packet: Buffer, tlvs: readonly Tlv[], signer: Signer): boolean {
  const hmac = hmacTlvIn(tlvs);
  if (tlvs.some(({ type, at }) => type !== TLV_EXTRA_PADDING && at > (hmac?.at ?? 0))) return false;
  return !hmac || (!isMalformed(hmac) && signer.holds(signedText(packet, tlvs, hmac), packet, hmac.valueAt));
}
