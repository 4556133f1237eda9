// The stamping router. The kernel keeps the addresses and does ARP; with its forwarding off, it ignores the packets
// in transit, and the core takes them from packet sockets. So nothing has to be set up, or undone after a crash.
import { MAX_ROUTES } from '../../../firmware/wire/config';
import { PACKET_BYTES } from '../../../firmware/settings';
import { DROP_OVERSIZE_FRAME } from '../../../firmware/wire/counters';
import { IP_DESTINATION, IP_HEADER_BYTES, IP_SOURCE } from '../../../firmware/wire/ipv4';
import type { Arrival } from '../../../hal/linux/batch';
import { PACKET_TYPE, byteFilter } from '../../../hal/linux/filters';
import { findInterface } from '../../../hal/linux/interfaces';
import type { LinuxNic } from '../../../hal/linux/nic';
import { PacketSocket } from '../../../hal/linux/packet-socket';
import { RawSocket, SEND_ONLY } from '../../../hal/linux/raw-socket';
import { kernelForwards, kernelRoutes } from '../../../hal/linux/routing';
import { portOf } from '../board/board-settings';
import type { PortSettings, Route } from '../board/board-settings';
import { HopstampError } from '../../base/errors';
import { addressToNumber, parsePrefix } from '../../base/net/ipv4';
import { localAddresses } from '../../base/net/local-addresses';
import { startCard } from './card';
import type { NodeConfig } from './config';
import { OFFLOAD_HEADER_BYTES, type OnPacket, finishOffloads } from './offloads';
import type { PacketLoop } from './packet-loop';

const ETHER_TYPE_IPV4 = 0x0800;
const FOR_THIS_MACHINE = 0;
const ADDRESSES_FRESH_MS = 2000;
const LOOPBACK_NETWORK = 127;

function portFor(settings: NodeConfig['interfaces'][number]): PortSettings {
  const { name } = settings;
  const { mtu } = findInterface(name);
  const address = localAddresses().find((each) => each.interface === name)?.cidr;
  if (address === undefined)
    throw new HopstampError(`${name} has no link or no IPv4 address; see \`ip address show ${name}\``);
  if (kernelForwards(name)) {
    throw new HopstampError(
      `the kernel forwards what arrives on ${name}, so every packet would be sent twice; ` +
        `run: sysctl -w net/ipv4/conf/${name}/forwarding=0`,
    );
  }
  return { ...settings, address, mtu: Math.min(settings.mtu ?? PACKET_BYTES, mtu) };
}

function routesFor(config: NodeConfig, ports: readonly PortSettings[]): Route[] {
  const names = config.interfaces.map(({ name }) => name);
  const isConnected = (to: string): boolean =>
    ports.some(({ address }) => {
      const [own, other] = [parsePrefix(address)!, parsePrefix(to)!];
      return own.network === other.network && own.length === other.length;
    });
  const wanted =
    config.routes ?? kernelRoutes().filter((each) => names.includes(each.interface) && !isConnected(each.to));
  const room = MAX_ROUTES - ports.length;
  if (wanted.length > room)
    throw new HopstampError(`there are ${wanted.length} routes, and ${room} fit; list fewer under "routes"`);
  return wanted.map(({ to, via, interface: name }) => {
    const route = { to, via, port: name === undefined ? undefined : names.indexOf(name) };
    if (portOf(route, ports) === -1)
      throw new HopstampError(
        `the route to ${to}: ${via!} is on no subnet of the interfaces; give "interface"`,
      );
    return route;
  });
}

export class Router {
  readonly counters: Uint16Array;
  readonly ports: readonly PortSettings[];
  private ownAddresses = new Set<number>();
  private readonly timer: NodeJS.Timeout;

  constructor(
    config: NodeConfig,
    private readonly loop: PacketLoop,
  ) {
    const ports = (this.ports = config.interfaces.map(portFor));
    const routes = routesFor(config, ports);
    const nics = config.interfaces.map(({ name }) => this.openPort(name, config.hardwareTimestamps));
    this.counters = startCard(config, { ports, routes }, loop.clock, nics);
    this.readAddresses();
    this.timer = setInterval(() => this.readAddresses(), ADDRESSES_FRESH_MS).unref();
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** The ports' addresses stay in, since an interface that has lost its link is not listed. */
  private readAddresses(): void {
    const all = [...localAddresses(), ...this.ports].map(({ address }) => address.split('/')[0]!);
    this.ownAddresses = new Set(all.map((address) => addressToNumber(address) | 0));
  }

  private openPort(name: string, hardwareTimestamps: boolean): LinuxNic {
    const { loop } = this;
    const nic = loop.nicOn(loop.addOutput(new RawSocket(SEND_ONLY, { interface: name })));
    const filter = byteFilter(PACKET_TYPE, 0xff, [FOR_THIS_MACHINE]);
    const socket = new PacketSocket({
      interface: name,
      etherType: ETHER_TYPE_IPV4,
      offloadHeader: true,
      filter,
    });
    if (hardwareTimestamps) socket.useHardwareTime(name);
    let current: Arrival;
    const forward: OnPacket = (data, start, length) => nic.receive(data, start, length, current);
    loop.read(socket, (arrival) => {
      const { data, start, length, networkAt } = (current = arrival);
      const packetAt = start + OFFLOAD_HEADER_BYTES + networkAt;
      if (packetAt + IP_HEADER_BYTES <= start + length && !this.isInTransit(data, packetAt)) return;
      const isWhole = length - OFFLOAD_HEADER_BYTES === arrival.wireLength;
      if (!isWhole || !finishOffloads(data, start, start + length, networkAt, forward))
        loop.count(DROP_OVERSIZE_FRAME);
    });
    return nic;
  }

  /** No router may forward a packet from or to the loopback network (RFC 1812, 5.3.7). */
  private isInTransit(data: Buffer, packetAt: number): boolean {
    if (
      data[packetAt + IP_DESTINATION] === LOOPBACK_NETWORK ||
      data[packetAt + IP_SOURCE] === LOOPBACK_NETWORK
    )
      return false;
    return !this.ownAddresses.has(data.readInt32BE(packetAt + IP_DESTINATION));
  }
}
