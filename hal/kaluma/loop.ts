// What Kaluma's drivers share: a clock, a turn of the event loop, and its ways with buffers.

declare function micros(): number;

/** Each is called once in every turn of the event loop, ahead of the UARTs' events. */
export const everyTurn: (() => void)[] = [];

export const afterFlashWrite: (() => void)[] = [];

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

/** GP4 is 4, and UART1 is 1. */
export function numberOf(name: string | undefined): number {
  return Number(String(name).replace(/\D/g, ''));
}
