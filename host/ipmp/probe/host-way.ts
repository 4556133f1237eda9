// The way from this machine to one target. It follows the kernel when the route or this host's address changes.
import {
  IP_DESTINATION,
  IP_HEADER_BYTES,
  ICMP_ECHO_REPLY,
  ICMP_TYPE,
  PROTOCOL_ICMP,
  UDP_HEADER_BYTES,
} from '../../../firmware/wire/ipv4';
import { IPMP_HEADER_END } from '../../../firmware/wire/ipmp2003';
import type { HostClock, PacketPort } from '../../../hal/host';
import { byteFilter } from '../../../hal/linux/filters';
import { SystemError } from '../../../hal/linux/system-error';
import { IpPort } from '../../base/net/ip-port';
import { readAddress } from '../../base/net/ipv4';
import type { DatagramPort } from '../udp/datagram-port';
import type { Surroundings } from './causes/causes';
import type { ProbeSettings } from './options';

export type HostPort = IpPort | DatagramPort;
type Listener = Parameters<PacketPort['listen']>[0];

/** This host's address while it has no route. */
export const NO_SOURCE = '0.0.0.0';
const MOST_NOTED = 8;

const REFUSALS: Record<string, string> = {
  EMSGSIZE: "they are larger than the interface's or the path's MTU; lower -s",
  EPERM: "this host's firewall dropped them; see its output chain",
  ENETUNREACH: 'there was no route; see `ip route`',
  EHOSTUNREACH: 'the route was "unreachable"; see `ip route`',
  EACCES: 'the route was "prohibit"; see `ip route`',
  EINVAL: 'the route was a blackhole; see `ip route`',
  ENETDOWN: 'the interface was down; see `ip link`',
  ENODEV: 'the interface had gone; see `ip link`',
  ENOBUFS: "the interface's queue was full; send less often",
};

export class HostWay implements PacketPort, Surroundings {
  private readonly heard = new WeakSet<HostPort>();
  private listener: Listener | undefined;
  private readonly addresses: string[] = [];
  /** By destination. */
  private readonly refusals = new Map<string, { count: number; code: string }>();

  /** The run sends from `settings.source`, which this keeps up to date. */
  constructor(
    readonly settings: ProbeSettings,
    public port: HostPort,
    private readonly clock: HostClock,
    private readonly device: string | undefined,
  ) {
    this.moveTo(settings.source, port);
  }

  moveTo(source: string, port: HostPort): void {
    this.settings.source = source;
    if (source !== NO_SOURCE && this.addresses.length < MOST_NOTED && this.addresses.at(-1) !== source)
      this.addresses.push(source);
    // A raw socket gets the replies to every address, so the new one takes over where the old one leaves off.
    if (port !== this.port) this.port.drain();
    this.port = port;
    if (this.heard.has(port)) return;
    this.heard.add(port);
    port.listen((packet, atUs, timeSource) => {
      if (port === this.port) this.listener?.(packet, atUs, timeSource);
    });
  }

  send(packet: Uint8Array, onSent?: Parameters<PacketPort['send']>[1]): void {
    this.port.onRefused = this.onRefused;
    this.port.send(packet, onSent);
  }

  listen(onPacket: Listener): void {
    this.listener = onPacket;
  }

  drain(): void {
    this.port.drain();
  }

  readonly refusedProbes = (): boolean => this.refusals.has(this.settings.target);

  readonly openPing: NonNullable<Surroundings['openPing']> = (onPacket) => {
    try {
      const filter = byteFilter(IP_HEADER_BYTES + ICMP_TYPE, 0xff, [ICMP_ECHO_REPLY]);
      const port = new IpPort(this.clock, { protocol: PROTOCOL_ICMP, interface: this.device, filter });
      port.listen(onPacket);
      return port;
    } catch (error) {
      if (error instanceof SystemError) return undefined;
      throw error;
    }
  };

  warnings(): string[] {
    const { port } = this;
    const drops = port instanceof IpPort ? port.socket.drops() : port.drops();
    const refused = [...this.refusals].map(([to, { count, code }]) => {
      const what = to === this.settings.target ? 'packets' : `Information Requests to ${to}`;
      return `${count} ${what} were not sent: ${REFUSALS[code] ?? code}`;
    });
    return [
      ...refused,
      ...(this.addresses.length > 1
        ? [`this host's address changed during the run, from ${this.addresses.join(' to ')}`]
        : []),
      ...(drops > 0
        ? [`this host dropped ${drops} packets that it could not read in time; send less often`]
        : []),
    ];
  }

  private readonly onRefused = (code: string, packet: Buffer): void => {
    const to = readAddress(packet, IP_DESTINATION);
    // The search for a bit rate tries large probes, and takes a smaller size when they do not pass.
    const { capacity, size, target } = this.settings;
    const isTrial = capacity && to === target && packet.length > IPMP_HEADER_END + UDP_HEADER_BYTES + size;
    if (isTrial && code === 'EMSGSIZE') return;
    if (this.refusals.size < MOST_NOTED || this.refusals.has(to) || to === this.settings.target)
      this.refusals.set(to, { count: (this.refusals.get(to)?.count ?? 0) + 1, code });
  };
}
