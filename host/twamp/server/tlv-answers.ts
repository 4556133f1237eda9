// A STAMP reflector's answers to a probe's TLVs (RFC 8972, 4), written over them.
import * as wire from '../../../firmware/wire/twamp';
import { bytesOf } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import type { Datagram } from '../sockets/network';
import { dscpOf, tosOf } from '../wire/dscp';
import type { WallTime } from '../wire/timestamps';
import * as tlv from '../wire/tlvs';
import type { Tlv } from '../wire/tlvs';
import type { ServerSettings } from './server-options';
import type { StampSession } from './stamp-sessions';

/** One probe being answered. */
export interface Answering {
  reply: Buffer;
  probe: Datagram;
  local: Peer;
  settings: Pick<ServerSettings, 'allowedDscps' | 'hideLocation' | 'syncSource'>;
  wall: WallTime;
  isSynchronised: boolean;
  /** As it was before this probe. Undefined when stateless. */
  session: StampSession | undefined;
  /** The reply's TOS byte, which Class of Service may change. */
  tos: number;
}

/** Returns false if this reflector cannot give what the TLV asks for. */
type Answer = (found: Tlv, answering: Answering) => boolean;

const LOCATION_VALUE_BYTES = new Map([
  [tlv.SOURCE_MAC, tlv.MAC_BYTES],
  [tlv.DESTINATION_ADDRESS, tlv.ADDRESS_BYTES],
  [tlv.SOURCE_ADDRESS, tlv.ADDRESS_BYTES],
]);

/** Sets the flags of a TLV's sub-TLVs, and returns those of a type in `valueBytes` that are to be answered. */
function subTlvsToAnswer(reply: Buffer, found: Tlv, valueBytes?: ReadonlyMap<number, number>): Tlv[] {
  const known: Tlv[] = [];
  for (const sub of tlv.tlvsIn(reply, found.valueAt + tlv.SUB_TLVS, found.valueAt + found.length)) {
    const length = valueBytes?.get(sub.type);
    const isMalformed = sub.isCut || sub.length !== (length ?? sub.length);
    reply[sub.at] =
      (length === undefined ? wire.TLV_UNRECOGNISED : 0) | (isMalformed ? wire.TLV_MALFORMED : 0);
    if (isMalformed) break;
    if (length !== undefined) known.push(sub);
  }
  return known;
}

const answerLocation: Answer = (found, { reply, probe, local, settings: { hideLocation } }) => {
  reply.writeUInt16BE(hideLocation ? 0 : local.port, found.valueAt + tlv.LOCATION_DESTINATION_PORT);
  reply.writeUInt16BE(hideLocation ? 0 : probe.port, found.valueAt + tlv.LOCATION_SOURCE_PORT);
  const source = bytesOf(probe.address);
  const destination = bytesOf(probe.localAddress ?? local.address).subarray(-source.length);
  for (const { type, at, valueAt, length } of subTlvsToAnswer(reply, found, LOCATION_VALUE_BYTES)) {
    reply.fill(0, valueAt, valueAt + length);
    // A UDP socket is not told the MAC address, and zeros for an EUI-64 are the way to say so.
    if (type === tlv.SOURCE_MAC) reply[at + wire.TLV_TYPE] = tlv.SOURCE_EUI_64;
    else {
      reply[at + wire.TLV_TYPE] = type + (source.length === 4 ? 1 : 2);
      if (!hideLocation) reply.set(type === tlv.SOURCE_ADDRESS ? source : destination, valueAt);
    }
  }
  return true;
};

const answerTimestampInformation: Answer = (found, { reply, settings, isSynchronised }) => {
  const source = tlv.SYNC_SOURCES.indexOf(isSynchronised ? settings.syncSource : 'free-running') + 1;
  reply.set([source, tlv.METHOD_SOFTWARE, source, tlv.METHOD_SOFTWARE], found.valueAt);
  subTlvsToAnswer(reply, found);
  return true;
};

const answerClassOfService: Answer = ({ valueAt }, answering) => {
  const { reply, probe, settings } = answering;
  if (probe.tos === undefined) return false;
  const dscp = reply.readUInt16BE(valueAt) >> tlv.COS_ASKED_DSCP_SHIFT;
  const isAllowed = settings.allowedDscps?.includes(dscp) ?? true;
  // If other reserved bits are set too, the sender is not asking for an ECN.
  const ecn =
    reply.readUInt16BE(valueAt + tlv.COS_ECN) & 0x3fff
      ? 0
      : reply[valueAt + tlv.COS_ECN]! >> tlv.COS_ASKED_ECN_SHIFT;
  answering.tos = tosOf(isAllowed ? dscp : dscpOf(probe.tos), ecn);
  const refusal = isAllowed ? 0 : tlv.COS_REFUSED;
  reply.writeUInt16BE(
    (dscp << tlv.COS_ASKED_DSCP_SHIFT) | (probe.tos << tlv.COS_ARRIVED_SHIFT) | refusal,
    valueAt,
  );
  reply.set([ecn && (ecn << tlv.COS_ASKED_ECN_SHIFT) | tlv.COS_ECN_APPLIED, 0], valueAt + tlv.COS_ECN);
  return true;
};

/** What is counted is the session's own test packets, with this one and its reply. */
const answerDirectMeasurement: Answer = ({ valueAt }, { reply, session }) => {
  if (!session) return false;
  for (const at of [tlv.COUNT_REFLECTOR_RECEIVED, tlv.COUNT_REFLECTOR_SENT])
    reply.writeUInt32BE((session.count + 1) >>> 0, valueAt + at);
  return true;
};

const answerFollowUp: Answer = ({ valueAt, length }, { reply, session, wall }) => {
  reply.fill(0, valueAt, valueAt + length);
  if (session?.lastSentUs === undefined) return true;
  reply.writeUInt32BE((session.count - 1) >>> 0, valueAt + tlv.FOLLOW_UP_SEQUENCE);
  wall.writeNtp(reply, valueAt + tlv.FOLLOW_UP_TIMESTAMP, session.lastSentUs);
  reply[valueAt + tlv.FOLLOW_UP_METHOD] = tlv.METHOD_SOFTWARE;
  return true;
};

const ANSWERS = new Map<number, Answer>([
  [wire.TLV_EXTRA_PADDING, () => true],
  [tlv.LOCATION, answerLocation],
  [tlv.TIMESTAMP_INFORMATION, answerTimestampInformation],
  [tlv.CLASS_OF_SERVICE, answerClassOfService],
  [tlv.DIRECT_MEASUREMENT, answerDirectMeasurement],
  [tlv.FOLLOW_UP, answerFollowUp],
  // It is signed last, over the other answers.
  [tlv.HMAC, () => true],
]);

/** Whether one of these can be answered only from the session's past. */
export function needsState(tlvs: readonly Tlv[]): boolean {
  return tlvs.some(
    (found) =>
      (found.type === tlv.FOLLOW_UP || found.type === tlv.DIRECT_MEASUREMENT) && !tlv.isMalformed(found),
  );
}

/** Stops at a malformed TLV, and leaves what follows it as it came. */
export function answerTlvs(tlvs: readonly Tlv[], answering: Answering): void {
  const { reply } = answering;
  for (const found of tlvs) {
    const answer = ANSWERS.get(found.type);
    if (tlv.isMalformed(found)) {
      reply[found.at] = wire.TLV_MALFORMED | (answer ? 0 : wire.TLV_UNRECOGNISED);
      const { type, valueAt, length } = found;
      if (type === tlv.FOLLOW_UP)
        reply.subarray(valueAt, valueAt + Math.min(length, tlv.FOLLOW_UP_METHOD)).fill(0);
      return;
    }
    reply[found.at] = answer?.(found, answering) ? 0 : wire.TLV_UNRECOGNISED;
  }
}

/** For TLVs that failed their HMAC, which go back unread. */
export function refuseTlvs(tlvs: readonly Tlv[], reply: Buffer): void {
  for (const { at } of tlvs) reply[at]! |= wire.TLV_INTEGRITY_FAILED;
}
