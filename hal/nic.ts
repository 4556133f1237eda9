import type { Accuracy, Time } from './clock';

/** What the line card lends to a NIC driver. The buffers are shared by all ports. */
export interface NicHost {
  /** One IP packet, with no link header. */
  readonly packet: Uint8Array;
  readonly time: Time;
  /** The IPv4 address to send to, as two 16-bit halves. */
  readonly nextHop: Uint16Array;
  /** Call with a packet in `packet` and the arrival of its last bit in `time`. Never from inside `send`. */
  received(length: number, accuracy: Accuracy): void;
  /** Call for each frame that was lost for want of room. */
  overflowed(): void;
  /** Call for each packet that `send` took and later gave up on. */
  unsent(): void;
  /** A driver that can see its link calls this at the start, and whenever that may have changed. */
  linkIs?(isUp: boolean): void;
}

/** A network interface that carries whole IP packets and knows when they were on the wire. */
export interface Nic {
  open(host: NicHost): void;
  /** Tells the driver the port's address and mask, as four 16-bit halves from `words[at]`. */
  setAddress?(words: Uint16Array, at: number): void;
  /** When the first bit of a packet that is sent next would leave. */
  transmitTime(into: Time): Accuracy;
  /** Sends `host.packet`; a higher queue (0 to 3) goes first. False when the packet was dropped. */
  send(length: number, queue: number): boolean;
}
