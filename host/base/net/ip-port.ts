import * as ip from '../../../firmware/wire/ipv4';
import type { HostClock, PacketPort, TimeSource } from '../../../hal/host';
import type { Arrival } from '../../../hal/linux/batch';
import { type FilterStep, byteFilter } from '../../../hal/linux/filters';
import { RawSocket } from '../../../hal/linux/raw-socket';
import { hostUsOf } from '../clocks/unix';
import { asBuffer } from './bytes';

type Listener = Parameters<PacketPort['listen']>[0];

const ICMP_ERRORS = [ip.ICMP_NET_UNREACHABLE >> 8, ip.ICMP_TIME_EXCEEDED >> 8];

export interface IpPortOptions {
  protocol: number;
  filter?: readonly FilterStep[];
  /** Use this interface alone. */
  interface?: string | undefined;
  /** Also receive the ICMP errors that tell why a packet did not arrive. */
  icmpErrors?: boolean;
}

/** One IP protocol on this machine's own stack, with the kernel's or the NIC's times. Every listener gets all. */
export class IpPort implements PacketPort {
  /** Sees each packet that is sent or received. */
  tap: ((packet: Uint8Array, atUs: number) => void) | undefined;
  /** Called when the kernel refuses a packet, with a code such as "ENETUNREACH". */
  onRefused: ((code: string, packet: Buffer) => void) | undefined;
  readonly socket: RawSocket;
  private readonly icmp: RawSocket | undefined;
  private readonly listeners: Listener[] = [];

  constructor(
    private readonly clock: HostClock,
    options: IpPortOptions,
  ) {
    this.socket = new RawSocket(options.protocol, options);
    this.socket.listen((arrival) => this.onArrival(arrival));
    if (!options.icmpErrors) return;
    const filter = byteFilter(ip.IP_HEADER_BYTES + ip.ICMP_TYPE, 0xff, ICMP_ERRORS);
    this.icmp = new RawSocket(ip.PROTOCOL_ICMP, { interface: options.interface, filter });
    this.icmp.listen((arrival) => this.onArrival(arrival));
  }

  send(packet: Uint8Array, onSent?: (atUs: number, source: TimeSource) => void): void {
    const bytes = asBuffer(packet);
    let sentUs = 0;
    const note = (unixNs: bigint, source: TimeSource): void => {
      sentUs = hostUsOf(this.clock, unixNs);
      onSent?.(sentUs, source);
    };
    const isTimed = onSent !== undefined || this.tap !== undefined;
    const to = bytes.readUInt32BE(ip.IP_DESTINATION);
    const { unixNs, error } = this.socket.send(bytes, bytes.length, to, isTimed ? note : undefined);
    note(unixNs, 'program');
    if (isTimed) this.socket.readReports();
    if (error) this.onRefused?.(error, bytes);
    else this.tap?.(bytes, sentUs);
  }

  listen(onPacket: Listener): void {
    this.listeners.push(onPacket);
  }

  drain(): void {
    this.socket.drain();
  }

  close(): void {
    this.socket.close();
    this.icmp?.close();
  }

  private onArrival(arrival: Arrival): void {
    if (arrival.broadcast) return;
    // A transmit time that came just ahead of its reply must be known first.
    if (this.socket.awaitsReports) this.socket.readReports();
    const atUs = hostUsOf(this.clock, arrival.unixNs);
    const packet = Buffer.from(arrival.bytes);
    this.tap?.(packet, atUs);
    for (const listener of this.listeners) listener(packet, atUs, arrival.timeSource);
  }
}
