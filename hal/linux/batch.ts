import type { TimeSource } from '../host';
import { ADDRESS_BYTES, type Binding, addon, bytesOf } from './binding';
import type { NicClock } from './nic-clock';

const NS_PER_SECOND = 1_000_000_000n;
// Places in a socket address. A link-layer one has its EtherType where an IP one has its port.
export const PORT_AT = 2;
const LINK_TYPE_AT = 8;
const PACKET_TYPE_AT = 10;
const PACKET_OUTGOING = 4;

/** Fixed memory for some packets and what goes with each, shared with the addon. `select` picks the one meant. */
export class Batch {
  readonly data: Buffer;
  readonly slotBytes: Uint8Array;
  readonly words: Int32Array;
  readonly field: Binding['slot'] = addon().slot;
  /** Where the selected packet starts in `data`. */
  start = 0;
  /** Where its slot starts in `words`. */
  at = 0;

  constructor(
    readonly slots: number,
    readonly packetBytes: number,
  ) {
    this.data = Buffer.alloc(slots * packetBytes);
    this.words = new Int32Array(slots * this.field.words);
    this.slotBytes = bytesOf(this.words);
  }

  select(slot: number): void {
    this.start = slot * this.packetBytes;
    this.at = slot * this.field.words;
  }

  /** Selects a slot for a packet to send, with no address or option. */
  begin(slot: number, length: number): void {
    const { field } = this;
    this.select(slot);
    this.set(field.length, length);
    this.set(field.peer, 0);
    this.set(field.local, 0);
    this.set(field.report_sent, 0);
    this.set(field.ttl, -1);
    this.set(field.tos, -1);
    this.set(field.stamp_at, -1);
    this.set(field.held, 0);
  }

  get(field: number): number {
    return this.words[this.at + field]!;
  }

  set(field: number, value: number): void {
    this.words[this.at + field] = value;
  }

  /** The place in `slotBytes` of a field of the selected slot. */
  byteAt(field: number): number {
    return (this.at + field) * 4;
  }

  /** On the wall clock, as Unix time. */
  get seconds(): number {
    return this.get(this.field.seconds) >>> 0;
  }

  get nanoseconds(): number {
    return this.get(this.field.nanoseconds);
  }

  get unixNs(): bigint {
    return BigInt(this.seconds) * NS_PER_SECOND + BigInt(this.nanoseconds);
  }
}

/** The text of the last socket address seen. Packets come in runs from one sender, and formatting is slow. */
class AddressText {
  private readonly last = new Int32Array(ADDRESS_BYTES / 4);
  private text = '';

  of(words: Int32Array, at: number): string {
    const { last } = this;
    let differences = 0;
    for (let i = 0; i < last.length; i++) {
      differences |= last[i]! ^ words[at + i]!;
      last[i] = words[at + i]!;
    }
    if (differences !== 0) this.text = addon().formatAddress(bytesOf(last));
    return this.text;
  }
}

/** The packet being handled. The object and its memory are used again for the next, so copy what is to be kept. */
export class Arrival extends Batch {
  timeSource: TimeSource = 'program';
  private readonly peerText = new AddressText();
  private readonly localText = new AddressText();

  /** Selects a slot that the addon has filled, and settles on its best time. */
  take(slot: number, nicClock: NicClock | undefined): void {
    this.select(slot);
    const { field } = this;
    this.timeSource = this.get(field.kernel_timed) ? 'kernel' : 'program';
    if (!nicClock || (this.get(field.hardware_seconds) | this.get(field.hardware_nanoseconds)) === 0) return;
    // Another NIC's time is on another clock.
    if (this.interfaceIndex !== nicClock.interfaceIndex) return;
    const unixNs = nicClock.toUnixNs(
      this.get(field.hardware_seconds) >>> 0,
      this.get(field.hardware_nanoseconds),
    );
    if (unixNs === undefined) return;
    this.set(field.seconds, Number(unixNs / NS_PER_SECOND));
    this.set(field.nanoseconds, Number(unixNs % NS_PER_SECOND));
    this.timeSource = 'hardware';
  }

  /** How many bytes there are in `data`, from `start`. */
  get length(): number {
    return this.get(this.field.length);
  }

  /** More than `length` when the packet was cut short. */
  get wireLength(): number {
    return this.get(this.field.wire_length);
  }

  /** A view, not a copy. */
  get bytes(): Buffer {
    return this.data.subarray(this.start, this.start + this.length);
  }

  get interfaceIndex(): number {
    return this.get(this.field.interface);
  }

  /** UDP: the TTL or hop limit on arrival. */
  get ttl(): number {
    return this.get(this.field.ttl);
  }

  /** UDP: the TOS byte or traffic class, whose top six bits are the DSCP. */
  get tos(): number {
    return this.get(this.field.tos);
  }

  /** UDP: the sender. An IPv4 address is plain, on a dual-stack socket too. */
  get address(): string {
    return this.peerText.of(this.words, this.at + this.field.peer);
  }

  get port(): number {
    const at = this.byteAt(this.field.peer) + PORT_AT;
    return (this.slotBytes[at]! << 8) | this.slotBytes[at + 1]!;
  }

  /** UDP: the address that it was sent to. */
  get localAddress(): string {
    return this.localText.of(this.words, this.at + this.field.local);
  }

  /** UDP and raw IP: whether it was sent to a broadcast or multicast address. */
  get broadcast(): boolean {
    return this.get(this.field.broadcast) !== 0;
  }

  /** Capture: the protocol of what follows the link header. */
  get etherType(): number {
    return this.port;
  }

  /** Capture: the length of the link header, where that was asked for. */
  get networkAt(): number {
    return this.get(this.field.network_at);
  }

  /** Capture: the interface's ARPHRD_ number. */
  get linkType(): number {
    return new Uint16Array(this.words.buffer, this.byteAt(this.field.peer) + LINK_TYPE_AT, 1)[0]!;
  }

  /** Capture: whether this machine sent it. */
  get outgoing(): boolean {
    return this.slotBytes[this.byteAt(this.field.peer) + PACKET_TYPE_AT] === PACKET_OUTGOING;
  }
}
