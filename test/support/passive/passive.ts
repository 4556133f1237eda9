// The parts of passive measurement, joined in memory.
import { CaptureParser } from '../../../host/base/capture/capture-parser';
import { Collector } from '../../../host/passive/ipfix/collector';
import { fieldsOf } from '../../../host/passive/ipfix/values';
import { Exporter } from '../../../host/passive/records/exporter';
import { describeFlow } from '../../../host/passive/meter/flow';
import { Importer } from '../../../host/passive/records/importer';
import { Matcher } from '../../../host/passive/match/matcher';
import { Meter } from '../../../host/passive/meter/meter';
import { pcap, u32 } from '../base/captures';
import type { Timed } from '../base/captures';
import { ipv4, udp, words } from '../base/packets';

export function recordingSink() {
  const sink = {
    packets: [],
    gaps: [],
    describe() {},
    progress() {},
    packet: (observation) => void sink.packets.push(observation.copy()),
    gap: (...gap) => void sink.gaps.push(gap),
  };
  return sink;
}

export function meterInto(sink, capture: Buffer | Timed[], options = {}) {
  const meter = new Meter(sink, options);
  new CaptureParser('test', (packet) => meter.take(packet)).push(
    Buffer.isBuffer(capture) ? capture : pcap(capture),
  );
  meter.reportProgress();
  return meter;
}

export function observed(capture: Buffer | Timed[], options = {}) {
  const sink = recordingSink();
  meterInto(sink, capture, options);
  return sink.packets;
}

export function finished(matcher: Matcher) {
  const summary = matcher.finish();
  return { ...summary, warnings: matcher.warnings(summary).join('\n'), results: matcher.results };
}

export function match(reference: Buffer | Timed[], monitor: Buffer | Timed[], options = {}, meter = {}) {
  const matcher = new Matcher(options);
  meterInto(matcher.reference, reference, meter);
  meterInto(matcher.monitor, monitor, meter);
  return finished(matcher);
}

/** A transport that keeps what is sent. */
export function memoryTransport(facts = {}) {
  const transport = {
    messages: [],
    mostBytes: 484,
    datagrams: true,
    session: 0,
    connected: true,
    ready: true,
    send: (bytes) => void transport.messages.push(bytes),
    close: async () => true,
    ...facts,
  };
  return transport;
}

export function exported(capture: Timed[], options = {}, meter = {}, transport = memoryTransport()) {
  meterInto(new Exporter(transport, options), capture, meter);
  return transport.messages;
}

export const UDP_SESSION = { key: 'u', exporter: 'u', datagrams: true };
export const TCP_SESSION = { key: 't', exporter: 't', datagrams: false };

/** A collector that keeps its records and its complaints. */
export function collecting(options = {}) {
  const [records, problems] = [[], []];
  const importer = new Importer({
    onEach: (record, { domain }, _, flow) =>
      records.push({
        domain,
        template: record.template.id,
        fields: fieldsOf(record),
        flow: flow && describeFlow(flow),
      }),
    onProblem: (text) => problems.push(text),
    ...options,
  });
  const collector = new Collector(importer, options);
  const take = (messages: Buffer[], session = UDP_SESSION) => {
    const before = records.length;
    for (const each of messages) collector.receive(session, each);
    return records.slice(before);
  };
  return { collector, importer, problems, take };
}

export const ipfixSet = (id: number, ...parts: Buffer[]) =>
  Buffer.concat([words(id, 4 + Buffer.concat(parts).length), ...parts]);

export const ipfixMessage = (sets: Buffer[], { sequence = 0, domain = 1, time = 1000 } = {}) =>
  Buffer.concat([words(10, 16 + Buffer.concat(sets).length), u32(time, sequence, domain), ...sets]);

/** The messages of an IPFIX file, as a capture of their export over UDP. */
export function asCapturedExport(file: Buffer) {
  const packets = [];
  for (let at = 0; at < file.length; at += file.readUInt16BE(at + 2))
    packets.push([at, ipv4(17, udp(40_000, 4739, file.subarray(at, at + file.readUInt16BE(at + 2))))]);
  return pcap(packets);
}
