// Turns collected records back into observations, and whatever the export lost into gaps.
import type { CollectorHooks, Source } from '../ipfix/collector';
import type { RecordCursor } from '../ipfix/message-reader';
import { microsecondsAt, nanosecondsAt, unixSecondsAt } from '../ipfix/values';
import type { Template } from '../ipfix/wire';
import { unixNsOf } from '../../base/clocks/unix';
import { EXPORT_DEFAULTS } from './exporter';
import { FLOW_DESTINATION, FLOW_KIND, FLOW_PORTS, FLOW_SOURCE, flowKind, newFlowKey } from '../meter/flow';
import type { FlowKey } from '../meter/flow';
import { FlowDefinitions } from './flow-definitions';
import { ID_FUNCTIONS, Observation } from '../meter/observation';
import type { ObservationSink } from '../meter/observation';
import { foldPlain } from '../meter/packet-id';
import { shapeOf } from './record-shapes';
import type { Shape } from './record-shapes';
import { idName } from './templates';

export interface ImportOptions {
  lifetimeSeconds?: number;
  /** Where an observation domain's packets go, if anywhere. It is asked until it gives one. */
  sinkFor?: (domain: number) => ObservationSink | undefined;
  /** For every data record. A packet or delay record comes with the flow that it points to. */
  onEach?:
    | ((record: RecordCursor, source: Source, exportTime: number, flow: FlowKey | undefined) => void)
    | undefined;
  onProblem?: ((text: string) => void) | undefined;
}

/** One observation point, across the transport sessions of its exporter. */
interface Stream {
  sink: ObservationSink;
  source: Source;
  /** The time of its last packet or progress record; -1 before any. */
  seconds: number;
  nanoseconds: number;
  /** Whether records may be missing since then. */
  broken: boolean;
  ignored: number | undefined;
  progressUnixNs: bigint | undefined;
}

const UNKNOWN_FLOW = newFlowKey();

function numberAt(record: RecordCursor, field: number): number | undefined {
  return field < 0 ? undefined : record.unsigned(field);
}

function readFlow(record: RecordCursor, shape: Shape): FlowKey {
  const key = newFlowKey();
  const [source, destination] = [record.octets(shape.source), record.octets(shape.destination)];
  for (let i = 0; 4 * i < source.length; i++) {
    key[FLOW_SOURCE + i] = source.readInt32BE(4 * i);
    key[FLOW_DESTINATION + i] = destination.readInt32BE(4 * i);
  }
  const field = (place: number, mask: number): number => (numberAt(record, place) ?? 0) & mask;
  key[FLOW_PORTS] = (field(shape.sourcePort, 0xffff) << 16) | field(shape.destinationPort, 0xffff);
  key[FLOW_KIND] = flowKind(source.length === 4 ? 4 : 6, field(shape.protocol, 255), field(shape.tos, 255));
  return key;
}

function readTime(record: RecordCursor, field: number, into: Observation): void {
  const { bytes } = record;
  const at = record.starts[field]!;
  const { type } = record.template.fields[field]!;
  if (type === 'milliseconds') {
    const ms = record.unsigned(field);
    into.seconds = Math.floor(ms / 1000) >>> 0;
    into.nanoseconds = (ms % 1000) * 1e6;
  } else {
    into.seconds = unixSecondsAt(bytes, at);
    into.nanoseconds = type === 'microseconds' ? microsecondsAt(bytes, at) * 1000 : nanosecondsAt(bytes, at);
  }
}

function readId(record: RecordCursor, shape: Shape, into: Observation): void {
  const at = record.starts[shape.id]!;
  const isLong = record.ends[shape.id]! - at >= 8;
  const high = isLong ? record.bytes.readInt32BE(at) : 0;
  const low = isLong ? record.bytes.readInt32BE(at + 4) : record.unsigned(shape.id) | 0;
  // A 32-bit ID is the same ID when it is sent in 64.
  into.id = high || low;
  into.idLow = high && low;
  if (shape.ipId < 0 || shape.payload < 0) return;
  into.idLow = foldPlain(Buffer.concat([record.octets(shape.ipId), record.octets(shape.payload)]));
}

export class Importer implements CollectorHooks {
  readonly stats = { packets: 0, unknownFlows: 0, expiredFlows: 0 };
  private readonly flows: FlowDefinitions;
  private readonly shapes = new WeakMap<Template, Shape>();
  private readonly streams = new Map<number, Stream>();
  private readonly observation = new Observation();

  constructor(private readonly options: ImportOptions = {}) {
    this.flows = new FlowDefinitions(options.lifetimeSeconds ?? EXPORT_DEFAULTS.lifetimeSeconds);
  }

  onRecord(record: RecordCursor, source: Source, exportTime: number): void {
    const flow = this.take(record, source, exportTime);
    this.options.onEach?.(record, source, exportTime, flow);
  }

  private take(record: RecordCursor, source: Source, exportTime: number): FlowKey | undefined {
    let shape = this.shapes.get(record.template);
    if (!shape) this.shapes.set(record.template, (shape = shapeOf(record.template)));
    switch (shape.kind) {
      case 'other':
        return undefined;
      case 'flow':
        this.flows.define(source, numberAt(record, shape.templateId), numberAt(record, shape.flowId), {
          key: readFlow(record, shape),
          definedSeconds: exportTime,
        });
        return undefined;
      case 'packet':
      case 'delay': {
        const flow = this.flowOf(record, shape, source, exportTime);
        if (shape.kind === 'packet') this.takePacket(record, shape, source, flow);
        return flow;
      }
      default:
        this.takeMeterRecord(record, shape, source);
        return undefined;
    }
  }

  onMissing(source: Source): void {
    const stream = this.streams.get(source.domain);
    if (stream) stream.broken = true;
  }

  onEnd(source: Source): void {
    this.flows.forget(source);
  }

  onProblem(text: string): void {
    this.options.onProblem?.(text);
  }

  private flowOf(record: RecordCursor, shape: Shape, source: Source, exportTime: number): FlowKey {
    if (shape.source >= 0) return readFlow(record, shape);
    const flowId = numberAt(record, shape.flowId);
    const found = this.flows.find(source, record.template.id, flowId, exportTime);
    if (typeof found !== 'string') return found;
    this.stats[found === 'unknown' ? 'unknownFlows' : 'expiredFlows']++;
    const what = flowId === undefined ? `the flow of template ${record.template.id}` : `flow ID ${flowId}`;
    const remedy =
      found === 'unknown' ? 'the exporter should resend it' : "give the exporter's --flow-lifetime";
    this.onProblem(`${source.exporter}, domain ${source.domain}: ${what} is ${found}; ${remedy}`);
    return UNKNOWN_FLOW;
  }

  private streamOf(source: Source): Stream | undefined {
    let stream = this.streams.get(source.domain);
    const sink = stream?.sink ?? this.options.sinkFor?.(source.domain);
    if (!sink) return undefined;
    if (!stream) {
      stream = {
        sink,
        source,
        seconds: -1,
        nanoseconds: 0,
        broken: false,
        ignored: undefined,
        progressUnixNs: undefined,
      };
      this.streams.set(source.domain, stream);
    }
    // What was on its way when a session ended is gone, and no sequence number tells of it.
    if (stream.source !== source) Object.assign(stream, { source, broken: true, ignored: undefined });
    return stream;
  }

  /** Moves a stream on to a record's time, which is left in `observation`. */
  private advance(stream: Stream, record: RecordCursor, field: number): void {
    readTime(record, field, this.observation);
    const { seconds, nanoseconds } = this.observation;
    if (seconds < stream.seconds || (seconds === stream.seconds && nanoseconds < stream.nanoseconds)) return;
    if (stream.broken && stream.seconds >= 0)
      stream.sink.gap(unixNsOf(stream.seconds, stream.nanoseconds), unixNsOf(seconds, nanoseconds), 0);
    stream.broken = false;
    stream.seconds = seconds;
    stream.nanoseconds = nanoseconds;
  }

  private takePacket(record: RecordCursor, shape: Shape, source: Source, flow: FlowKey): void {
    const { observation } = this;
    const stream = this.streamOf(source);
    this.stats.packets++;
    if (!stream) return;
    this.advance(stream, record, shape.time);
    readId(record, shape, observation);
    observation.length = (numberAt(record, shape.length) ?? 0) & 0x1ffff;
    observation.flow = flow;
    stream.sink.packet(observation);
  }

  private takeMeterRecord(record: RecordCursor, shape: Shape, source: Source): void {
    const stream = this.streamOf(source);
    if (!stream) return;
    const { sink } = stream;
    if (shape.kind === 'settings') {
      const name = record.octets(shape.name).toString();
      const idFunction = ID_FUNCTIONS.find((each) => idName(each) === name || idName(each, true) === name);
      if (!idFunction) {
        this.onProblem(
          `${source.exporter}, domain ${source.domain}: its packet IDs are of a kind that this release does not know ("${name}"), so the two meters' settings cannot be compared; upgrade hopstamp`,
        );
        return;
      }
      sink.describe({
        idFunction,
        payloadBytes: record.unsigned(shape.payloadBytes),
        samplingLimit: record.unsigned(shape.samplingMax) >>> 16,
        filter: record.octets(shape.lastName).toString(),
      });
      return;
    }
    const timeAt = (field: number): bigint => {
      readTime(record, field, this.observation);
      return unixNsOf(this.observation.seconds, this.observation.nanoseconds);
    };
    const ignored = record.unsigned(shape.ignored);
    const more = Math.max(0, ignored - (stream.ignored ?? (shape.kind === 'gap' ? 0 : ignored)));
    const unixNs = timeAt(shape.time);
    stream.ignored = Math.max(ignored, stream.ignored ?? 0);
    if (shape.kind === 'gap') {
      sink.gap(unixNs, timeAt(shape.lastTime), more);
      return;
    }
    // The total has grown without a gap record, so that record was lost.
    if (more > 0) sink.gap(stream.progressUnixNs ?? unixNs, unixNs, more);
    this.advance(stream, record, shape.time);
    const errorUs = shape.error < 0 ? NaN : record.octets(shape.error).readDoubleBE() * 1e6;
    sink.progress((stream.progressUnixNs = unixNs), errorUs >= 0 && errorUs < Infinity ? errorUs : undefined);
  }
}
