// What a STAMP reflector's replies say in their SSID and TLVs (RFC 8972).
import * as wire from '../../../firmware/wire/twamp';
import { addressText } from '../../base/net/address-text';
import { peerText } from '../sockets/addresses';
import type { Datagram } from '../sockets/network';
import { ECN_NAMES, dscpOf, ecnOf } from '../wire/dscp';
import type { Layout } from '../wire/test-packets';
import { isZero, readTimestamp } from '../wire/timestamps';
import type { Timestamp } from '../wire/timestamps';
import * as tlv from '../wire/tlvs';
import type { Tlv } from '../wire/tlvs';
import { TLV_TYPES } from './probe-packet';
import type { StampPlan } from './probe-packet';
import type { FieldChange, StampSummary, TwampDirection } from './results';

/** When the reflector's reply with this number left. The time is zero if it has none to give. */
export interface FollowUp {
  sequence: number;
  time: Timestamp;
}

/** Counts what a header field was changed from and to, among the packets for which both are known. */
class Changes {
  private counts: Map<number, number> | undefined;

  add(from: number, to: number): void {
    const counts = (this.counts ??= new Map<number, number>());
    if (from !== to) counts.set(256 * from + to, (counts.get(256 * from + to) ?? 0) + 1);
  }

  list(): FieldChange[] | null {
    if (!this.counts) return null;
    return [...this.counts].map(([key, count]) => ({ from: key >> 8, to: key & 255, count }));
  }
}

type Way = 'forward' | 'reverse';
type Markings = Pick<TwampDirection, 'dscpChanges' | 'ecnChanges'>;

function locationIn(value: Buffer): StampSummary['location'] {
  const subs = tlv
    .tlvsIn(value, tlv.SUB_TLVS)
    .filter(
      ({ at, length, isCut }) => !isCut && length === tlv.ADDRESS_BYTES && value[at]! < wire.TLV_MALFORMED,
    );
  const endOf = (asked: number, portAt: number): string | null => {
    const found = subs.find(({ type }) => type === asked + 1 || type === asked + 2);
    const bytes = found && value.subarray(found.valueAt, found.valueAt + (found.type === asked + 1 ? 4 : 16));
    const port = value.readUInt16BE(portAt);
    return bytes?.some(Boolean) && port !== 0 ? peerText({ address: addressText(bytes), port }) : null;
  };
  return {
    source: endOf(tlv.SOURCE_ADDRESS, tlv.LOCATION_SOURCE_PORT),
    destination: endOf(tlv.DESTINATION_ADDRESS, tlv.LOCATION_DESTINATION_PORT),
  };
}

function clocksIn(value: Buffer): StampSummary['timestamps'] {
  const clockAt = (at: number): { source: string | null; method: string | null } => ({
    source: tlv.SYNC_SOURCES[value[at]! - 1] ?? null,
    method: tlv.TIMESTAMP_METHODS[value[at + 1]! - 1] ?? null,
  });
  return { receive: clockAt(0), transmit: clockAt(2) };
}

function countersIn(value: Buffer): StampSummary['counters'] {
  return {
    senderSent: value.readUInt32BE(tlv.COUNT_SENDER_SENT),
    reflectorReceived: value.readUInt32BE(tlv.COUNT_REFLECTOR_RECEIVED),
    reflectorSent: value.readUInt32BE(tlv.COUNT_REFLECTOR_SENT),
  };
}

export class StampFindings {
  private replies = 0;
  private readonly faults = {
    zeroSsid: 0,
    otherSsid: 0,
    malformed: 0,
    refused: 0,
    unsigned: 0,
    dscpRefused: 0,
  };
  /** The last answer to each type. */
  private readonly answers = new Map<number, Buffer>();
  private readonly dscp = { forward: new Changes(), reverse: new Changes() };
  private readonly ecn = { forward: new Changes(), reverse: new Changes() };

  /** `asked` are the TLVs of each probe, and `tos` is its TOS byte. */
  constructor(
    private readonly plan: StampPlan,
    private readonly layout: Layout,
    private readonly asked: readonly Tlv[],
    private readonly tos: number,
  ) {}

  get lacksSsid(): boolean {
    return this.faults.zeroSsid > 0;
  }

  /** Whether replies say with which DSCP they were sent. */
  get knowsReverseDscp(): boolean {
    return this.answers.has(tlv.CLASS_OF_SERVICE);
  }

  /** Call with the first reply to each probe. */
  read({ bytes, tos }: Datagram): FollowUp | undefined {
    const ssid = bytes.readUInt16BE(this.layout.ssid);
    if (ssid !== this.plan.ssid) this.faults[ssid === 0 ? 'zeroSsid' : 'otherSsid']++;
    this.replies++;
    let followUp: FollowUp | undefined;
    for (const { type, valueAt, length } of this.answeredIn(bytes)) {
      if (type === wire.TLV_EXTRA_PADDING) continue;
      const value = this.answers.get(type) ?? Buffer.alloc(length);
      for (let i = 0; i < length; i++) value[i] = bytes[valueAt + i]!;
      this.answers.set(type, value);
      if (type === tlv.CLASS_OF_SERVICE) this.noteMarkings(value, tos);
      if (type === tlv.FOLLOW_UP)
        followUp = {
          sequence: value.readUInt32BE(tlv.FOLLOW_UP_SEQUENCE),
          time: readTimestamp(value, tlv.FOLLOW_UP_TIMESTAMP),
        };
    }
    // Only a first reply has no time to follow up, unless the reflector is stateless.
    return followUp && (this.replies === 1 || !isZero(followUp.time)) ? followUp : undefined;
  }

  markings(way: Way): Markings {
    return { dscpChanges: this.dscp[way].list(), ecnChanges: this.ecn[way].list() };
  }

  summary(followUps: number): StampSummary {
    const { answers, plan } = this;
    const last = <T>(type: number, read: (value: Buffer) => T): T | null => {
      const value = answers.get(type);
      return value ? read(value) : null;
    };
    return {
      ssid: plan.ssid,
      unanswered: plan.tlvs.filter((name) => !answers.has(TLV_TYPES[name])),
      followUps,
      location: last(tlv.LOCATION, locationIn),
      timestamps: last(tlv.TIMESTAMP_INFORMATION, clocksIn),
      counters: last(tlv.DIRECT_MEASUREMENT, countersIn),
    };
  }

  warnings(): string[] {
    const { faults, plan } = this;
    const changesOf = (way: Way, packets: string): [number, string][] => {
      const { dscpChanges, ecnChanges } = this.markings(way);
      const said = (
        field: string,
        changes: FieldChange[] | null,
        name: (value: number) => string,
      ): [number, string][] =>
        (changes ?? []).map(({ from, to, count }) => [
          count,
          `${packets} had their ${field} changed from ${name(from)} to ${name(to)} on the ${way} path`,
        ]);
      return [...said('DSCP', dscpChanges, String), ...said('ECN', ecnChanges, (ecn) => ECN_NAMES[ecn]!)];
    };
    const counted: [number, string][] = [
      [
        plan.requireSsid ? faults.zeroSsid : 0,
        'replies had no session id, so the test was stopped (--require-ssid)',
      ],
      [faults.otherSsid, `replies had another session id than ${plan.ssid}`],
      [faults.malformed, 'replies called one of our TLVs malformed, so it and those after it were not read'],
      [
        faults.refused,
        "replies said that our TLVs failed their HMAC, so none was read; check the reflector's key",
      ],
      [faults.unsigned, "replies had TLVs with a wrong HMAC, so none was read; check the reflector's key"],
      [
        faults.dscpRefused,
        `replies were sent with the DSCP that their probe arrived with, as the reflector does not allow DSCP ${dscpOf(this.tos)}`,
      ],
      ...changesOf('forward', 'probes'),
      ...changesOf('reverse', 'replies'),
    ];
    return counted.flatMap(([count, text]) => (count > 0 ? `${count} ${text}` : []));
  }

  /** The TLVs that may be believed. Each must be where we put it: a TWAMP Light reflector has any padding there. */
  private answeredIn(bytes: Buffer): Tlv[] {
    const { asked, faults, plan } = this;
    const missing = asked.findIndex(
      ({ type, at, valueAt, length }) =>
        valueAt + length > bytes.length ||
        bytes[at + wire.TLV_TYPE] !== type ||
        bytes.readUInt16BE(at + wire.TLV_LENGTH) !== length,
    );
    const present = missing < 0 ? asked : asked.slice(0, missing);
    const flagged =
      (flag: number) =>
      ({ at }: Tlv): boolean =>
        (bytes[at]! & flag) !== 0;
    if (present.some(flagged(wire.TLV_INTEGRITY_FAILED))) {
      faults.refused++;
      return [];
    }
    const malformed = present.findIndex(flagged(wire.TLV_MALFORMED));
    if (malformed >= 0) faults.malformed++;
    const answered = present.filter(
      (found, i) => (malformed < 0 || i < malformed) && !flagged(wire.TLV_UNRECOGNISED)(found),
    );
    if (!plan.signer || answered.every(({ type }) => type === wire.TLV_EXTRA_PADDING)) return answered;
    if (tlv.areTlvsSigned(bytes, present, plan.signer)) return answered;
    faults.unsigned++;
    return [];
  }

  private noteMarkings(value: Buffer, backTos: number | undefined): void {
    const word = value.readUInt16BE(0);
    const arrived = (word >> tlv.COS_ARRIVED_SHIFT) & 255;
    const isRefused = (word & tlv.COS_REFUSED) !== 0;
    if (isRefused) this.faults.dscpRefused++;
    this.dscp.forward.add(dscpOf(this.tos), dscpOf(arrived));
    this.ecn.forward.add(ecnOf(this.tos), ecnOf(arrived));
    if (backTos === undefined) return;
    this.dscp.reverse.add(dscpOf(isRefused ? arrived : this.tos), dscpOf(backTos));
    // RFC 8972 does not say with which ECN a reply is sent. It is known if the reflector says, or had none to copy.
    const isApplied = (value[tlv.COS_ECN]! & tlv.COS_ECN_APPLIED) === tlv.COS_ECN_APPLIED;
    if (isApplied || ecnOf(this.tos | arrived) === 0) this.ecn.reverse.add(ecnOf(this.tos), ecnOf(backTos));
  }
}
