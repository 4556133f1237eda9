// What a meter reports. Meters, exporters, importers and the matcher all meet at this one contract.
import { newFlowKey } from './flow';
import type { Traits } from './traits';

export const ID_FUNCTIONS = ['crc32', 'sha256', 'plain'] as const;
export type IdFunction = (typeof ID_FUNCTIONS)[number];

/** One packet at one point. The object is reused, so a sink that keeps it keeps a `copy`. */
export class Observation {
  /** Unix time. */
  seconds = 0;
  nanoseconds = 0;
  /** The ID's first 32 bits, and its next 32 where it has more. Both are signed. */
  id = 0;
  idLow = 0;
  /** Only with plain IDs: the IPv4 identification, or two zeros, and then the payload bytes. */
  plain: Uint8Array | undefined = undefined;
  /** Of the IP packet. */
  length = 0;
  flow = newFlowKey();
  /** Its place in its capture, from 1; 0 when it comes from an export. */
  number = 0;
  /** Only when two captures are matched with each other. It is reused too, and is not in a copy. */
  traits: Traits | undefined = undefined;
  /** Only once it has been matched. */
  delayNs = 0;

  copy(): Observation {
    const plain = this.plain && Uint8Array.from(this.plain);
    return Object.assign(new Observation(), this, { flow: this.flow.slice(), plain, traits: undefined });
  }
}

/** What two meters must agree on for their reports to be compared. */
export interface MeterSettings {
  idFunction: IdFunction;
  payloadBytes: number;
  /** A packet is sampled when the top 16 bits of its CRC are at most this. */
  samplingLimit: number;
  /** In words; empty when all packets pass. */
  filter: string;
  /** Set once an ID has been made from the packet inside a tunnel. */
  innerPackets?: boolean;
}

/** Packets come nearly in order of time. */
export interface ObservationSink {
  /** Comes before the packets that it describes. */
  describe(settings: MeterSettings): void;
  packet(observation: Observation): void;
  /** Packets may have passed unreported between these times. `packets` is how many are known to have. */
  gap(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void;
  /** Exactly this many of the packets between these times went unreported. Without it, they are a gap. */
  drops?(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void;
  /** The meter was watching at this time, and has reported all before it. `errorUs` bounds its clock's error. */
  progress(unixNs: bigint, errorUs: number | undefined): void;
}

/** A sink that wants only the packets. */
export function packetSink(packet: ObservationSink['packet']): ObservationSink {
  const ignore = (): void => undefined;
  return { describe: ignore, gap: ignore, progress: ignore, packet };
}

/** A run of packets that went unreported, as `ObservationSink.gap` takes it. */
export interface Gap {
  fromUnixNs: bigint;
  toUnixNs: bigint;
  packets: number;
}

export function joinGaps(earlier: Gap | undefined, gap: Gap): Gap {
  if (!earlier) return gap;
  return {
    fromUnixNs: gap.fromUnixNs < earlier.fromUnixNs ? gap.fromUnixNs : earlier.fromUnixNs,
    toUnixNs: gap.toUnixNs > earlier.toUnixNs ? gap.toUnixNs : earlier.toUnixNs,
    packets: earlier.packets + gap.packets,
  };
}
