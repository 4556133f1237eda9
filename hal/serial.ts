import type { Accuracy, Time } from './clock';

/** What the line card lends to a serial driver. The buffer is shared by all ports. */
export interface SerialHost {
  readonly input: Uint8Array;
  /** Call with new bytes at the start of `input`. Never from inside `write`. */
  received(length: number): void;
  /** Call when bytes were lost, before passing on those that followed them. */
  overflowed(): void;
}

/** A byte stream. */
export interface Serial {
  /** The bit rate where a UART paces the bytes (8N1). 0 for USB and pseudo-terminals, which ignore theirs. */
  readonly baud: number;
  open(host: SerialHost): void;
  /** Writes the first `length` bytes, all or none. The caller reuses the buffer afterwards. */
  write(bytes: Uint8Array, length: number): boolean;
}

/** A byte stream that carries SLIP, and so has to say when its frames were on the wire. */
export interface SlipSerial extends Serial {
  /**
   * When the last bit of a frame arrived. Called from inside `received`: the frame took `wireBytes`, its closing
   * END included, and `bytesAfter` more followed it in this call.
   */
  receiveTime(into: Time, wireBytes: number, bytesAfter: number): Accuracy;
  /** When the first bit of the next `write` would leave. The packet is stamped and framed in between. */
  transmitTime(into: Time): Accuracy;
}
