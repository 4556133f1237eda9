// Finds IPFIX in captured packets, on any port, and hands it to a collector.
import {
  PROTOCOL_TCP,
  PROTOCOL_UDP,
  TCP_DATA_OFFSET,
  TCP_FLAGS,
  TCP_HEADER_BYTES,
  TCP_SEQUENCE,
  UDP_HEADER_BYTES,
  UDP_LENGTH,
} from '../../../firmware/wire/ipv4';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import { FrameReader, linkRemedies } from '../../base/capture/frame-reader';
import type { FrameFault, FrameOptions } from '../../base/capture/frame-reader';
import { addressText, hostAndPort } from '../../base/net/address-text';
import { CapturedStream } from './captured-stream';
import type { Collector, Session } from './collector';
import { Fragments } from './fragments';
import {
  FIRST_TEMPLATE_ID,
  HEADER_BYTES,
  HEADER_LENGTH,
  OPTIONS_TEMPLATE_SET,
  SET_HEADER_BYTES,
  TEMPLATE_SET,
  startsAsIpfix,
} from './wire';

const MOST_CONNECTIONS = 256;
const MOST_UDP_SESSIONS = 4096;
const TCP_SYN = 2;
const NETFLOW_9_HEADER_BYTES = 20;
const NETFLOW_5_HEADER_BYTES = 24;
const NETFLOW_5_RECORD_BYTES = 48;
const CUT_SHORT = 'it was captured in part; capture with -s 0';

/** Whether sets fill a message from `start` to `end`, as far as it was captured. */
function hasSets(message: Buffer, start: number, end: number, templateSets: readonly number[]): boolean {
  let at = start;
  while (at < end && at + SET_HEADER_BYTES <= message.length) {
    const [id, length] = [message.readUInt16BE(at), message.readUInt16BE(at + 2)];
    if (length < SET_HEADER_BYTES || (id < FIRST_TEMPLATE_ID && !templateSets.includes(id))) break;
    at += length;
  }
  return at > start && at <= end && (end - at < SET_HEADER_BYTES || at + SET_HEADER_BYTES > message.length);
}

/** Other traffic can start with the same two bytes, but hardly with the right lengths as well. */
function looksLikeExport(message: Buffer, sentBytes: number): boolean {
  if (message.length < HEADER_BYTES) return false;
  const [version, length] = [message.readUInt16BE(0), message.readUInt16BE(HEADER_LENGTH)];
  if (version === 9) return hasSets(message, NETFLOW_9_HEADER_BYTES, sentBytes, [0, 1]);
  if (version === 5) return sentBytes === NETFLOW_5_HEADER_BYTES + length * NETFLOW_5_RECORD_BYTES;
  if (!startsAsIpfix(message) || length > sentBytes) return false;
  return length === sentBytes || hasSets(message, HEADER_BYTES, length, [TEMPLATE_SET, OPTIONS_TEMPLATE_SET]);
}

/** `hosts` is the two addresses with a space between, and `header` starts with the two ports. */
function sessionOf(protocol: number, hosts: string, header: Buffer): Session {
  const [exporter, collector] = hosts
    .split(' ')
    .map((host, i) => hostAndPort(host, header.readUInt16BE(2 * i)));
  return {
    key: `${protocol} ${exporter!} ${collector!}`,
    exporter: exporter!,
    datagrams: protocol === PROTOCOL_UDP,
  };
}

export class CapturedExport {
  read = 0;
  /** `otherTraffic` is every IP packet that carries no export. */
  readonly skippedBy: Partial<Record<FrameFault | 'otherTraffic', number>> = {};
  private readonly frames: FrameReader;
  private readonly fragments = new Fragments((hosts, first) => {
    if (first)
      this.takeDatagram(
        hosts,
        first,
        0,
        'some of its IP fragments are not in the capture; capture by host, not by port',
      );
    else this.skip('otherTraffic');
  });
  private readonly connections = new Map<string, CapturedStream>();
  /** Whatever these send is the collector's to judge, as it would be if it were listening. */
  private readonly udpSessions = new Set<string>();

  constructor(
    private readonly collector: Collector,
    options: FrameOptions = {},
  ) {
    this.frames = new FrameReader(options);
  }

  take(packet: CapturedPacket): void {
    const { bytes, unixSeconds } = packet;
    const fault = this.frames.read(packet);
    const { at, length, payloadAt, protocol, hasPorts, addressesAt, addressBytes } = this.frames.ip;
    this.read++;
    if (fault !== undefined || (protocol !== PROTOCOL_UDP && !hasPorts)) {
      this.skip(fault ?? 'otherTraffic');
      return;
    }
    const payload = bytes.subarray(payloadAt, Math.min(packet.end, at + length));
    const hosts = [addressesAt, addressesAt + addressBytes]
      .map((from) => addressText(bytes.subarray(from, from + addressBytes)))
      .join(' ');
    const { ip } = this.frames;
    if (protocol === PROTOCOL_TCP) this.takeSegment(hosts, payload);
    else {
      const whole =
        ip.moreFragments || ip.fragmentOffset > 0
          ? this.fragments.add(hosts, ip, payload, unixSeconds)
          : payload;
      if (whole) this.takeDatagram(hosts, whole, unixSeconds, CUT_SHORT);
    }
  }

  /** After the last packet of the capture with this name. Returns why some of its packets could not be read. */
  end(name: string): string[] {
    this.frames.checkInterface(name);
    this.fragments.end();
    for (const connection of this.connections.values()) connection.end();
    this.connections.clear();
    const remedies = {
      ...linkRemedies(this.frames.unknownLinkType),
      truncated: 'their headers were cut off; capture with -s 0',
    };
    return Object.entries(remedies).flatMap(([reason, why]) => {
      const count = this.skippedBy[reason as FrameFault];
      return count ? [`${name}: ${count} packets were skipped: ${why}`] : [];
    });
  }

  private skip(reason: keyof CapturedExport['skippedBy']): void {
    this.skippedBy[reason] = (this.skippedBy[reason] ?? 0) + 1;
  }

  private takeDatagram(hosts: string, datagram: Buffer, atSeconds: number, whyShort: string): void {
    if (datagram.length < UDP_HEADER_BYTES) {
      this.skip('truncated');
      return;
    }
    const session = sessionOf(PROTOCOL_UDP, hosts, datagram);
    const message = datagram.subarray(UDP_HEADER_BYTES);
    const sentBytes = datagram.readUInt16BE(UDP_LENGTH) - UDP_HEADER_BYTES;
    if (!this.udpSessions.has(session.key) && !looksLikeExport(message, sentBytes)) {
      this.skip('otherTraffic');
      return;
    }
    if (this.udpSessions.size < MOST_UDP_SESSIONS) this.udpSessions.add(session.key);
    const lacksBytes = message.length < sentBytes && startsAsIpfix(message);
    if (lacksBytes && (message.length < HEADER_BYTES || message.length < message.readUInt16BE(HEADER_LENGTH)))
      this.collector.discard(session, whyShort);
    else this.collector.receive(session, message, atSeconds);
  }

  private takeSegment(hosts: string, segment: Buffer): void {
    const { collector, connections } = this;
    if (segment.length < TCP_HEADER_BYTES) {
      this.skip('truncated');
      return;
    }
    const data = segment.subarray((segment[TCP_DATA_OFFSET]! >> 4) * 4);
    const session = sessionOf(PROTOCOL_TCP, hosts, segment);
    const sequence = segment.readInt32BE(TCP_SEQUENCE);
    if (segment[TCP_FLAGS]! & TCP_SYN && this.endConnection(session.key)) collector.end(session);
    let connection = connections.get(session.key);
    if (!connection && startsAsIpfix(data)) {
      if (connections.size >= MOST_CONNECTIONS) this.endConnection(connections.keys().next().value!);
      connection = new CapturedStream(
        sequence,
        (message) => collector.receive(session, message),
        (why) => collector.discard(session, why),
      );
      connections.set(session.key, connection);
    }
    if (connection && data.length > 0) connection.add(sequence, data);
    else this.skip('otherTraffic');
  }

  private endConnection(key: string): boolean {
    this.connections.get(key)?.end();
    return this.connections.delete(key);
  }
}
