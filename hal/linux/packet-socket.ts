import { ADDRESS_BYTES, addon, bytesOf } from './binding';
import { type FilterStep, keepFirst } from './filters';
import { findInterface } from './interfaces';
import { Socket } from './socket';
import { checked } from './system-error';

const EVERY_PROTOCOL = 3;
/** An IP packet of the largest size, as offloads make them, behind any link header. */
const LARGEST_FRAME_BYTES = 65_536 + 256;

export interface CaptureOptions {
  /** Every interface, when absent. */
  interface?: string | undefined;
  /** Take arriving frames of this type alone. When absent, every frame in both directions. */
  etherType?: number;
  /** Keep the link header; without, packets start at the network header. */
  linkHeader?: boolean;
  /** Put a `struct virtio_net_hdr` first, which tells what offloads have left undone. Implies `linkHeader`. */
  offloadHeader?: boolean;
  /** Keep at most this much of each packet. */
  snapBytes?: number;
  promiscuous?: boolean;
  filter?: readonly FilterStep[];
}

/** Sees the frames on an interface, as tcpdump does. */
export class PacketSocket extends Socket {
  constructor(options: CaptureOptions = {}) {
    const binding = addon('capturing from an interface');
    const c = binding.constants;
    const index = options.interface === undefined ? 0 : findInterface(options.interface).index;
    const label = options.interface ?? 'every interface';
    const snapBytes = Math.min(options.snapBytes ?? Infinity, LARGEST_FRAME_BYTES);
    const type = options.linkHeader || options.offloadHeader ? c.SOCK_RAW : c.SOCK_DGRAM;
    // With protocol 0 nothing arrives until the socket is bound, and so nothing unfiltered.
    const fd = checked(binding.openSocket(c.AF_PACKET, type, 0), `capture on ${label}`, 'net_raw');
    super(fd, `the capture on ${label}`, snapBytes);
    this.setUp(() => {
      this.setFilter(options.filter ?? keepFirst(snapBytes));
      this.set(c.SOL_PACKET, c.PACKET_AUXDATA, 1);
      if (options.offloadHeader) this.set(c.SOL_PACKET, c.PACKET_VNET_HDR, 1);
      if (options.promiscuous && index !== 0) {
        const membership = new Uint8Array(16);
        membership.set([...bytesOf(Int32Array.of(index)), ...bytesOf(Uint16Array.of(c.PACKET_MR_PROMISC))]);
        this.set(c.SOL_PACKET, c.PACKET_ADD_MEMBERSHIP, membership);
      }
      const address = Buffer.alloc(ADDRESS_BYTES);
      address.set(bytesOf(Uint16Array.of(c.AF_PACKET)));
      address.writeUInt16BE(options.etherType ?? EVERY_PROTOCOL, 2);
      address.set(bytesOf(Int32Array.of(index)), 4);
      checked(binding.bindTo(fd, address), `capture on ${label}`);
    });
  }
}
