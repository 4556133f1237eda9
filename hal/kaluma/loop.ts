// What Kaluma's drivers share: a clock, a turn of the event loop, and its ways with buffers.
import type { SerialHost } from '../serial';

declare function micros(): number;

/** Each is called once in every turn of the event loop, ahead of the UARTs' events. */
export const everyTurn: (() => void)[] = [];

export function secondsUp(): number {
  return micros() / 1e6;
}

/** Kaluma writes the whole buffer behind a view, so it gets one of just the right size. */
export function exactCopy(bytes: Uint8Array, length: number): Uint8Array {
  if (bytes.buffer.byteLength === length) return bytes;
  const copy = new Uint8Array(length);
  copy.set(bytes.subarray(0, length));
  return copy;
}

export function passOn(bytes: Uint8Array, host: SerialHost): void {
  for (let at = 0; at < bytes.length; at += host.input.length) {
    const chunk = bytes.subarray(at, at + host.input.length);
    host.input.set(chunk);
    host.received(chunk.length);
  }
}

/** GP4 is 4, and UART1 is 1. */
export function numberOf(name: string | undefined): number {
  return Number(String(name).replace(/\D/g, ''));
}
