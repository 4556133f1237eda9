// The echoing system. The kernel says which packets are for this machine, and routes the replies.
import { DROP_NOT_UNICAST, DROP_PORT_DOWN } from '../../../firmware/wire/counters';
import { IP_DESTINATION } from '../../../firmware/wire/ipv4';
import type { Arrival } from '../../../hal/linux/batch';
import type { LinuxNic } from '../../../hal/linux/nic';
import { RawSocket, SEND_ONLY } from '../../../hal/linux/raw-socket';
import type { PortSettings } from '../board/board-settings';
import { infoRequestFilter } from '../controller/info-service';
import { DIALECTS } from '../messages/dialect';
import { addressToNumber, addressToText } from '../../base/net/ipv4';
import { interfaceWith, localAddresses } from '../../base/net/local-addresses';
import { startCard } from './card';
import type { NodeConfig } from './config';
import type { PacketLoop } from './packet-loop';

const MOST_ADDRESSES = 256;

export class Echo {
  /** The counters of each card. A card has four addresses at most, so each address gets its own. */
  readonly cards = new Map<string, Uint16Array>();
  private readonly nics = new Map<number, LinuxNic>();
  private readonly output: RawSocket;

  constructor(
    private readonly config: NodeConfig,
    private readonly loop: PacketLoop,
  ) {
    this.output = loop.addOutput(new RawSocket(SEND_ONLY));
    const own = localAddresses();
    // Made now, so that no first probe waits for one.
    for (const { address } of own) this.addCard(addressToNumber(address) | 0);
    const names = config.hardwareTimestamps ? [...new Set(own.map((each) => each.interface))] : [];
    for (const dialect of DIALECTS) {
      const socket = new RawSocket(config.protocols[dialect], { filter: infoRequestFilter(dialect, false) });
      // A socket follows one NIC's clock. What comes through another has the kernel's time.
      names.some((name) => socket.useHardwareTime(name) === undefined);
      loop.read(socket, (arrival) => this.onArrival(arrival));
    }
  }

  /** How the records of one of this machine's addresses are made. */
  portFor(address: string): PortSettings {
    const { interfaces } = this.config;
    const name = interfaces.length > 0 ? interfaceWith(address) : undefined;
    const own = interfaces.find((each) => each.name === name);
    return { stamps: ['receive'], tunnel: false, extensions: [], ...own, address, mtu: undefined };
  }

  private onArrival(arrival: Arrival): void {
    const { data, start } = arrival;
    if (arrival.broadcast) {
      this.loop.count(DROP_NOT_UNICAST);
      return;
    }
    const address = data.readInt32BE(start + IP_DESTINATION);
    const nic = this.nics.get(address) ?? this.addCard(address);
    if (nic) nic.receive(data, start, arrival.length, arrival);
    else this.loop.count(DROP_PORT_DOWN);
  }

  private addCard(address: number): LinuxNic | undefined {
    if (this.nics.size === MOST_ADDRESSES || this.nics.has(address)) return undefined;
    const text = addressToText(address);
    const nic = this.loop.nicOn(this.output);
    const wiring = { ports: [this.portFor(text)], routes: [{ to: '0.0.0.0/0', port: 0 }] };
    this.cards.set(text, startCard(this.config, wiring, this.loop.clock, [nic]));
    this.nics.set(address, nic);
    return nic;
  }
}
