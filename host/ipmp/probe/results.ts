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
  /** The least and the most that the delay can have been. */
  rangeUs: [number, number] | null;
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
  /** In UDP. */
  sourcePort?: number;
  /** Which of the summary's `paths` it took. */
  path: number | null;
  hops: HopSample[];
}

/** What most of an error comes from: the stamps' own accuracy, or the mapping of two clocks, of one, or of this host's. */
export type ErrorSource = 'stamps' | 'clocks' | 'control-link' | 'host-clock';

export interface HopCapacity {
  /** Of IP packets. */
  capacityBitsPerSecond: number | null;
  /** Where a row spans several links, of the slowest. */
  capacityRangeBitsPerSecond: { min: number; max: number | null } | null;
  /** Why there is no single figure. */
  capacityNote?: 'several-links' | 'too-coarse' | 'too-busy' | 'no-link' | 'unmeasured';
}

export interface HopSummary extends HopPlace, Partial<HopCapacity> {
  /** The board's or the node's, where it gave one. */
  name?: string;
  /** From the point before; null when no probe's delay here could be known. */
  delayUs: Distribution | null;
  /** No single delay of this hop was further from the truth. */
  errorUs: number | null;
  /** Nor was the median further from the true median than this, which a few wide errors do not change. */
  medianErrorUs: number | null;
  /** Only where that error is as wide as the delay, or wider. */
  limitedBy?: ErrorSource;
  jitterUs: number | null;
  /** The delay above its least, over the last 1,024 replies. */
  queueUs: Distribution | null;
  queueErrorUs: number | null;
  /** This hop and the one that crosses the same link the other way, together. */
  roundTripUs: Distribution | null;
  roundTripErrorUs: number | null;
  /** That hop's index. */
  otherWay?: number;
  /** Probes lost between the point before and this one, up to the last reply; null where that cannot be told. */
  lost: number | null;
  lostAtLeast: number;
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

/** What a search for the cause of a total loss found. */
export interface Reach {
  /** Those that probes with rising TTLs got to, in order. */
  routers: string[];
  /** Null without the privilege to send one. */
  answersPing: boolean | null;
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
  /** Lost probes that are in no hop's `lostAtLeast`. */
  lostUnplaced: number;
  routeChanges: number;
  /** The hops of the path that most probes took. */
  hops: HopSummary[];
  /** In UDP, `sourcePorts` are those of the probes that took each. */
  paths: { probes: number; hops: HopSummary[]; sourcePorts?: number[] }[];
  /** Only when nothing came back. */
  reach?: Reach;
  interfaces: InterfaceInfo[];
  warnings: string[];
  /** What the figures cannot show, and what would help. */
  caveats: string[];
}
