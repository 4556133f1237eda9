import { Arrival, Batch } from './batch';
import { type Binding, addon } from './binding';
import type { NicClock } from './nic-clock';
import { SystemError, checked, errorCode } from './system-error';

const SLOTS = 64;
/** Under a flood, timers and other sockets get their turn after this many batches. */
const BATCHES_PER_TURN = 8;
/** More than any receive buffer holds, so `drain` ends even under a flood. */
const PACKETS_PER_DRAIN = 65_536;

/** A descriptor that carries packets, read on the event loop and written in batches. It owns the descriptor. */
export abstract class Channel {
  /** Called when the descriptor dies, as when its device is deleted. The channel is closed by then. */
  onFailure: (error: SystemError) => void = (error) => {
    throw error;
  };
  /** Called for each queued packet that the kernel refused, with a code such as "ENETUNREACH". */
  onUnsent: ((code: string) => void) | undefined;

  protected readonly binding: Binding = addon();
  protected readonly outgoing: Batch;
  protected nicClock: NicClock | undefined;
  protected closed = false;
  private readonly arrival: Arrival;
  private queued = 0;
  private reading = false;
  private watch: object | undefined;
  private onPacket: ((packet: Arrival) => void) | undefined;
  private afterBatch: (() => void) | undefined;

  protected constructor(
    protected readonly fd: number,
    /** What errors call it. */
    protected readonly label: string,
    private readonly isSocket: 0 | 1,
    packetBytes: number,
    private readonly slots = SLOTS,
  ) {
    this.arrival = new Arrival(slots, packetBytes);
    this.outgoing = new Batch(slots, packetBytes);
  }

  /** Keeps the process alive until `close`. What `onPacket` queues is sent after each batch. */
  listen(onPacket: (packet: Arrival) => void, afterBatch?: () => void): void {
    this.onPacket = onPacket;
    this.afterBatch = afterBatch;
    if (this.watch || this.closed) return;
    const watch = this.binding.watch(this.fd, (status) => {
      if (status < 0) {
        this.fail(status);
        return;
      }
      if (status > 0) this.readReports();
      this.read(BATCHES_PER_TURN);
    });
    if (typeof watch === 'number') checked(watch, `watch ${this.label}`);
    else this.watch = watch;
  }

  /** Passes on, before it returns, what the kernel already holds. From inside the listener it does nothing. */
  drain(): void {
    this.readReports();
    this.read(PACKETS_PER_DRAIN / this.slots);
  }

  /** Sends what is queued. */
  flush(): void {
    const { outgoing, queued } = this;
    if (queued === 0 || this.transmit() === 0) return;
    for (let slot = 0; slot < queued; slot++) {
      outgoing.select(slot);
      const errno = outgoing.get(outgoing.field.error);
      if (errno !== 0) this.onUnsent?.(errorCode(errno));
    }
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    if (this.watch) this.binding.unwatch(this.watch);
    this.binding.closeDescriptor(this.fd);
    this.nicClock?.close();
  }

  /** Copies a packet into the next slot of `outgoing`, which is left selected, with no address or option. */
  protected enqueue(bytes: Uint8Array, length: number): void {
    const { outgoing } = this;
    const { data } = outgoing;
    if (length > outgoing.packetBytes) throw new RangeError(`${length} bytes do not fit ${this.label}`);
    if (this.queued === this.slots) this.flush();
    outgoing.begin(this.queued++, length);
    if (length === bytes.length) data.set(bytes, outgoing.start);
    else copyBytes(bytes, 0, data, outgoing.start, length);
  }

  /** Hands the queue to the kernel, and returns how many packets it refused. */
  protected transmit(): number {
    const { outgoing, queued } = this;
    this.queued = 0;
    // The number of a closed descriptor may be another's by now, and -1 is nobody's.
    const fd = this.closed ? -1 : this.fd;
    return this.binding.sendBatch(fd, outgoing.data, outgoing.slotBytes, this.isSocket, queued);
  }

  protected readReports(): void {
    // Only a socket has an error queue to read.
  }

  private read(batches: number): void {
    const { arrival, onPacket } = this;
    if (this.reading || !onPacket) return;
    this.reading = true;
    try {
      for (let count = this.slots; count === this.slots && batches > 0 && !this.closed; batches--) {
        count = this.binding.receiveBatch(this.fd, arrival.data, arrival.slotBytes, this.isSocket, 0);
        // A socket reports a link going down, or an ICMP error, once, and then works as before.
        if (count < 0 && !this.isSocket) this.fail(count);
        if (count <= 0) return;
        this.deliver(count, onPacket);
      }
    } finally {
      this.reading = false;
    }
  }

  private deliver(count: number, onPacket: (packet: Arrival) => void): void {
    for (let slot = 0; slot < count && !this.closed; slot++) {
      this.arrival.take(slot, this.nicClock);
      onPacket(this.arrival);
    }
    this.afterBatch?.();
    this.flush();
  }

  private fail(status: number): void {
    this.close();
    this.onFailure(new SystemError(`${this.label} has gone; was it deleted?`, errorCode(status)));
  }
}

const LOOP_BYTES = 256;

/** `set` takes only a whole array, and for a small packet making a view of the part costs more than a loop. */
export function copyBytes(from: Uint8Array, start: number, to: Uint8Array, at: number, length: number): void {
  if (length > LOOP_BYTES) to.set(new Uint8Array(from.buffer, from.byteOffset + start, length), at);
  else for (let i = 0; i < length; i++) to[at + i] = from[start + i]!;
}
