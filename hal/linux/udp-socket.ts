import { isIP } from 'node:net';
import { PORT_AT } from './batch';
import { ADDRESS_BYTES, addon } from './binding';
import { copyBytes } from './channel';
import { type OnSent, type Sent, Socket } from './socket';
import { SystemError, checked } from './system-error';

const LARGEST_PACKET_BYTES = 65_535;
const STAMP_BYTES = 8;
const REMEMBERED_ADDRESSES = 1024;
const parsed = new Map<string, Uint8Array>();

export interface UdpOptions {
  /** An IP address. "::" takes IPv4 too, unless `ipv6Only`. */
  address: string;
  /** 0 for any. */
  port: number;
  ipv6Only?: boolean;
  /** For every packet that does not have its own. */
  ttl?: number;
  /** Longer packets are cut short on arrival, and cannot be sent. */
  packetBytes?: number;
  /** Packets in one system call, up to 64. The socket holds twice this many times `packetBytes` of memory. */
  slots?: number;
  /** An interface or a VRF to send and receive through. */
  device?: string | undefined;
  /** Refuse, with EMSGSIZE, a packet that the path could carry only in fragments. */
  dontFragment?: boolean | undefined;
  /** Take IPv6 packets whose UDP checksum is zero. */
  zeroChecksum?: boolean | undefined;
  /** False spares the kernel from giving each packet's `localAddress`, `interfaceIndex` and `broadcast`. */
  tellsDestination?: boolean;
}

export interface Datagram {
  /** An IP address, not a name. */
  address: string;
  port: number;
  /** The local address to send from. */
  from?: string | undefined;
  ttl?: number | undefined;
  tos?: number | undefined;
  /** Where in the payload the addon writes the wall clock, in 64-bit NTP format, just before the system call. */
  stampAt?: number | undefined;
  /** For `sendTagged`: a Unix time, less than 1 ms ahead, that the addon waits for just before the system call. */
  holdUntil?: { seconds: number; nanoseconds: number } | undefined;
}

export function socketAddress(text: string): Uint8Array {
  let address = parsed.get(text);
  if (address) return address;
  address = new Uint8Array(ADDRESS_BYTES);
  const plain = text.replace(/^::ffff:(?=\d+\.)/i, '');
  // Node refuses many an interface's name after "%" that Linux allows.
  if (
    !isIP(plain.split('%', 1)[0]!) ||
    Buffer.byteLength(plain) > 61 ||
    addon().parseAddress(plain, address) < 0
  )
    throw new SystemError(`${JSON.stringify(text)} is not an IP address`, 'EINVAL');
  if (parsed.size === REMEMBERED_ADDRESSES) parsed.clear();
  parsed.set(text, address);
  return address;
}

/** UDP over IPv4 or IPv6. It needs no privilege above port 1023. */
export class UdpSocket extends Socket {
  readonly address: string;
  readonly port: number;

  constructor({
    address,
    port,
    ipv6Only = false,
    ttl,
    packetBytes = LARGEST_PACKET_BYTES,
    slots,
    device,
    dontFragment,
    zeroChecksum,
    tellsDestination = true,
  }: UdpOptions) {
    const binding = addon('UDP with kernel timestamps');
    const c = binding.constants;
    const local = Buffer.from(socketAddress(address));
    local.writeUInt16BE(port, PORT_AT);
    const isV6 = binding.formatAddress(local).includes(':');
    const label = `UDP port ${port} of ${address}`;
    const fd = checked(binding.openSocket(isV6 ? c.AF_INET6 : c.AF_INET, c.SOCK_DGRAM, 0), `open ${label}`);
    super(fd, label, packetBytes, slots);
    this.setUp(() => {
      for (const name of [c.IP_RECVTTL, c.IP_RECVTOS]) this.set(c.IPPROTO_IP, name, 1);
      this.set(c.IPPROTO_IP, c.IP_PKTINFO, Number(tellsDestination));
      if (ttl !== undefined) this.set(c.IPPROTO_IP, c.IP_TTL, ttl);
      if (dontFragment) this.set(c.IPPROTO_IP, c.IP_MTU_DISCOVER, c.IP_PMTUDISC_DO);
      if (device !== undefined) this.bindToInterface(device);
      if (isV6) {
        if (dontFragment) this.set(c.IPPROTO_IPV6, c.IPV6_MTU_DISCOVER, c.IPV6_PMTUDISC_DO);
        if (zeroChecksum) this.set(c.IPPROTO_UDP, c.UDP_NO_CHECK6_RX, 1);
        for (const name of [c.IPV6_RECVHOPLIMIT, c.IPV6_RECVTCLASS]) this.set(c.IPPROTO_IPV6, name, 1);
        this.set(c.IPPROTO_IPV6, c.IPV6_RECVPKTINFO, Number(tellsDestination));
        this.set(c.IPPROTO_IPV6, c.IPV6_V6ONLY, Number(ipv6Only));
        if (ttl !== undefined) this.set(c.IPPROTO_IPV6, c.IPV6_UNICAST_HOPS, ttl);
      }
      checked(binding.bindTo(fd, local), `open ${label}`, 'net_bind_service');
      checked(binding.boundTo(fd, local), `open ${label}`);
    });
    this.address = binding.formatAddress(local);
    this.port = local.readUInt16BE(PORT_AT);
  }

  /** Sends at once. While the socket listens, `onSent` gets the kernel's time later, and then the NIC's. */
  send(payload: Uint8Array, to: Datagram, onSent?: OnSent): Sent {
    this.flush();
    this.queue(payload, to);
    return this.sendQueued(onSent);
  }

  /**
   * `send` for high rates, which allocates nothing and returns only the error. With a `tag`, `onTimed` gets the
   * kernel's time later. The time written at `stampAt` is written in `payload` too.
   */
  sendTagged(payload: Uint8Array, to: Datagram, tag: number | undefined): string | undefined {
    this.flush();
    this.queue(payload, to);
    const { outgoing } = this;
    const { data, start, field } = outgoing;
    if (to.holdUntil) {
      outgoing.set(field.held, 1);
      outgoing.set(field.seconds, to.holdUntil.seconds);
      outgoing.set(field.nanoseconds, to.holdUntil.nanoseconds);
    }
    const error = this.transmitOne(tag);
    if (to.stampAt !== undefined) copyBytes(data, start + to.stampAt, payload, to.stampAt, STAMP_BYTES);
    return error;
  }

  /** Sends with others in one system call: at `flush`, after the batch being received, or when 64 wait. */
  queue(payload: Uint8Array, to: Datagram): void {
    const peer = socketAddress(to.address);
    const local = to.from === undefined ? undefined : socketAddress(to.from);
    this.enqueue(payload, payload.length);
    const { outgoing } = this;
    const { field, slotBytes } = outgoing;
    const peerAt = outgoing.byteAt(field.peer);
    slotBytes.set(peer, peerAt);
    slotBytes[peerAt + PORT_AT] = to.port >> 8;
    slotBytes[peerAt + PORT_AT + 1] = to.port;
    if (local) slotBytes.set(local, outgoing.byteAt(field.local));
    outgoing.set(field.ttl, to.ttl ?? -1);
    outgoing.set(field.tos, to.tos ?? -1);
    outgoing.set(field.stamp_at, to.stampAt ?? -1);
  }
}
