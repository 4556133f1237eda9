// What a TWAMP client reports. docs/twamp.md describes each key.
import type { RoundTripSummary } from '../../base/stats/round-trips';
import type { Distribution } from '../../base/stats/samples';
import type { Mode } from '../wire/modes';

export interface TwampProbe {
  type: 'probe';
  target: string;
  /** Counted from 0, in the order of the DSCPs given. */
  session: number;
  sequence: number;
  timeUnixMs: number;
  lost: boolean;
  /** Without the time in the reflector. */
  rttUs: number | null;
  forwardUs: number | null;
  reverseUs: number | null;
  reflectorUs: number | null;
  /** Bounds `forwardUs` and `reverseUs`. Null if a clock is not synchronised: they then include its offset. */
  errorUs: number | null;
  forwardHops: number | null;
  reverseHops: number | null;
}

/** So many packets were sent with one value in a header field, and arrived with another. */
export interface FieldChange {
  from: number;
  to: number;
  count: number;
}

interface ReflectorClock {
  source: string | null;
  method: string | null;
}

/** What came of STAMP's extensions. The last three are from the last reply that had the TLV; null if none had. */
export interface StampSummary {
  ssid: number;
  /** The TLVs that were sent and never answered. */
  unanswered: string[];
  /** Replies whose time of sending was replaced by a follow-up time. */
  followUps: number;
  /** The two ends as the reflector sees them. */
  location: { source: string | null; destination: string | null } | null;
  timestamps: { receive: ReflectorClock; transmit: ReflectorClock } | null;
  counters: { senderSent: number; reflectorReceived: number; reflectorSent: number } | null;
}

export interface TwampDirection {
  delayUs: Distribution | null;
  jitterUs: number | null;
  ipdvUs: Distribution | null;
  /** Null when the reflector does not number its replies. */
  lost: number | null;
  hops: { min: number; max: number } | null;
  /** Null unless the reflector answers STAMP's Class of Service TLV. */
  dscpChanges: FieldChange[] | null;
  ecnChanges: FieldChange[] | null;
}

export interface TwampSummary extends RoundTripSummary {
  type: 'summary';
  format: 1;
  kind: 'twamp';
  source: string;
  target: string;
  session: number;
  mode: Mode | 'light';
  dscp: number;
  packetBytes: number;
  kernelTimestamps: boolean;
  /** From the first probe to the last. */
  sendingSeconds: number;
  rttIpdvUs: Distribution | null;
  forward: TwampDirection;
  reverse: TwampDirection;
  reflectorUs: Distribution | null;
  synchronised: boolean;
  errorUs: number | null;
  late: number;
  strays: number;
  damaged: number;
  stamp: StampSummary | null;
  warnings: string[];
  /** What the figures rest on. */
  caveats: string[];
}
