// What a run of probes reports. With --json these objects are printed as they are.
import type { TimeSource } from '../../../hal/host';
import type { Dialect, Location } from '../messages/dialect';
import type { RoundTripSummary } from '../../base/stats/round-trips';
import type { Distribution } from '../../base/stats/samples';
import type { Direction } from './path';
import type { InterfaceInfo } from './stamp-resolver';

export interface HopPlace {
  address: string;
  direction: Direction;
  /** Where in the device the stamp was taken. */
  location: Location;
}

/** One probe's way over one hop. The times are null when a clock at either end could not be mapped. */
export interface HopSample extends HopPlace {
  delayUs: number | null;
  errorUs: number | null;
  trueDelayUs?: number;
}

export interface ProbeResult {
  type: 'probe';
  target: string;
  sequence: number;
  /** When it was sent. */
  timeUnixMs: number;
  lost: boolean;
  rttUs: number | null;
  /** Which of the summary's `paths` it took. */
  path: number | null;
  hops: HopSample[];
}

export interface HopSummary extends HopPlace {
  /** From the point before; null when no probe's delay here could be known. */
  delayUs: Distribution | null;
  /** No single delay of this hop was further from the truth. */
  errorUs: number | null;
  jitterUs: number | null;
  /** How many probes' delays are known. */
  samples: number;
  /** Routers that did not stamp, whose time is part of this hop's delay. */
  silentHops: number;
  /** They lie anywhere in this direction, and not just before this hop. */
  silentHopsAnywhere?: true;
  tunnel?: true;
  slowPath?: true;
  extensions?: { type: number; hex: string }[];
  trueDelayUs?: Distribution | null;
}

export interface ProbeSummary extends RoundTripSummary {
  type: 'summary';
  format: 1;
  kind: 'probe';
  source: string;
  target: string;
  dialect: Dialect;
  /** The round trip less the echoing system's own time; null unless that stamps twice, as it does in 2003. */
  networkRttUs: Distribution | null;
  /** Over real IP: the least exact source of any probe's time at this host. */
  timestamps?: { transmit: TimeSource; receive: TimeSource };
  /** Over real IP: what the error bounds allow for this host's clock. */
  clock?: { synchronised: boolean; errorUs: number };
  /** Replies with a bad checksum or bad records, and replies that came after the timeout. */
  damaged: number;
  late: number;
  routeChanges: number;
  /** The hops of the path that most probes took. */
  hops: HopSummary[];
  paths: { probes: number; hops: HopSummary[] }[];
  interfaces: InterfaceInfo[];
  warnings: string[];
}
