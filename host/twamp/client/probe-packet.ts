// The bytes of a session's probes, in one buffer that is filled anew for each.
import { randomInt } from 'node:crypto';
import * as wire from '../../../firmware/wire/twamp';
import { Random } from '../../../hal/mock/random';
import type { Signer } from '../wire/signer';
import type { Layout, TestPackets } from '../wire/test-packets';
import * as tlv from '../wire/tlvs';
import type { Tlv } from '../wire/tlvs';

/** The TLVs that a user can ask for, in the order sent. */
export const TLV_TYPES = {
  cos: tlv.CLASS_OF_SERVICE,
  'follow-up': tlv.FOLLOW_UP,
  timestamp: tlv.TIMESTAMP_INFORMATION,
  direct: tlv.DIRECT_MEASUREMENT,
  location: tlv.LOCATION,
};
export type TlvName = keyof typeof TLV_TYPES;
export const TLV_NAMES = Object.keys(TLV_TYPES) as TlvName[];

export interface StampPlan {
  ssid: number;
  tlvs: readonly TlvName[];
  /** For the HMAC TLV. */
  signer: Signer | undefined;
  requireSsid: boolean;
}

export interface ProbeShape {
  /** Whether what follows STAMP's base packet has to be TLVs. */
  light: boolean;
  stamp?: StampPlan | undefined;
  /** By default, as little as makes a probe the size of its reply. */
  paddingBytes: number | undefined;
  zeroPadding: boolean;
  dscp: number;
  ecn: number;
}

function tlvOf(type: number, value = Buffer.alloc(tlv.VALUE_BYTES.get(type)!.least)): Buffer {
  return Buffer.concat([Buffer.of(wire.TLV_UNRECOGNISED, type, value.length >> 8, value.length), value]);
}

function questionOf(type: number, { dscp, ecn }: ProbeShape): Buffer {
  if (type === tlv.CLASS_OF_SERVICE)
    return tlvOf(type, Buffer.of(dscp << 2, 0, ecn << tlv.COS_ASKED_ECN_SHIFT, 0));
  if (type !== tlv.LOCATION) return tlvOf(type);
  const addresses = [tlv.SOURCE_ADDRESS, tlv.DESTINATION_ADDRESS].map((sub) =>
    tlvOf(sub, Buffer.alloc(tlv.ADDRESS_BYTES)),
  );
  return tlvOf(type, Buffer.concat([Buffer.alloc(tlv.SUB_TLVS), ...addresses]));
}

function blankProbe(layout: Layout, shape: ProbeShape): Buffer {
  const { light, stamp, paddingBytes } = shape;
  const wanted =
    paddingBytes === undefined ? (light ? layout.tlvs : layout.replyBytes) : layout.probeBytes + paddingBytes;
  if (!light || (!stamp && wanted <= layout.tlvs)) return Buffer.alloc(wanted);
  const questions = TLV_NAMES.filter((name) => stamp?.tlvs.includes(name)).map((name) =>
    questionOf(TLV_TYPES[name], shape),
  );
  const head = Buffer.concat([Buffer.alloc(layout.tlvs), ...questions]);
  head.writeUInt16BE(stamp?.ssid ?? 0, layout.ssid);
  const hmac = stamp?.signer && questions.length > 0 ? tlvOf(tlv.HMAC) : Buffer.alloc(0);
  const room = wanted - head.length - hmac.length;
  const padding = Buffer.alloc(Math.max(0, room - wire.TLV_HEADER_BYTES));
  return Buffer.concat([head, ...(room > 0 ? [tlvOf(wire.TLV_EXTRA_PADDING, padding)] : []), hmac]);
}

export class ProbePacket {
  readonly bytes: Buffer;
  readonly tlvs: readonly Tlv[];
  private readonly padding: Buffer | undefined;
  private readonly countAt: number | undefined;
  private readonly random = new Random(randomInt(2 ** 32));

  constructor(
    private readonly layout: Layout,
    private readonly shape: ProbeShape,
  ) {
    const bytes = (this.bytes = blankProbe(layout, shape));
    this.tlvs = tlv.tlvsIn(bytes, layout.tlvs);
    const valueOf = (wanted: number): Tlv | undefined => this.tlvs.find(({ type }) => type === wanted);
    const extra = valueOf(wire.TLV_EXTRA_PADDING);
    if (!shape.zeroPadding)
      this.padding = shape.light
        ? extra && bytes.subarray(extra.valueAt, extra.valueAt + extra.length)
        : bytes.subarray(layout.probeBytes);
    this.countAt = valueOf(tlv.DIRECT_MEASUREMENT)?.valueAt;
  }

  /** All but the time and the seal. `count` is how many packets have been sent, with this one. */
  fill(packets: TestPackets, sequence: number, estimate: number, count: number): void {
    const { bytes, padding, countAt, shape } = this;
    // The last probe was encrypted in place.
    if (packets.isSigned && !shape.light) bytes.fill(0, 0, this.layout.probeBytes);
    if (padding) this.scramble(padding);
    packets.number(bytes, sequence, estimate);
    if (countAt !== undefined) bytes.writeUInt32BE(count >>> 0, countAt + tlv.COUNT_SENDER_SENT);
    if (shape.stamp?.signer) tlv.signTlvs(bytes, this.tlvs, shape.stamp.signer);
  }

  private scramble(padding: Buffer): void {
    for (let at = 0, bits = 0; at < padding.length; at++) {
      bits = at & 3 ? bits >> 8 : this.random.below(2 ** 32) | 0;
      padding[at] = bits;
    }
  }
}
