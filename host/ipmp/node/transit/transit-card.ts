// The core as a router's card. The node picks each packet's way, and writes just that route into the core's table.
import { PACKET_BYTES } from '../../../../firmware/settings';
import * as layout from '../../../../firmware/wire/config';
import { COUNTERS, COUNT_ICMP_ERRORS_SENT, DROP_FILTERED } from '../../../../firmware/wire/counters';
import { LOCATION_TRANSMIT } from '../../../../firmware/wire/ipmp2003';
import { IP_DESTINATION, IP_HEADER_BYTES, IP_SOURCE } from '../../../../firmware/wire/ipv4';
import type { ArrivalTime, LinuxNic, PacketOutput } from '../../../../hal/linux/nic';
import type { FirmwareInstance } from '../../../base/firmware/firmware-instance';
import type { PortSettings } from '../../board/board-settings';
import { startCard } from '../card';
import type { NodeConfig } from '../config';
import { type NetworkView, prefixText } from '../network-view';
import type { PacketLoop } from '../packet-loop';

export const NO_ROUTE = -1;
/** An interface that the configuration does not list, and that so has no stamps. */
export const OTHER_PORT = -2;
const LOOPBACK_NETWORK = 127;

export interface Exit {
  port: number;
  gateway: number;
  mtu: number;
  output: PacketOutput;
  /** Takes the ICMP error that the core makes instead of forwarding. */
  onError: (packet: Uint8Array, length: number) => void;
}

/** An interface with no address goes by another of this machine's, as it does in the kernel's ICMP errors. */
function portsOf({ interfaces }: NodeConfig, view: NetworkView): PortSettings[] {
  const spare = view.now.addresses.find(({ address }) => address >>> 24 !== LOOPBACK_NETWORK);
  return interfaces.map((settings) => {
    const own = view.addressesOf(settings.name)[0] ?? (spare && { ...spare, length: 32 });
    return own
      ? { ...settings, address: prefixText(own.address, own.length) }
      : { ...settings, address: '0.0.0.0/32', stamps: [] };
  });
}

export class TransitCard {
  ports: PortSettings[] = [];
  private firmware: FirmwareInstance | undefined;
  private readonly nics: LinuxNic[];
  private exit!: Exit;
  private fastPath = true;
  private errorsBefore = 0;

  constructor(
    private readonly config: NodeConfig,
    private readonly loop: PacketLoop,
  ) {
    const output: PacketOutput = {
      queue: (packet, length, to) => {
        if (this.count(COUNT_ICMP_ERRORS_SENT) === this.errorsBefore)
          this.exit.output.queue(packet, length, to);
        else this.exit.onError(packet, length);
      },
      send: (packet, length, to, onSent) => this.exit.output.send(packet, length, to, onSent),
      flush: () => this.exit.output.flush(),
      readReports: () => this.exit.output.readReports(),
    };
    this.nics = config.interfaces.map(() => loop.nicOn(output));
  }

  get counters(): Uint16Array {
    return this.firmware?.counters ?? new Uint16Array(2 * COUNTERS);
  }

  /** It changes whenever a rule drops a packet. */
  get filtered(): number {
    return this.count(DROP_FILTERED);
  }

  /** Starts the core afresh when an interface's address, or who forwards, has changed. The counters carry over. */
  follow(view: NetworkView): void {
    const ports = portsOf(this.config, view);
    // Where the kernel forwards, a probe makes a detour through the node that other packets do not.
    const fastPath = !this.config.interfaces.some(({ name }) => view.forwards(name));
    if (fastPath === this.fastPath && ports.every(({ address }, i) => address === this.ports[i]?.address))
      return;
    const { counters } = this;
    [this.ports, this.fastPath] = [ports, fastPath];
    this.firmware = startCard(this.config, { ports, routes: [], fastPath }, this.loop.clock, this.nics);
    this.firmware.counters.set(counters);
  }

  /** Gives the core a packet that came in on `port`, and that is to leave by `exit`. */
  pass(port: number, data: Buffer, start: number, length: number, time: ArrivalTime, exit: Exit): void {
    const { config } = this.firmware!;
    const out = exit.port < 0 ? port : exit.port;
    const stampsAt = layout.CONFIG_PORTS + out * layout.PORT_WORDS + layout.PORT_STAMPS;
    const stamps = config[stampsAt]!;
    let routes = 0;
    if (length >= IP_HEADER_BYTES) {
      if (exit.port !== NO_ROUTE)
        this.setRoute(routes++, data.readUInt32BE(start + IP_DESTINATION), out, exit.gateway);
      this.setRoute(routes++, data.readUInt32BE(start + IP_SOURCE), port, 0);
    }
    config[layout.CONFIG_ROUTE_COUNT] = routes;
    config[layout.CONFIG_PORTS + out * layout.PORT_WORDS + layout.PORT_MTU] = Math.min(
      exit.mtu,
      PACKET_BYTES,
    );
    if (exit.port === OTHER_PORT) config[stampsAt] = stamps & ~(1 << LOCATION_TRANSMIT);
    this.exit = exit;
    this.errorsBefore = this.count(COUNT_ICMP_ERRORS_SENT);
    this.nics[port]!.receive(data, start, length, time);
    config[stampsAt] = stamps;
  }

  private count(counter: number): number {
    return this.counters[2 * counter + 1]!;
  }

  private setRoute(index: number, to: number, port: number, gateway: number): void {
    const { config } = this.firmware!;
    const at = layout.CONFIG_ROUTES + index * layout.ROUTE_WORDS;
    config[at + layout.ROUTE_PREFIX] = to >>> 16;
    config[at + layout.ROUTE_PREFIX + 1] = to;
    config[at + layout.ROUTE_PREFIX + 2] = config[at + layout.ROUTE_PREFIX + 3] = 0xffff;
    config[at + layout.ROUTE_PORT] = port;
    config[at + layout.ROUTE_GATEWAY] = gateway >>> 16;
    config[at + layout.ROUTE_GATEWAY + 1] = gateway;
  }
}
