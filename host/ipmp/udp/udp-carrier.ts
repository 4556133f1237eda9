// Carries a run's plain IPMP packets in UDP, and finds who answers its Information Requests from behind NAT.
import type { PacketPort } from '../../../hal/host';
import { IPMP_UDP_PORT } from '../../../firmware/wire/ipmp-udp';
import { IPMP_PACKET_ID } from '../../../firmware/wire/ipmp2003';
import * as ip from '../../../firmware/wire/ipv4';
import { readPlainPacket } from '../../base/net/ipv4';
import type { IpPacket } from '../../base/net/ipv4';
import { readInfoReply } from '../messages/info-reply';
import { readInfoRequest } from '../messages/info-request';
import { type IpmpDatagram, intoUdp, outOfUdp } from './datagrams';

const QUOTED_PORT_AT = 2 * ip.IP_HEADER_BYTES + ip.ICMP_HEADER_BYTES;
const MOST_REMEMBERED = 1024;

export interface UdpWay {
  target: string;
  targetPort: number;
  /** Probe n leaves from this port plus n modulo `flows`. */
  sourcePort: number;
  flows: number;
  /** What the plain packets have. */
  protocol: number;
}

/** Whom to ask about one address. */
interface Subject {
  /** The address or the proxy that its records name. */
  named: string;
  /** The target is asked first: it may be the only one in reach, and a private address may mean another machine here. */
  asksTarget: boolean;
  targetDeclined: boolean;
  unanswered: Buffer | undefined;
}

export const flowOf = (packetId: number, flows: number): number => (packetId & 0xffff) % flows;

export class UdpCarrier implements PacketPort {
  private readonly subjects = new Map<string, Subject>();

  constructor(
    private readonly port: PacketPort,
    private readonly way: UdpWay,
  ) {}

  send(bytes: Uint8Array, onSent?: Parameters<PacketPort['send']>[1]): void {
    const { way } = this;
    const packet = readPlainPacket(bytes)!;
    const about = packet.protocol === way.protocol ? readInfoRequest(packet, '2003')?.address : undefined;
    if (packet.protocol !== way.protocol) this.port.send(bytes, onSent);
    else if (about !== undefined) this.request(about, packet);
    else {
      const sourcePort = way.sourcePort + flowOf(packet.bytes.readUInt16BE(IPMP_PACKET_ID), way.flows);
      this.port.send(intoUdp(bytes, { ...packet, sourcePort, destinationPort: way.targetPort }), onSent);
    }
  }

  listen(onPacket: Parameters<PacketPort['listen']>[0]): void {
    this.port.listen((frame, atUs, source) => {
      const packet = readPlainPacket(frame);
      const datagram = packet && outOfUdp(packet);
      const plain = datagram && this.isOurs(datagram.destinationPort) ? this.unwrap(datagram) : undefined;
      if (plain) onPacket(plain, atUs, source);
      else if (packet?.protocol === ip.PROTOCOL_ICMP && this.concernsUs(packet.bytes))
        onPacket(frame, atUs, source);
    });
  }

  drain(): void {
    this.port.drain?.();
  }

  private isOurs(port: number): boolean {
    return port >= this.way.sourcePort && port < this.way.sourcePort + this.way.flows;
  }

  private concernsUs(icmp: Buffer): boolean {
    if (icmp[ip.IP_HEADER_BYTES] === ip.ICMP_ECHO_REPLY) return true;
    return icmp.length >= QUOTED_PORT_AT + 2 && this.isOurs(icmp.readUInt16BE(QUOTED_PORT_AT));
  }

  private request(about: string, { bytes, destination }: IpPacket): void {
    const fresh = { named: destination, asksTarget: true, targetDeclined: false, unanswered: undefined };
    const subject = this.subjects.get(about)?.named === destination ? this.subjects.get(about)! : fresh;
    if (this.subjects.size >= MOST_REMEMBERED) this.subjects.clear();
    this.subjects.set(about, subject);
    if (subject.unanswered) subject.asksTarget = !subject.asksTarget && !subject.targetDeclined;
    subject.unanswered = bytes;
    this.ask(subject);
  }

  /** A reply may be no larger than its request, so each request is as large as a reply can be. */
  private ask({ named, asksTarget, unanswered }: Subject): void {
    const { target, targetPort, sourcePort } = this.way;
    const packet = readPlainPacket(unanswered!)!;
    for (const destinationPort of new Set(asksTarget ? [targetPort] : [targetPort, IPMP_UDP_PORT])) {
      const header = { ...packet, destination: asksTarget ? target : named, sourcePort, destinationPort };
      this.port.send(intoUdp(packet.bytes, header, ip.IP_SAFE_BYTES));
    }
  }

  private unwrap(datagram: IpmpDatagram): Buffer | undefined {
    const { protocol, target } = this.way;
    const plain = datagram.plain({ protocol });
    const reply = readInfoReply(plain, '2003');
    const subject = reply && this.subjects.get(reply.address);
    if (!subject) return plain;
    if (datagram.source !== subject.named && datagram.source !== target) return undefined;
    if (datagram.source !== subject.named && reply.precisionBits === 0) {
      subject.targetDeclined = true;
      if (subject.asksTarget && subject.unanswered) this.ask(Object.assign(subject, { asksTarget: false }));
      return undefined;
    }
    subject.unanswered = undefined;
    return datagram.plain({ protocol, source: subject.named });
  }
}
