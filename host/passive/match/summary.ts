// The result of a whole run, as `--json` prints it and the library returns it.
import type { ClockVerdict } from '../clocks/reconcile';
import type { MeterCounts } from '../meter/meter';
import type { IdFunction } from '../meter/observation';
import type { DelayCounts } from './results';

type ByPoint<Value> = Record<'reference' | 'monitor', Value>;

export interface ClockSummary {
  /** `relative`: traffic went one way only and the times were impossible, so delays count from the least. */
  method: ClockVerdict['method'];
  /** Null unless traffic went both ways. */
  leastRoundTripUs: number | null;
  /** The most that clocks which were left alone can differ, by the traffic both ways. */
  agreeWithinUs: number | null;
  driftErrorPpm: number | null;
  /** When the monitor's clock jumped ahead of the reference's, and by how much. */
  steps: { time: string; seconds: number }[];
}

/** The counts at the top are of forward traffic, which passes the reference first. */
export interface DelaySummary extends DelayCounts {
  /** Bounds every delay's error; null when nothing is known of the clocks. */
  errorUs: number | null;
  negative: number;
  /** Sightings at the monitor of forward packets that the reference did not report. */
  monitorOnly: number;
  /** Traffic that passes the monitor first. Its delays are positive too. */
  reverse: DelayCounts & { negative: number; referenceOnly: number };
  collisions: number;
  expectedCollisions: number;
  packets: ByPoint<number>;
  /** What the meters say that they failed to report. */
  missed: ByPoint<number>;
  /** What was read from each capture, and what was skipped; null for an input that is IPFIX. */
  captures: ByPoint<MeterCounts | null>;
  /** How many flows were matched through a NAT, and how many by TCP sequence range. */
  translatedFlows: number;
  resegmentedFlows: number;
  windowSeconds: number;
  /** What was taken off the monitor's times: at the reference's first packet, and as time went on. */
  clockOffsetSeconds: number;
  clockDriftPpm: number;
  clock: ClockSummary;
  /** The reference meter's; null when its export does not say. */
  selection: { filter: string; sampleOneIn: number; idFunction: IdFunction; payloadBytes: number } | null;
}
