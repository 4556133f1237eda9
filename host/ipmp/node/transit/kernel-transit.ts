// Where the kernel forwards, it hands over only IPMP packets, already routed and filtered, and takes them back stamped.
import { PACKET_BYTES } from '../../../../firmware/settings';
import { UDP_MARK_HIGH, UDP_MARK_LOW } from '../../../../firmware/wire/ipmp-udp';
import * as ip from '../../../../firmware/wire/ipv4';
import type { ByteMatch, Diversion } from '../../../../hal/linux/nftables';
import type { PacketOutput } from '../../../../hal/linux/nic';
import { type HeldPacket, PacketQueue } from '../../../../hal/linux/packet-queue';
import { writeChecksum } from '../../../base/net/ipv4';
import { wordsToBytes } from '../../board/messages';
import type { NodeConfig } from '../config';
import type { NetworkView } from '../network-view';
import type { PacketLoop } from '../packet-loop';
import { type Exit, OTHER_PORT, type TransitCard } from './transit-card';

const LARGEST_TTL = 255;

function diversionFor({ interfaces, protocols, udp }: NodeConfig): Diversion {
  const protocol = (number: number): ByteMatch => ({
    header: 'network',
    at: ip.IP_PROTOCOL,
    bytes: Uint8Array.of(number),
  });
  const mark: ByteMatch = {
    header: 'transport',
    at: ip.UDP_HEADER_BYTES,
    bytes: wordsToBytes([UDP_MARK_HIGH, UDP_MARK_LOW]),
  };
  return {
    table: `hopstamp${protocols['2003']}`,
    interfaces: interfaces.map(({ name }) => name),
    kinds: [
      ...Object.values(protocols).map((each) => [protocol(each)]),
      ...(udp ? [[protocol(ip.PROTOCOL_UDP), mark]] : []),
    ],
  };
}

export class KernelTransit {
  private readonly queue: PacketQueue;
  private readonly exit: Exit;
  /** The id of the packet in the core, until it has a verdict. */
  private held: number | undefined;

  constructor(
    private readonly config: NodeConfig,
    private readonly view: NetworkView,
    private readonly card: TransitCard,
    loop: PacketLoop,
  ) {
    const queue = (this.queue = loop.addOutput(new PacketQueue(diversionFor(config))));
    const release = (packet: Uint8Array, length: number): void => {
      queue.release(this.held!, packet, length);
      this.held = undefined;
    };
    const output: PacketOutput = {
      queue: release,
      send(packet, length) {
        release(packet, length);
        queue.flush();
        return { error: undefined };
      },
      flush: () => queue.flush(),
      readReports: () => undefined,
    };
    this.exit = { port: OTHER_PORT, gateway: 0, mtu: PACKET_BYTES, output, onError: () => undefined };
    loop.readOwn(queue, (arrival) =>
      queue.unpack(arrival, (packet) => {
        loop.noteArrival(packet);
        this.stamp(packet);
      }),
    );
  }

  private portOf(index: number): number {
    const name = this.view.nameOf(index);
    return this.config.interfaces.findIndex((each) => each.name === name);
  }

  private stamp(packet: HeldPacket): void {
    const { card, queue, exit } = this;
    const { id, bytes } = packet;
    const [from, to] = [this.portOf(packet.inputIndex), this.portOf(packet.outputIndex)];
    const { filtered } = card;
    this.held = id;
    if (bytes && from >= 0 && bytes[ip.IP_TTL] !== LARGEST_TTL) {
      // The core lowers the TTL, as the kernel has just done.
      bytes[ip.IP_TTL]!++;
      writeChecksum(bytes, ip.IP_CHECKSUM, 0, (bytes[ip.IP_VERSION_IHL]! & 15) * 4);
      exit.port = to < 0 ? OTHER_PORT : to;
      card.pass(from, bytes, 0, bytes.length, packet, exit);
    }
    // What the core would not forward, for any reason but a rule, is the kernel's to decide.
    if (card.filtered !== filtered) queue.drop(id);
    else if ((this.held as number | undefined) !== undefined) queue.release(id);
  }
}
