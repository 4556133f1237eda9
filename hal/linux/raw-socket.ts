import { addon, bytesOf } from './binding';
import type { FilterStep } from './filters';
import { checkInterfaceName } from './interfaces';
import { type OnSent, type Sent, Socket } from './socket';
import { checked } from './system-error';

/** A socket of this protocol sends any, and receives none. */
export const SEND_ONLY = 255;
const ADDRESS_AT = 4;
const TOS_IN_HEADER = 1;
const SOURCE_IN_HEADER = 12;
/** More than any packet that the core takes, so that one which is cut short is still seen to be too long. */
const PACKET_BYTES = 2048;

export interface RawOptions {
  /** Use this interface alone. */
  interface?: string | undefined;
  filter?: readonly FilterStep[];
  /** Each next hop is on the link, so no route or policy rule may turn it aside. */
  toNeighbours?: boolean;
}

/** Whole IPv4 packets of one protocol, to and from this machine's IP stack. The kernel routes them and does ARP. */
export class RawSocket extends Socket {
  /** The first word of a socket address: the family, and no port. */
  private readonly familyWord: number;
  private readonly toNeighbours: boolean;

  constructor(protocol: number, options: RawOptions = {}) {
    const binding = addon('raw IP');
    const c = binding.constants;
    if (options.interface !== undefined) checkInterfaceName(options.interface);
    const fd = checked(
      binding.openSocket(c.AF_INET, c.SOCK_RAW, protocol),
      'open a raw IP socket',
      'net_raw',
    );
    super(fd, `the socket for IP protocol ${protocol}`, PACKET_BYTES);
    this.familyWord = new Int32Array(bytesOf(Uint16Array.of(c.AF_INET, 0)).buffer)[0]!;
    this.toNeighbours = options.toNeighbours ?? false;
    this.setUp(() => {
      if (options.filter) this.setFilter(options.filter);
      this.set(c.IPPROTO_IP, c.IP_HDRINCL, 1);
      this.set(c.IPPROTO_IP, c.IP_PKTINFO, 1);
      if (this.toNeighbours) this.set(c.SOL_SOCKET, c.SO_DONTROUTE, 1);
      if (options.interface !== undefined) this.bindToInterface(options.interface);
    });
  }

  /** Sends at once. While the socket listens, `onSent` gets the kernel's time later, and then the NIC's. */
  send(packet: Uint8Array, length: number, nextHop: number, onSent?: OnSent): Sent {
    this.flush();
    this.queue(packet, length, nextHop);
    return this.sendQueued(onSent);
  }

  /** `nextHop` is the address that the kernel routes by: the packet's destination, or a neighbour. */
  queue(packet: Uint8Array, length: number, nextHop: number): void {
    this.enqueue(packet, length);
    const { outgoing } = this;
    outgoing.set(outgoing.field.peer, this.familyWord);
    const at = outgoing.byteAt(outgoing.field.peer) + ADDRESS_AT;
    for (let i = 0; i < 4; i++) outgoing.slotBytes[at + i] = nextHop >> (24 - 8 * i);
    if (this.toNeighbours) return;
    // The kernel does not read the header to route a packet, so it is told what policy rules may ask about.
    outgoing.set(outgoing.field.local, this.familyWord);
    const from = outgoing.byteAt(outgoing.field.local) + ADDRESS_AT;
    for (let i = 0; i < 4; i++) outgoing.slotBytes[from + i] = packet[SOURCE_IN_HEADER + i]!;
    if (packet[TOS_IN_HEADER] !== 0) outgoing.set(outgoing.field.tos, packet[TOS_IN_HEADER]!);
  }
}
