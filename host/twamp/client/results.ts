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

export interface TwampDirection {
  delayUs: Distribution | null;
  jitterUs: number | null;
  ipdvUs: Distribution | null;
  /** Null when the reflector does not number its replies. */
  lost: number | null;
  hops: { min: number; max: number } | null;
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
  warnings: string[];
}
