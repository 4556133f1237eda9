// Turns observations into the IPFIX of one transport session: each flow's properties once, then its packets.
import { MessageWriter } from '../ipfix/message-writer';
import { leastBytes } from '../ipfix/wire';
import type { Template } from '../ipfix/wire';
import { splitUnixNs, unixNsOf } from '../../base/clocks/unix';
import { FLOW_DESTINATION, FLOW_KIND, FLOW_PORTS, FLOW_SOURCE, protocolOf, versionOf } from '../meter/flow';
import { FlowIds } from './flow-ids';
import type { FlowKey } from '../meter/flow';
import type { ExportedFlow } from './flow-ids';
import type { MeterSettings, Observation, ObservationSink } from '../meter/observation';
import * as templates from './templates';

export interface EncoderOptions extends Omit<templates.Layout, 'idFunction'> {
  domain: number;
  lifetimeSeconds: number;
  /** How often definitions are sent again; Infinity on a reliable transport. */
  resendSeconds: number;
  mostBytes: number;
}

const MOST_FLOW_TEMPLATES = 4096;
/** Flows past this many are resent each before its next packet, so that a resend is no flood. */
const MOST_RESENT_AT_ONCE = 512;
const LAST_FLOW_ID = 2 ** 32 - 1;

/** Its clock is the latest time that it has been told of, so a capture gives the same bytes whenever it is read. */
export class RecordEncoder implements ObservationSink {
  private readonly writer: MessageWriter;
  private readonly flowIds: FlowIds;
  private readonly flowTemplates: Template[];
  private settings: MeterSettings | undefined;
  private packets: Template | undefined;
  private packetBytes = 0;
  /** For IPv4 and IPv6; empty unless the profile is flat. */
  private flat: { template: Template; bytes: number }[] = [];
  private nowSeconds = 0;
  private round = 0;
  private roundSeconds: number | undefined;
  private flushedSeconds = 0;
  private ignored = 0;

  /** `onRefused` is called for a packet whose flow found no free ID. */
  constructor(
    private readonly options: EncoderOptions,
    send: (message: Buffer) => void,
    private readonly onRefused: () => void,
  ) {
    const { domain, mostBytes, scope, lifetimeSeconds } = options;
    const first = templates.FIRST_FLOW_TEMPLATE;
    this.writer = new MessageWriter(domain, mostBytes, send);
    this.flowTemplates = [4, 6].map((version) => templates.flowTemplate(version, scope));
    this.flowIds =
      scope === 'template'
        ? new FlowIds(first, first + MOST_FLOW_TEMPLATES - 1, lifetimeSeconds)
        : new FlowIds(1, LAST_FLOW_ID, lifetimeSeconds);
  }

  describe(settings: MeterSettings): void {
    this.settings = settings;
    const layout = { ...this.options, idFunction: settings.idFunction };
    this.packets = templates.packetTemplate(layout);
    this.packetBytes = leastBytes(this.packets);
    this.flat = (layout.profile === 'flat' ? ([4, 6] as const) : [])
      .map((version) => templates.flatTemplate(version, layout))
      .map((template) => ({ template, bytes: leastBytes(template) }));
    this.roundSeconds = undefined;
  }

  packet(observation: Observation): void {
    const { writer, options } = this;
    const { seconds, nanoseconds, plain } = observation;
    this.advance(seconds);
    if (options.profile === 'flat') {
      this.flatRecord(observation);
      return;
    }
    // A delay whose flow is not known has flow ID 0, which is never defined.
    const flow =
      versionOf(observation.flow) === 0 ? undefined : this.flowIds.lookUp(observation.flow, this.nowSeconds);
    if (!flow && (options.scope === 'template' || options.records === 'packets')) {
      this.onRefused();
      this.gap(unixNsOf(seconds, nanoseconds), unixNsOf(seconds, nanoseconds), 1);
      return;
    }
    if (
      flow &&
      (flow.round !== this.round || 3 * (this.nowSeconds - flow.definedSeconds) > options.lifetimeSeconds)
    ) {
      this.define(flow);
      this.flowIds.noteDefined(flow, this.nowSeconds);
    }
    const bytes = this.packetBytes + (plain ? plain.length - 2 : 0);
    if (options.scope === 'template') writer.record(flow!.id, bytes);
    else writer.record(templates.PACKET_TEMPLATE, bytes).u32(flow?.id ?? 0);
    this.packetFields(observation);
  }

  /** A delay whose flow is not known has addresses of zero. */
  private flatRecord(observation: Observation): void {
    const { seconds, nanoseconds, delayNs, flow, plain, length } = observation;
    const { template, bytes } = this.flat[versionOf(flow) === 6 ? 1 : 0]!;
    const unixMs = (moreNs: number): number => 1000 * seconds + Math.floor((nanoseconds + moreNs) / 1e6);
    this.writer.record(template.id, bytes + (plain ? plain.length - 2 : 0));
    this.flowFields(flow);
    this.writer
      .i64(unixMs(0))
      .i64(unixMs(Math.max(0, delayNs)))
      .u32(1)
      .u32(length);
    this.packetFields(observation);
  }

  private flowFields(key: FlowKey): void {
    const { writer } = this;
    const words = versionOf(key) === 6 ? 4 : 1;
    for (let i = 0; i < words; i++) writer.u32(key[FLOW_SOURCE + i]!);
    for (let i = 0; i < words; i++) writer.u32(key[FLOW_DESTINATION + i]!);
    writer.u8(key[FLOW_KIND]!).u8(protocolOf(key)).u32(key[FLOW_PORTS]!);
  }

  private packetFields(observation: Observation): void {
    const { writer, options } = this;
    const { seconds, nanoseconds, plain } = observation;
    writer.time(seconds, nanoseconds).u32(observation.id);
    if (this.settings!.idFunction === 'sha256') writer.u32(observation.idLow);
    if (options.records === 'packets') writer.u32(observation.length);
    else if (options.profile === 'draft') writer.i64(observation.delayNs);
    else writer.time(...splitUnixNs(unixNsOf(seconds, nanoseconds + observation.delayNs)));
    if (plain) writer.u8(plain[0]!).u8(plain[1]!).octets(plain.subarray(2));
  }

  gap(fromUnixNs: bigint, toUnixNs: bigint, packets: number): void {
    this.ignored += packets;
    this.meterRecord(templates.GAP_TEMPLATE, fromUnixNs, 8).time(...splitUnixNs(toUnixNs));
  }

  progress(unixNs: bigint, errorUs: number | undefined): void {
    if (errorUs === undefined) this.meterRecord(templates.PROGRESS_TEMPLATE, unixNs, 0);
    else this.meterRecord(templates.BOUNDED_PROGRESS_TEMPLATE, unixNs, 8).f64(errorUs / 1e6);
  }

  flush(): void {
    if (this.roundSeconds === undefined) this.startRound();
    this.writer.flush();
    this.flushedSeconds = this.nowSeconds;
  }

  private meterRecord(templateId: number, unixNs: bigint, moreBytes: number): MessageWriter {
    const [seconds, nanoseconds] = splitUnixNs(unixNs);
    this.advance(seconds);
    const { domain } = this.options;
    return this.writer
      .record(templateId, 20 + moreBytes)
      .u32(domain)
      .i64(this.ignored)
      .time(seconds, nanoseconds);
  }

  private advance(seconds: number): void {
    if (seconds > this.nowSeconds) {
      // A collector judges lifetimes by a message's export time, so one message must not span too long.
      if (3 * (seconds - this.flushedSeconds) > this.options.lifetimeSeconds) {
        this.writer.flush();
        this.flushedSeconds = seconds;
      }
      this.writer.exportTime = this.nowSeconds = seconds;
    }
    if (this.roundSeconds === undefined || this.nowSeconds - this.roundSeconds >= this.options.resendSeconds)
      this.startRound();
  }

  /** Sends the templates, the meter's settings and the living flows. */
  private startRound(): void {
    const { writer, options, settings, packets } = this;
    if (!settings || !packets) return;
    this.round++;
    this.roundSeconds = this.nowSeconds;
    const [ipv4, ipv6] = this.flowTemplates;
    const shared = options.scope === 'template' ? [] : [packets];
    const own =
      options.profile === 'flat' ? this.flat.map(({ template }) => template) : [ipv4!, ...shared, ipv6!];
    for (const each of [...own, ...templates.meterTemplates()]) writer.template(each);
    const name = Buffer.from(templates.idName(settings.idFunction, settings.innerPackets));
    const filter = Buffer.from(settings.filter);
    writer
      .record(templates.SETTINGS_TEMPLATE, 12 + name.length + filter.subarray(0, 254).length)
      .u32(options.domain)
      .u16(settings.payloadBytes)
      .u32(settings.samplingLimit * 65536 + 0xffff)
      .octets(name)
      .octets(filter.subarray(0, 254));
    for (const flow of this.flowIds.living(this.nowSeconds, MOST_RESENT_AT_ONCE)) this.define(flow);
  }

  private define(flow: ExportedFlow): void {
    const { writer } = this;
    const { scope } = this.options;
    const { key, id } = flow;
    const template = this.flowTemplates[versionOf(key) === 4 ? 0 : 1]!;
    if (scope === 'template') writer.template({ ...this.packets!, id });
    writer.record(template.id, leastBytes(template));
    if (scope !== 'template') writer.u32(id);
    if (scope !== 'flow') writer.u16(scope === 'template' ? id : templates.PACKET_TEMPLATE);
    this.flowFields(key);
    flow.round = this.round;
  }
}
