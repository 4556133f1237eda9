// The metering process on a host: captured packets in, observations out.
import { DEFAULT_ID_PAYLOAD_BYTES, MAX_ID_PAYLOAD_BYTES } from '../../../firmware/wire/meter';
import { CaptureParser } from '../../base/capture/capture-parser';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import { IpHeaders } from '../../base/capture/ip-headers';
import { UNKNOWN_LINK, ipStart } from '../../base/capture/link-layer';
import type { ChunkParser, ReadOptions } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import { unixNsOf } from '../../base/clocks/unix';
import { FLOW_KIND, FLOW_PORTS, flowKind, setAddresses } from './flow';
import type { FlowKey } from './flow';
import { Observation, joinGaps } from './observation';
import type { Gap, IdFunction, MeterSettings, ObservationSink } from './observation';
import { PacketIdentifier } from './packet-id';
import { compileFilter, filterText } from './selection';
import { samplingLimit } from '../../base/config/match';
import type { Filter } from './selection';

export interface MeterOptions {
  filter?: Filter;
  idFunction?: IdFunction;
  payloadBytes?: number;
  sampleOneIn?: number;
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

export interface MeterCounts {
  read: number;
  metered: number;
  skipped: number;
  skippedBy: Meter['skippedBy'];
}

export class Meter {
  private read = 0;
  private metered = 0;
  private readonly skippedBy = {
    filtered: 0,
    unsampled: 0,
    notIp: 0,
    unknownLink: 0,
    untimed: 0,
    truncated: 0,
    offloaded: 0,
    malformed: 0,
  };
  private readonly settings: MeterSettings;
  private readonly passes: ((flow: FlowKey) => boolean) | undefined;
  private readonly identifier: PacketIdentifier;
  private readonly ip = new IpHeaders();
  private readonly observation = new Observation();
  private readonly latest = { seconds: -1, nanoseconds: 0 };
  private unreadable: Gap | undefined;
  private neededSnapBytes = 0;
  private fewestPayloadBytes = Infinity;
  private unknownLinkType = 0;

  constructor(
    private readonly sink: ObservationSink,
    options: MeterOptions = {},
  ) {
    this.settings = meterSettings(options);
    this.passes = compileFilter(options.filter ?? {});
    this.identifier = new PacketIdentifier(this.settings.idFunction);
    sink.describe(this.settings);
  }

  take(packet: CapturedPacket): void {
    const { ip, observation, latest, skippedBy } = this;
    const { unixSeconds, nanoseconds, view } = packet;
    this.read++;
    // IPFIX holds times from 1970 to 2106.
    if (!packet.timed || !(unixSeconds >= 0 && unixSeconds < 2 ** 32)) {
      skippedBy.untimed++;
      return;
    }
    if (latest.seconds < 0) this.sink.progress(unixNsOf(unixSeconds, nanoseconds), undefined);
    if (
      unixSeconds > latest.seconds ||
      (unixSeconds === latest.seconds && nanoseconds > latest.nanoseconds)
    ) {
      latest.seconds = unixSeconds;
      latest.nanoseconds = nanoseconds;
    }
    const at = ipStart(packet);
    if (at === UNKNOWN_LINK) {
      this.unknownLinkType = packet.linkType;
      this.miss(packet, 'unknownLink');
      return;
    }
    const fault = at < 0 ? 'notIp' : ip.read(packet, at);
    if (fault === 'truncated' || fault === 'offloaded') this.miss(packet, fault);
    else if (fault !== undefined) skippedBy[fault]++;
    if (fault !== undefined) return;

    const { flow } = observation;
    const captured = packet.end - ip.payloadAt;
    const showsPorts = ip.hasPorts && captured >= 4;
    setAddresses(flow, view, ip.addressesAt, ip.addressBytes);
    flow[FLOW_PORTS] = showsPorts ? view.getInt32(ip.payloadAt) : 0;
    flow[FLOW_KIND] = flowKind(ip.version, ip.protocol, ip.tos);
    if (this.passes && showsPorts === ip.hasPorts && !this.passes(flow)) {
      skippedBy.filtered++;
      return;
    }
    const payloadBytes = Math.min(this.settings.payloadBytes, at + ip.length - ip.payloadAt);
    if (captured < payloadBytes || showsPorts !== ip.hasPorts) {
      this.neededSnapBytes = Math.max(
        this.neededSnapBytes,
        ip.payloadAt - packet.start + Math.max(4, payloadBytes),
      );
      this.fewestPayloadBytes = Math.min(this.fewestPayloadBytes, captured);
      this.miss(packet, 'truncated');
      return;
    }
    const crc = this.identifier.gather(view, at, ip, payloadBytes);
    if (crc >>> 16 > this.settings.samplingLimit) {
      skippedBy.unsampled++;
      return;
    }
    this.identifier.identify(observation, crc);
    observation.seconds = unixSeconds;
    observation.nanoseconds = nanoseconds;
    observation.length = ip.length;
    this.metered++;
    this.reportMissed();
    this.sink.packet(observation);
  }

  /** Tells the sink how far the meter has got: by default, to the latest packet that it has read. */
  reportProgress(unixNs?: bigint, errorUs?: number): void {
    const { seconds, nanoseconds } = this.latest;
    this.reportMissed();
    if (unixNs !== undefined || seconds >= 0)
      this.sink.progress(unixNs ?? unixNsOf(seconds, nanoseconds), errorUs);
  }

  counts(): MeterCounts {
    const { read, metered } = this;
    return { read, metered, skipped: read - metered, skippedBy: { ...this.skippedBy } };
  }

  /** Why some packets could not be given an ID, each with its remedy. */
  warnings(): string[] {
    const { unknownLink, untimed, truncated, offloaded } = this.skippedBy;
    const shorter = this.fewestPayloadBytes >= 4 && this.fewestPayloadBytes < Infinity;
    const snapRemedy =
      `capture at least ${this.neededSnapBytes || 160} bytes` +
      (shorter ? `, or use --payload-bytes ${this.fewestPayloadBytes} at both points` : '');
    const reasons: [number, string][] = [
      [truncated, `the snap length cut off bytes that the ID needs; ${snapRemedy}`],
      [offloaded, 'a NIC was still to split them; turn that off with ethtool -K INTERFACE tso off gso off'],
      [
        unknownLink,
        `link type ${this.unknownLinkType} is not supported; capture as Ethernet, cooked or raw IP`,
      ],
      [untimed, 'they have no usable time; capture with tcpdump or dumpcap'],
    ];
    return reasons.flatMap(([count, why]) => (count > 0 ? [`${count} packets were skipped: ${why}`] : []));
  }

  /** A packet that passed but has no ID leaves a gap, or its twin at the other point would seem lost. */
  private miss(packet: CapturedPacket, reason: keyof Meter['skippedBy']): void {
    const unixNs = unixNsOf(packet.unixSeconds, packet.nanoseconds);
    this.unreadable = joinGaps(this.unreadable, { fromUnixNs: unixNs, toUnixNs: unixNs, packets: 1 });
    this.skippedBy[reason]++;
  }

  private reportMissed(): void {
    const run = this.unreadable;
    if (!run) return;
    this.unreadable = undefined;
    this.sink.gap(run.fromUnixNs, run.toUnixNs, run.packets);
  }
}

/** Meters a capture, and reports how far it has got after each chunk. */
export function captureMeter(name: string, meter: Meter, onProblem?: ReadOptions['onProblem']): ChunkParser {
  const parser = new CaptureParser(name, (packet) => meter.take(packet));
  return {
    push(chunk) {
      try {
        parser.push(chunk);
      } finally {
        meter.reportProgress();
      }
    },
    finish() {
      for (const warning of meter.warnings()) onProblem?.(`${name}: ${warning}`);
      return parser.finish();
    },
  };
}
