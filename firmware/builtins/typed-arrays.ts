// Stand-ins for the loops of core/bytes.ts that any runtime's typed arrays can do faster than its interpreter.
import { SLIP_END, SLIP_ESCAPE } from '../wire/slip';

export function copyBytes(
  to: Uint8Array,
  toAt: number,
  from: Uint8Array,
  fromAt: number,
  count: number,
): void {
  // To Espruino, a view of no bytes is one of all of them.
  if (count > 0) to.set(from.subarray(fromAt, fromAt + count), toAt);
}

export function copyLongs(
  to: Uint8Array,
  toFirst: number,
  from: Uint8Array,
  fromFirst: number,
  count: number,
): void {
  copyBytes(to, toFirst << 2, from, fromFirst << 2, count << 2);
}

/** Where `byte` first is from `start` on, or `last`. A planted copy ends the search, which has no limit of its own. */
function firstOf(bytes: Uint8Array, byte: number, start: number, last: number): number {
  const kept = bytes[last]!;
  bytes[last] = byte;
  const found = bytes.indexOf(byte, start);
  bytes[last] = kept;
  return found;
}

export function plainRun(bytes: Uint8Array, start: number, count: number, also: number): number {
  let byte = bytes[start];
  if (byte === SLIP_END || byte === SLIP_ESCAPE || byte === also) return 0;
  let at = firstOf(bytes, SLIP_ESCAPE, start, firstOf(bytes, SLIP_END, start, start + count - 1));
  if (also !== SLIP_END) at = firstOf(bytes, also, start, at);
  byte = bytes[at];
  return byte === SLIP_END || byte === SLIP_ESCAPE || byte === also ? at - start : count;
}
