// A run's UDP ports on this machine's own stack, as one port for whole IP packets. It takes no privilege.
import * as ip from '../../../firmware/wire/ipv4';
import type { HostClock, PacketPort, TimeSource } from '../../../hal/host';
import type { Arrival } from '../../../hal/linux/batch';
import { hostUsOf } from '../../base/clocks/unix';
import { asBuffer } from '../../base/net/bytes';
import { addressToText, newPacket, readAddress, writeChecksum } from '../../base/net/ipv4';
import type { Tap } from '../../base/net/tapped-port';
import { DatagramSocket } from './datagram-socket';
import { newDatagram } from './datagrams';

const SLOTS = 8;

export class DatagramPort implements PacketPort {
  tap: Tap | undefined;
  /** Called when the kernel refuses a packet, with a code such as "ENETUNREACH". */
  onRefused: ((code: string, packet: Buffer) => void) | undefined;
  private readonly sockets = new Map<number, DatagramSocket>();
  private listener: Parameters<PacketPort['listen']>[0] | undefined;
  private source = '0.0.0.0';

  constructor(
    private readonly clock: HostClock,
    { sourcePort, flows, device }: { sourcePort: number; flows: number; device: string | undefined },
  ) {
    try {
      for (let port = sourcePort; port < sourcePort + flows; port++) this.open(port, device);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  send(packet: Uint8Array, onSent?: (atUs: number, source: TimeSource) => void): void {
    const bytes = asBuffer(packet);
    const socket = this.sockets.get(bytes.readUInt16BE(ip.IP_HEADER_BYTES))!;
    this.source = readAddress(bytes, ip.IP_SOURCE);
    let sentUs = 0;
    const note = (unixNs: bigint, source: TimeSource): void => {
      sentUs = hostUsOf(this.clock, unixNs);
      onSent?.(sentUs, source);
    };
    let sent = socket.sendPacket(bytes, note);
    // An ICMP error about an earlier packet fails the next send, once.
    if (sent.error !== undefined && sent.error !== 'EPERM') sent = socket.sendPacket(bytes, note);
    note(sent.unixNs, 'program');
    socket.readReports();
    if (sent.error) this.onRefused?.(sent.error, bytes);
    else this.tap?.(bytes, sentUs);
  }

  listen(onPacket: Parameters<PacketPort['listen']>[0]): void {
    this.listener = onPacket;
  }

  drain(): void {
    for (const socket of this.sockets.values()) socket.drain();
  }

  drops(): number {
    return [...this.sockets.values()].reduce((sum, socket) => sum + socket.drops(), 0);
  }

  close(): void {
    for (const socket of this.sockets.values()) socket.close();
  }

  private open(port: number, device: string | undefined): void {
    const socket = new DatagramSocket(port, { device, slots: SLOTS });
    this.sockets.set(port, socket);
    socket.hearIcmpErrors((report) => {
      const packet = this.icmpErrorOf(report, port);
      // Not from inside a send, and not tapped: only these fields of it are known.
      setImmediate(() => this.listener?.(packet, this.clock.nowUs()));
    });
    socket.listen((arrival) => {
      if (arrival.broadcast) return;
      // A transmit time that came just ahead of its reply must be known first.
      if (socket.awaitsReports) socket.readReports();
      const [packet, atUs] = [socket.packetOf(arrival), hostUsOf(this.clock, arrival.unixNs)];
      this.tap?.(packet, atUs);
      this.listener?.(packet, atUs, arrival.timeSource);
    });
  }

  private icmpErrorOf(report: Arrival, sourcePort: number): Buffer {
    const { source } = this;
    const { field } = report;
    const quote = newDatagram(
      { source, sourcePort, destination: report.address, destinationPort: report.port },
      Buffer.alloc(0),
    );
    const header = {
      source: addressToText(report.get(field.icmp_from)),
      destination: source,
      protocol: ip.PROTOCOL_ICMP,
    };
    const quoteAt = ip.IP_HEADER_BYTES + ip.ICMP_HEADER_BYTES;
    const packet = newPacket(header, quoteAt + quote.length);
    packet.writeUInt16BE(report.get(field.icmp_error), ip.IP_HEADER_BYTES + ip.ICMP_TYPE);
    packet.writeUInt16BE(report.get(field.icmp_mtu) & 0xffff, ip.IP_HEADER_BYTES + ip.ICMP_NEXT_MTU);
    quote.copy(packet, quoteAt);
    writeChecksum(packet, ip.IP_HEADER_BYTES + ip.ICMP_CHECKSUM, ip.IP_HEADER_BYTES);
    return packet;
  }
}
