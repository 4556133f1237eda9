import type { Accuracy, Time } from './clock';

/** What the line card lends to a serial driver. The buffers are shared by all ports. */
export interface SerialHost {
  readonly input: Uint8Array;
  /** Call with new bytes, at least one, at the start of `input`. Never from inside `write`. */
  readonly received: (length: number) => void;
}

/** A byte stream. */
export interface Serial<Host = SerialHost> {
  /** The bit rate where a UART paces the bytes (8N1). 0 for USB and pseudo-terminals, which ignore theirs. */
  readonly baud: number;
  /** On a control link: the runtime loses input that queues up, so a long message has to come in pieces. */
  readonly needsPieces?: boolean;
  readonly open: (host: Host) => void;
  /** Writes the first `length` bytes, all or none. The caller reuses the buffer afterwards. */
  write: (bytes: Uint8Array, length: number) => boolean;
}

/**
 * A frame ended before the driver passed it on, and after its bytes had had time to arrive. To know from when
 * to count that time, the line card needs `idle` every few milliseconds, or `started` ahead of every burst.
 */
export interface SlipHost extends SerialHost {
  readonly time: Time;
  /** Call with, in `time`, the start bit of the next byte that will be passed on: exactly, or a moment before it. */
  started(isExact: boolean): void;
  /**
   * Call on any one port, for all of them, at most once in each turn of the runtime's event loop.
   * True when no port has passed on a byte since the last call.
   */
  readonly idle: () => boolean;
  /** Call when bytes were lost, at most `withinBytes` after the last one that was passed on. */
  overflowed(withinBytes: number): void;
}

/** A byte stream that carries SLIP, at 4,800 baud or more. */
export interface SlipSerial extends Serial<SlipHost> {
  /** How long a byte that has arrived may stay hidden from the runtime's event loop. Under a second. */
  readonly hiddenSeconds: number;
  /** When the first bit of the next `write` would leave. The packet is stamped and framed in between. */
  transmitTime(into: Time): Accuracy;
}

/** Gives `host` any number of bytes, in pieces that fit its input. */
export function passOn(bytes: Uint8Array, host: SerialHost): void {
  for (let at = 0; at < bytes.length; at += host.input.length) {
    const chunk = bytes.subarray(at, at + host.input.length);
    host.input.set(chunk);
    host.received(chunk.length);
  }
}
