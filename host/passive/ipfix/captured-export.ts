// Finds IPFIX in captured packets, on any port, and hands it to a collector.
import {
  PROTOCOL_TCP,
  PROTOCOL_UDP,
  TCP_DATA_OFFSET,
  TCP_FLAGS,
  TCP_HEADER_BYTES,
  TCP_SEQUENCE,
  UDP_HEADER_BYTES,
} from '../../../firmware/wire/ipv4';
import type { CapturedPacket } from '../../base/capture/capture-parser';
import { IpHeaders } from '../../base/capture/ip-headers';
import { ipStart } from '../../base/capture/link-layer';
import { addressText, hostAndPort } from '../../base/net/address-text';
import type { Collector, Session } from './collector';
import { MessageStream } from './message-stream';
import { HEADER_BYTES, HEADER_LENGTH, startsAsIpfix } from './wire';

const MOST_CONNECTIONS = 256;
const TCP_SYN = 2;

export class CapturedExport {
  private readonly ip = new IpHeaders();
  private readonly connections = new Map<string, { stream: MessageStream; next: number }>();

  constructor(private readonly collector: Collector) {}

  take(packet: CapturedPacket): void {
    const { ip } = this;
    const at = ipStart(packet);
    if (at < 0 || ip.read(packet, at) !== undefined || !ip.hasPorts) return;
    const segment = packet.bytes.subarray(ip.payloadAt, Math.min(packet.end, at + ip.length));
    if (ip.protocol === PROTOCOL_UDP) this.takeDatagram(packet, segment);
    else if (ip.protocol === PROTOCOL_TCP && segment.length >= TCP_HEADER_BYTES)
      this.takeSegment(packet, segment);
  }

  private sessionOf({ bytes }: CapturedPacket, segment: Buffer): Session {
    const { addressesAt, addressBytes, protocol } = this.ip;
    const [exporter, collector] = [0, 1].map((i) => {
      const at = addressesAt + i * addressBytes;
      return hostAndPort(addressText(bytes.subarray(at, at + addressBytes)), segment.readUInt16BE(2 * i));
    });
    return {
      key: `${protocol} ${exporter!} ${collector!}`,
      exporter: exporter!,
      datagrams: protocol === PROTOCOL_UDP,
    };
  }

  private takeDatagram(packet: CapturedPacket, datagram: Buffer): void {
    const message = datagram.subarray(UDP_HEADER_BYTES);
    if (message.length < HEADER_BYTES || !startsAsIpfix(message)) return;
    // Other traffic can start with the same two bytes, but hardly with its own length as well.
    const length = message.readUInt16BE(HEADER_LENGTH);
    if (length !== datagram.readUInt16BE(4) - UDP_HEADER_BYTES) return;
    const session = this.sessionOf(packet, datagram);
    if (message.length >= length) this.collector.receive(session, message, packet.unixSeconds);
    else this.collector.discard(session, 'it was fragmented or captured in part; capture with -s 0');
  }

  /** Follows segments that come in order. After a hole, it goes on at one that starts a message. */
  private takeSegment(packet: CapturedPacket, segment: Buffer): void {
    const data = segment.subarray((segment[TCP_DATA_OFFSET]! >> 4) * 4);
    if (this.connections.size === 0 && !startsAsIpfix(data)) return;
    const session = this.sessionOf(packet, segment);
    const sequence = segment.readUInt32BE(TCP_SEQUENCE);
    if (segment[TCP_FLAGS]! & TCP_SYN && this.connections.delete(session.key)) this.collector.end(session);
    let connection = this.connections.get(session.key);
    if (!connection || connection.stream.broken || ((sequence - connection.next) | 0) > 0) {
      if (!startsAsIpfix(data)) return;
      const stream = new MessageStream((message) => this.collector.receive(session, message));
      this.connections.delete(session.key);
      this.connections.set(session.key, (connection = { stream, next: sequence }));
      if (this.connections.size > MOST_CONNECTIONS)
        this.connections.delete(this.connections.keys().next().value!);
    }
    const fresh = data.subarray((connection.next - sequence) | 0);
    connection.next = (connection.next + fresh.length) >>> 0;
    connection.stream.push(fresh);
  }
}
