// Where the kernel's forwarding is off, it ignores the packets in transit, and the node takes them from packet sockets.
import { closeSync, openSync, readSync } from 'node:fs';
import { PACKET_BYTES } from '../../../../firmware/settings';
import { DROP_NO_ROUTE, DROP_OVERSIZE_FRAME } from '../../../../firmware/wire/counters';
import * as ip from '../../../../firmware/wire/ipv4';
import type { Arrival } from '../../../../hal/linux/batch';
import { PACKET_TYPE, byteFilter } from '../../../../hal/linux/filters';
import { PacketSocket } from '../../../../hal/linux/packet-socket';
import { RawSocket, SEND_ONLY } from '../../../../hal/linux/raw-socket';
import { asBuffer } from '../../../base/net/bytes';
import { writeChecksum } from '../../../base/net/ipv4';
import type { NodeConfig } from '../config';
import type { NetworkView } from '../network-view';
import type { PacketLoop } from '../packet-loop';
import type { Flow } from './forwarding-table';
import { OFFLOAD_HEADER_BYTES, type OnPacket, finishOffloads } from './offloads';
import type { OwnRoutes } from './own-routes';
import { type Exit, NO_ROUTE, type TransitCard } from './transit-card';

const ETHER_TYPE_IPV4 = 0x0800;
const FOR_THIS_MACHINE = 0;
const LOOPBACK_NETWORK = 127;
const ICMP_CODE = ip.IP_HEADER_BYTES + ip.ICMP_TYPE + 1;
/** The codes of Destination Unreachable that the kernel gives. */
const REFUSAL_CODES = { none: 0, unreachable: 1, prohibit: 13 } as const;
const OFF = '0'.charCodeAt(0);

interface OpenPort {
  index: number;
  output: RawSocket;
  /** With the descriptor of the interface's forwarding setting. Absent while the kernel forwards its arrivals. */
  input?: { socket: PacketSocket; setting: number } | undefined;
}

function readFlow(flow: Flow, data: Buffer, at: number, end: number): void {
  const portsAt = at + (data[at + ip.IP_VERSION_IHL]! & 15) * 4;
  flow.source = data.readUInt32BE(at + ip.IP_SOURCE);
  flow.destination = data.readUInt32BE(at + ip.IP_DESTINATION);
  flow.tos = data[at + ip.IP_TOS]!;
  flow.protocol = data[at + ip.IP_PROTOCOL]!;
  const hasPorts =
    (flow.protocol === ip.PROTOCOL_TCP || flow.protocol === ip.PROTOCOL_UDP) &&
    (data.readUInt16BE(at + ip.IP_FRAGMENT) & ip.IP_IS_FRAGMENT) === 0 &&
    portsAt + 4 <= end;
  flow.sourcePort = hasPorts ? data.readUInt16BE(portsAt) : 0;
  flow.destinationPort = hasPorts ? data.readUInt16BE(portsAt + 2) : 0;
}

export class OwnTransit {
  private readonly ports: (OpenPort | undefined)[] = [];
  private readonly errors: RawSocket;
  private readonly exit: Exit;
  private readonly flow: Flow = {
    inputName: '',
    source: 0,
    destination: 0,
    tos: 0,
    protocol: 0,
    sourcePort: 0,
    destinationPort: 0,
  };
  private readonly digit = Buffer.alloc(1);
  private refusalCode: number | undefined;

  constructor(
    private readonly config: NodeConfig,
    private readonly view: NetworkView,
    readonly routes: OwnRoutes,
    private readonly card: TransitCard,
    private readonly loop: PacketLoop,
  ) {
    this.errors = loop.addOutput(new RawSocket(SEND_ONLY));
    this.exit = {
      port: 0,
      gateway: 0,
      mtu: 0,
      output: this.errors,
      onError: (packet, length) => this.sendError(packet, length),
    };
  }

  /** Opens and closes sockets to suit the interfaces as they are now. Those in `stale` start afresh. */
  follow(stale: ReadonlySet<number> = new Set()): void {
    this.config.interfaces.forEach(({ name }, port) => {
      const index = this.view.link(name)?.index;
      if (this.ports[port]?.index !== index) this.closePort(port);
      if (index === undefined) return;
      // A listed route may name only an interface, and leave the gateway to the kernel.
      const open = (this.ports[port] ??= {
        index,
        output: this.loop.addOutput(
          new RawSocket(SEND_ONLY, { interface: name, toNeighbours: !this.config.routes }),
        ),
      });
      if (this.view.forwards(name) || stale.has(index)) this.closeInput(open);
      if (!this.view.forwards(name)) open.input ??= this.openInput(port, open);
    });
  }

  close(): void {
    this.ports.forEach((_, port) => this.closePort(port));
    this.loop.remove(this.errors);
  }

  private closePort(port: number): void {
    const open = this.ports[port];
    this.ports[port] = undefined;
    if (!open) return;
    this.closeInput(open);
    this.loop.remove(open.output);
  }

  private closeInput(open: OpenPort): void {
    if (!open.input) return;
    this.loop.remove(open.input.socket);
    closeSync(open.input.setting);
    open.input = undefined;
  }

  /**
   * The kernel has dealt with a packet before a packet socket gets it. So if its forwarding is off now, and it has told
   * of no change, then it forwarded none of the batch that was just read.
   */
  private stillOurs(open: OpenPort, socket: PacketSocket): boolean {
    let isOff = false;
    try {
      isOff = readSync(open.input!.setting, this.digit, 0, 1, 0) === 1 && this.digit[0] === OFF;
    } catch {
      // The interface has gone or been renamed, and the notice of that is on its way.
    }
    this.view.kernel.catchUp();
    return isOff && open.input?.socket === socket;
  }

  private openInput(port: number, open: OpenPort): NonNullable<OpenPort['input']> {
    const { name } = this.config.interfaces[port]!;
    const filter = byteFilter(PACKET_TYPE, 0xff, [FOR_THIS_MACHINE]);
    const socket = new PacketSocket({
      interface: name,
      etherType: ETHER_TYPE_IPV4,
      offloadHeader: true,
      filter,
    });
    let current: Arrival;
    let isOurs = false;
    const forward: OnPacket = (data, start, length) =>
      this.card.pass(port, data, start, length, current, this.exit);
    this.loop.read(socket, (arrival) => {
      const { data, start, length, networkAt } = (current = arrival);
      if (start === 0) isOurs = this.stillOurs(open, socket);
      // A socket also gets what is meant for a VLAN or a bridge on top of its interface.
      if (!isOurs || arrival.interfaceIndex !== open.index) return;
      const packetAt = start + OFFLOAD_HEADER_BYTES + networkAt;
      if (
        packetAt + ip.IP_HEADER_BYTES <= start + length &&
        !this.route(name, data, packetAt, start + length)
      )
        return;
      const isWhole = length - OFFLOAD_HEADER_BYTES === arrival.wireLength;
      if (!isWhole || !finishOffloads(data, start, start + length, networkAt, forward))
        this.loop.count(DROP_OVERSIZE_FRAME);
    });
    if (this.config.hardwareTimestamps) socket.useHardwareTime(name);
    return { socket, setting: openSync(`/proc/sys/net/ipv4/conf/${name}/forwarding`, 'r') };
  }

  /** Sets `exit`. Returns false for a packet that the core need not see. */
  private route(inputName: string, data: Buffer, at: number, end: number): boolean {
    const { flow, exit, routes } = this;
    flow.inputName = inputName;
    readFlow(flow, data, at, end);
    // No router may forward a packet from or to the loopback network (RFC 1812, 5.3.7).
    if (flow.source >>> 24 === LOOPBACK_NETWORK || flow.destination >>> 24 === LOOPBACK_NETWORK) return false;
    if (routes.table.isLocal(flow)) return false;
    const route = routes.table.lookUp(flow);
    if (route === 'blackhole') this.loop.count(DROP_NO_ROUTE);
    if (route === 'blackhole' || (typeof route !== 'string' && route.type !== 'unicast')) return false;
    if (typeof route === 'string' || route.isExotic) {
      this.refusalCode = REFUSAL_CODES[typeof route === 'string' ? route : 'none'];
      [exit.port, exit.mtu] = [NO_ROUTE, PACKET_BYTES];
      return true;
    }
    const { index, gateway } = routes.table.nextHop(route, flow, route.hops.length > 1 && routes.hashesPorts);
    this.refusalCode = undefined;
    exit.port = routes.portOf(index);
    exit.gateway = gateway;
    exit.mtu = Math.min(
      route.mtu || PACKET_BYTES,
      routes.links[exit.port]!.mtu,
      this.config.interfaces[exit.port]!.mtu ?? PACKET_BYTES,
    );
    const output = this.ports[exit.port]?.output;
    if (output) exit.output = output;
    return output !== undefined;
  }

  /** The kernel routes these as it does its own, unless the configuration lists the routes. */
  private sendError(bytes: Uint8Array, length: number): void {
    const packet = asBuffer(bytes);
    if (this.refusalCode && packet.readUInt16BE(ip.IP_HEADER_BYTES) === ip.ICMP_NET_UNREACHABLE) {
      packet[ICMP_CODE] = this.refusalCode;
      writeChecksum(packet, ip.IP_HEADER_BYTES + ip.ICMP_CHECKSUM, ip.IP_HEADER_BYTES, length);
    }
    const destination = packet.readUInt32BE(ip.IP_DESTINATION);
    const route = this.config.routes && this.routes.table.lookUp({ ...this.flow, destination });
    const hop = typeof route === 'object' ? route.hops[0] : undefined;
    const output = hop && this.ports[this.routes.portOf(hop.index)]?.output;
    if (output) output.queue(packet, length, hop.gateway || destination);
    else this.errors.queue(packet, length, destination);
  }
}
