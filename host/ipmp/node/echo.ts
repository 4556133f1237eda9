// The echoing system. The kernel says which packets are for this machine, and routes the replies.
import { DROP_NOT_UNICAST, DROP_PORT_DOWN } from '../../../firmware/wire/counters';
import { IP_DESTINATION, IP_PROTOCOL, PROTOCOL_UDP } from '../../../firmware/wire/ipv4';
import type { Arrival } from '../../../hal/linux/batch';
import type { LinuxNic, PacketOutput } from '../../../hal/linux/nic';
import { RawSocket, SEND_ONLY } from '../../../hal/linux/raw-socket';
import type { Socket } from '../../../hal/linux/socket';
import type { PortSettings } from '../board/board-settings';
import { infoRequestFilter } from '../controller/info-service';
import { DIALECTS } from '../messages/dialect';
import { DatagramSocket } from '../udp/datagram-socket';
import { isInformation } from '../udp/datagrams';
import { addressToText } from '../../base/net/ipv4';
import { startCard } from './card';
import type { NodeConfig } from './config';
import type { NetworkView } from './network-view';
import type { PacketLoop } from './packet-loop';

const MOST_ADDRESSES = 256;

interface Card {
  nic: LinuxNic;
  counters: Uint16Array;
  /** The interface that had the address when the card was made. */
  name: string | undefined;
}

export class Echo {
  /** A card has four addresses at most, so each address gets its own. */
  private readonly cards = new Map<number, Card>();
  private raw: RawSocket | undefined;
  private udp: DatagramSocket | undefined;
  /** A reply leaves the way that its request came. The core makes nothing else that is worth sending in UDP. */
  private isInUdp = false;
  private readonly output: PacketOutput = {
    queue: (packet, length, to) => {
      if (!this.isInUdp) this.raw!.queue(packet, length, to);
      else if (packet[IP_PROTOCOL] === PROTOCOL_UDP) this.udp!.queuePacket(packet.subarray(0, length));
    },
    send: (packet, length, to, onSent) =>
      this.isInUdp
        ? this.udp!.sendPacket(packet.subarray(0, length), onSent)
        : this.raw!.send(packet, length, to, onSent),
    flush: () => (this.isInUdp ? this.udp : this.raw)!.flush(),
    readReports: () => (this.isInUdp ? this.udp : this.raw)!.readReports(),
  };

  constructor(
    private readonly config: NodeConfig,
    private readonly view: NetworkView,
    private readonly loop: PacketLoop,
    private readonly warn: (text: string) => void,
  ) {
    this.followAddresses();
    view.onChange((_, before) => view.now !== before && this.followAddresses());
  }

  listenInIp(): void {
    this.raw = this.loop.addOutput(new RawSocket(SEND_ONLY));
    for (const dialect of DIALECTS) {
      const socket = new RawSocket(this.config.protocols[dialect], {
        filter: infoRequestFilter(dialect, false),
      });
      this.useHardwareTime(socket);
      this.loop.read(socket, (arrival) => {
        this.isInUdp = false;
        this.echo(arrival.data, arrival.start, arrival.length, arrival);
      });
    }
  }

  /** `onInformation` gets the Information Requests and Replies. */
  listenInUdp(port: number, onInformation: (packet: Buffer) => void): DatagramSocket {
    const socket = (this.udp = this.loop.addOutput(new DatagramSocket(port)));
    this.loop.read(socket, (arrival) => {
      const packet = socket.packetOf(arrival);
      this.isInUdp = true;
      if (!arrival.broadcast && isInformation(packet)) onInformation(packet);
      else this.echo(packet, 0, packet.length, arrival);
    });
    return socket;
  }

  counters(): Uint16Array[] {
    return [...this.cards.values()].map(({ counters }) => counters);
  }

  /** Undefined for an address that is not this machine's. */
  countersOf(address: number): Uint16Array | undefined {
    return this.cards.get(address | 0)?.counters;
  }

  /** How the records of one of this machine's addresses are made. */
  portFor(address: number): PortSettings {
    const name = this.interfaceWith(address);
    const own = this.config.interfaces.find((each) => each.name === name);
    return {
      stamps: ['receive'],
      tunnel: false,
      extensions: [],
      ...own,
      address: addressToText(address),
      mtu: undefined,
    };
  }

  /** A socket follows one NIC's clock. What comes through another has the kernel's time. */
  private useHardwareTime(socket: Socket): void {
    const names = new Set(this.view.now.addresses.map(({ index }) => this.view.nameOf(index)));
    if (this.config.hardwareTimestamps) [...names].some((name) => socket.useHardwareTime(name) === undefined);
  }

  private interfaceWith(address: number): string | undefined {
    const own = this.view.now.addresses.find((each) => (each.address | 0) === (address | 0));
    return own && this.view.nameOf(own.index);
  }

  /** Cards are made ahead, so that no first probe waits for one. */
  private followAddresses(): void {
    for (const [address, { name, counters }] of this.cards) {
      if (name === this.interfaceWith(address)) continue;
      this.loop.keepCounts(counters);
      this.cards.delete(address);
    }
    for (const { address } of this.view.now.addresses) this.cardFor(address | 0);
    if (this.view.now.addresses.length > MOST_ADDRESSES)
      this.warn(
        `the node answers at only the first ${MOST_ADDRESSES} of this machine's addresses; probe one of those`,
      );
  }

  private echo(data: Buffer, start: number, length: number, arrival: Arrival): void {
    const card = arrival.broadcast ? undefined : this.cardFor(data.readInt32BE(start + IP_DESTINATION));
    if (card) card.nic.receive(data, start, length, arrival);
    else this.loop.count(arrival.broadcast ? DROP_NOT_UNICAST : DROP_PORT_DOWN);
  }

  private cardFor(address: number): Card | undefined {
    let card = this.cards.get(address);
    if (card || this.cards.size === MOST_ADDRESSES) return card;
    const nic = this.loop.nicOn(this.output);
    const wiring = { ports: [this.portFor(address)], routes: [{ to: '0.0.0.0/0', port: 0 }] };
    const { counters } = startCard(this.config, wiring, this.loop.clock, [nic]);
    this.cards.set(address, (card = { nic, counters, name: this.interfaceWith(address) }));
    return card;
  }
}
