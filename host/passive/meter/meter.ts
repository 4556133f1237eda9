// The metering process on a host: captured packets in, observations out.
import { DEFAULT_ID_PAYLOAD_BYTES, MAX_ID_PAYLOAD_BYTES } from '../../../firmware/wire/meter';
import { ONLY_TAP } from '../../base/capture/capture-parser';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import { FrameReader, linkRemedies } from '../../base/capture/frame-reader';
import type { FrameFault, FrameOptions } from '../../base/capture/frame-reader';
import { mayBeTunnel } from '../../base/capture/tunnels';
import { HopstampError } from '../../base/errors';
import { unixNsOf } from '../../base/clocks/unix';
import { FLOW_KIND, FLOW_PORTS, flowKind, setAddresses } from './flow';
import type { FlowKey } from './flow';
import { Observation, joinGaps } from './observation';
import type { Gap, IdFunction, MeterSettings, ObservationSink } from './observation';
import { PacketIdentifier } from './packet-id';
import { Repeats } from './repeats';
import { compileFilter, filterText } from './selection';
import { samplingLimit } from '../../base/config/sampling';
import type { Filter } from './selection';
import { noSkips } from './skips';
import type { SkipCounts, SkipReason } from './skips';
import { newTraits, readTraits } from './traits';

export interface MeterOptions extends FrameOptions {
  filter?: Filter;
  idFunction?: IdFunction;
  payloadBytes?: number;
  sampleOneIn?: number;
  /** What each observation is known by: its ID, which is the default, its traits, or both. */
  knownBy?: 'id' | 'traits' | 'both';
}

export function meterSettings(options: MeterOptions): MeterSettings {
  const {
    filter = {},
    idFunction = 'crc32',
    payloadBytes = DEFAULT_ID_PAYLOAD_BYTES,
    sampleOneIn = 1,
  } = options;
  if (!Number.isInteger(payloadBytes) || payloadBytes < 0 || payloadBytes > MAX_ID_PAYLOAD_BYTES)
    throw new HopstampError(
      `an ID cannot take ${payloadBytes} payload bytes; use 0 to ${MAX_ID_PAYLOAD_BYTES}`,
    );
  return { idFunction, payloadBytes, samplingLimit: samplingLimit(sampleOneIn), filter: filterText(filter) };
}

/** A filter that asks for a tunnel's protocol or port is about the outer packets. */
export function frameOptions({ filter = {}, tunnels, interface: chosen }: MeterOptions): FrameOptions {
  const ports = [filter.destinationPort ?? 0].flat();
  const asksForTunnel = ports.every((port) => mayBeTunnel(filter.protocol ?? 17, port));
  return { interface: chosen, tunnels: tunnels ?? (asksForTunnel ? 'outer' : 'inner') };
}

export interface MeterCounts {
  read: number;
  metered: number;
  skipped: number;
  skippedBy: SkipCounts;
  /** Packets that were taken out of a tunnel. */
  tunnelled: number;
  /** Packets that the capture says it failed to save. */
  captureDrops: number;
}

/** A packet that is skipped for one of these may have been one to measure. */
const UNREADABLE = new Set<SkipReason>(['unknownLink', 'truncated', 'offloaded', 'encrypted', 'aggregated']);

export class Meter {
  readonly frames: FrameReader;
  private read = 0;
  private metered = 0;
  private captureDrops = 0;
  private readonly skippedBy = noSkips();
  private settings: MeterSettings;
  private readonly passes: ((flow: FlowKey) => boolean) | undefined;
  private readonly identifier: PacketIdentifier | undefined;
  private readonly observation = new Observation();
  private readonly traits = newTraits();
  private readonly wantsTraits: boolean;
  private repeats: Repeats | undefined;
  private latestSeconds = -1;
  private latestNanoseconds = 0;
  private onNextTime: ((unixNs: bigint) => void) | undefined;
  private unreadable: Gap | undefined;
  private neededSnapBytes = 0;
  private fewestPayloadBytes = Infinity;

  constructor(
    private readonly sink: ObservationSink,
    options: MeterOptions = {},
  ) {
    const { knownBy = 'id' } = options;
    this.settings = meterSettings(options);
    this.frames = new FrameReader(frameOptions(options));
    this.passes = compileFilter(options.filter ?? {});
    this.identifier = knownBy === 'traits' ? undefined : new PacketIdentifier(this.settings.idFunction);
    this.wantsTraits = knownBy !== 'id';
    if (this.wantsTraits) this.observation.traits = this.traits;
    sink.describe(this.settings);
    this.atNextPacket((unixNs) => sink.progress(unixNs, undefined));
  }

  /** The time of the latest packet that has been read. */
  get latestUnixNs(): bigint | undefined {
    return this.latestSeconds < 0 ? undefined : unixNsOf(this.latestSeconds, this.latestNanoseconds);
  }

  get packetsRead(): number {
    return this.read;
  }

  get payloadBytes(): number {
    return this.settings.payloadBytes;
  }

  /** Whether it only has to read a plain packet's traits, so that another may do that and call `noteMetered`. */
  get isAtEase(): boolean {
    const { passes, identifier, onNextTime, unreadable, frames } = this;
    return !passes && !identifier && !onNextTime && !unreadable && frames.takesAll;
  }

  /** The time is that of the latest of them. */
  noteMetered(packets: number, unixSeconds: number, nanoseconds: number): void {
    this.read += packets;
    this.metered += packets;
    this.noteLatest(unixSeconds, nanoseconds);
  }

  atNextPacket(use: (unixNs: bigint) => void): void {
    const earlier = this.onNextTime;
    this.onNextTime = (unixNs) => {
      earlier?.(unixNs);
      use(unixNs);
    };
  }

  take(packet: CapturedPacket): void {
    const { observation, frames } = this;
    this.read++;
    if (!this.noteTime(packet)) return;
    const fault = frames.read(packet);
    if (fault !== undefined) {
      this.skip(packet, fault);
      return;
    }
    const { ip } = frames;
    const { flow } = observation;
    const { view } = packet;
    const captured = packet.end - ip.payloadAt;
    const showsPorts = ip.hasPorts && captured >= 4;
    setAddresses(flow, view, ip.addressesAt, ip.addressBytes);
    flow[FLOW_PORTS] = showsPorts ? view.getInt32(ip.payloadAt) : 0;
    flow[FLOW_KIND] = flowKind(ip.version, ip.protocol, ip.tos);
    if (this.passes && showsPorts === ip.hasPorts && !this.passes(flow)) {
      this.skippedBy.filtered++;
      return;
    }
    const payloadBytes = Math.min(this.settings.payloadBytes, ip.at + ip.length - ip.payloadAt);
    if (captured < payloadBytes || showsPorts !== ip.hasPorts) {
      this.skipTruncated(packet, payloadBytes);
      return;
    }
    if (this.wantsTraits || packet.tap !== ONLY_TAP) readTraits(this.traits, packet, ip, payloadBytes);
    if (this.identifier && !this.identify(packet, this.identifier, payloadBytes)) return;
    if (packet.tap !== ONLY_TAP && (this.repeats ??= new Repeats()).isRepeat(packet, flow, this.traits)) {
      this.skippedBy.repeated++;
      return;
    }
    observation.seconds = packet.unixSeconds;
    observation.nanoseconds = packet.nanoseconds;
    observation.length = ip.length;
    observation.number = this.read;
    this.metered++;
    if (this.unreadable) this.reportMissed();
    this.sink.packet(observation);
  }

  /** Packets that the capture failed to save, at some times between these. */
  noteDrops(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void {
    this.captureDrops += packets;
    if (this.sink.drops) this.sink.drops(fromUnixNs, toUnixNs, packets);
    else this.sink.gap(fromUnixNs, toUnixNs, packets);
  }

  /** Nothing was captured between these times, though packets may have passed. */
  noteGap(fromUnixNs: bigint, toUnixNs: bigint): void {
    this.sink.gap(fromUnixNs, toUnixNs, 0);
  }

  /** Tells the sink how far the meter has got: by default, to the latest packet that it has read. */
  reportProgress(unixNs = this.latestUnixNs, errorUs?: number): void {
    this.reportMissed();
    if (unixNs !== undefined) this.sink.progress(unixNs, errorUs);
  }

  counts(): MeterCounts {
    const { read, metered, captureDrops } = this;
    const { tunnelled } = this.frames;
    return {
      read,
      metered,
      skipped: read - metered,
      skippedBy: { ...this.skippedBy },
      tunnelled,
      captureDrops,
    };
  }

  /** Why some packets could not be given an ID, each with its remedy. */
  warnings(): string[] {
    const shorter = this.fewestPayloadBytes >= 4 && this.fewestPayloadBytes < Infinity;
    const snapRemedy =
      `capture at least ${this.neededSnapBytes || 160} bytes` +
      (shorter ? `, or use --payload-bytes ${this.fewestPayloadBytes} at both points` : '');
    const remedies: Partial<Record<SkipReason, string>> = {
      truncated: `the snap length cut off bytes that the ID needs; ${snapRemedy}`,
      offloaded: 'a NIC was still to split them; turn that off with ethtool -K INTERFACE tso off gso off',
      ...linkRemedies(this.frames.unknownLinkType),
      untimed: 'they have no usable time; capture with tcpdump or dumpcap',
      malformed: 'their IP headers are not valid; look at them in Wireshark',
    };
    return Object.entries(remedies).flatMap(([reason, why]) => {
      const count = this.skippedBy[reason as SkipReason];
      return count > 0 ? [`${count} packets were skipped: ${why}`] : [];
    });
  }

  /** Returns whether the packet has a time that IPFIX can hold: from 1970 to 2106. */
  private noteTime({ timed, unixSeconds, nanoseconds }: CapturedPacket): boolean {
    if (!timed || !(unixSeconds >= 0 && unixSeconds < 2 ** 32)) {
      this.skippedBy.untimed++;
      return false;
    }
    const { onNextTime } = this;
    if (onNextTime) {
      this.onNextTime = undefined;
      onNextTime(unixNsOf(unixSeconds, nanoseconds));
    }
    this.noteLatest(unixSeconds, nanoseconds);
    return true;
  }

  private noteLatest(unixSeconds: number, nanoseconds: number): void {
    if (
      unixSeconds > this.latestSeconds ||
      (unixSeconds === this.latestSeconds && nanoseconds > this.latestNanoseconds)
    ) {
      this.latestSeconds = unixSeconds;
      this.latestNanoseconds = nanoseconds;
    }
  }

  /** Returns whether the packet has an ID and is in the sample. */
  private identify(packet: CapturedPacket, identifier: PacketIdentifier, payloadBytes: number): boolean {
    const { ip, tunnelled } = this.frames;
    if (ip.unsplit && !this.wantsTraits) {
      this.skip(packet, 'offloaded');
      return false;
    }
    if (tunnelled > 0 && !this.settings.innerPackets)
      this.sink.describe((this.settings = { ...this.settings, innerPackets: true }));
    const crc = identifier.gather(packet.view, ip.at, ip, payloadBytes);
    if (crc >>> 16 > this.settings.samplingLimit) {
      this.skippedBy.unsampled++;
      return false;
    }
    identifier.identify(this.observation, crc);
    return true;
  }

  private skipTruncated(packet: CapturedPacket, payloadBytes: number): void {
    const { payloadAt } = this.frames.ip;
    this.neededSnapBytes = Math.max(
      this.neededSnapBytes,
      payloadAt - packet.start + Math.max(4, payloadBytes),
    );
    this.fewestPayloadBytes = Math.min(this.fewestPayloadBytes, packet.end - payloadAt);
    this.skip(packet, 'truncated');
  }

  /** A packet that passed but has no ID leaves a gap, or its twin at the other point would seem lost. */
  private skip(packet: CapturedPacket, reason: FrameFault): void {
    this.skippedBy[reason]++;
    if (!UNREADABLE.has(reason)) return;
    const unixNs = unixNsOf(packet.unixSeconds, packet.nanoseconds);
    this.unreadable = joinGaps(this.unreadable, { fromUnixNs: unixNs, toUnixNs: unixNs, packets: 1 });
  }

  private reportMissed(): void {
    const run = this.unreadable;
    if (!run) return;
    this.unreadable = undefined;
    this.sink.gap(run.fromUnixNs, run.toUnixNs, run.packets);
  }
}
