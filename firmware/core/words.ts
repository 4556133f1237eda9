// Big-endian 16-bit fields, and checksums that follow their changes.
import { PACKET_BYTES } from '../settings';
import { IP_CHECKSUM, IP_PROTOCOL, IP_TTL, IP_VERSION_IHL } from '../wire/ipv4';
import { STATE_LENGTH, packet, state } from './buffers';
import { sumBytes } from './bytes';

export function wordOf(bytes: Uint8Array, at: number): number {
  return (bytes[at]! << 8) | bytes[at + 1]!;
}

export function putWordIn(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >> 8;
  bytes[at + 1] = value;
}

export function putWordsIn(
  bytes: Uint8Array,
  at: number,
  words: Uint16Array,
  from: number,
  count: number,
): void {
  for (let i = 0; i < count; i++) putWordIn(bytes, at + 2 * i, words[from + i]!);
}

export function word(at: number): number {
  return (packet[at]! << 8) | packet[at + 1]!;
}

/** A checksum holds or fails alike with every word's bytes exchanged (RFC 1071), and these chips load them that way. */
export function swappedWord(at: number): number {
  return (packet[at + 1]! << 8) | packet[at]!;
}

/** @inline */
export function putWord(at: number, value: number): void {
  packet[at] = value >> 8;
  packet[at + 1] = value;
}

/** RFC 1624, equation 3. `removed` is one word or a folded sum; `added` may be an unfolded sum. @inline */
export function adjustChecksum(checksumAt: number, removed: number, added: number): void {
  let sum = (word(checksumAt) ^ 0xffff) + (removed ^ 0xffff) + added;
  sum = (sum & 0xffff) + (sum >> 16);
  putWord(checksumAt, ~(sum + (sum >> 16)));
}

export function replaceWord(at: number, value: number, checksumAt: number): void {
  adjustChecksum(checksumAt, word(at), value);
  putWord(at, value);
}

/** Exchanges two neighbouring fields of `size` bytes, which leaves any checksum over both as it is. */
export function swapFields(at: number, size: number): void {
  for (let i = 0; i < size; i++) {
    const byte = packet[at + i]!;
    packet[at + i] = packet[at + size + i]!;
    packet[at + size + i] = byte;
  }
}

export function setTtl(ttl: number): void {
  replaceWord(IP_TTL, (ttl << 8) | packet[IP_PROTOCOL]!, IP_CHECKSUM);
}

/** RFC 1624's update, worked out for a change of one in the high byte of a word. */
export function decrementTtl(): void {
  const sum = (word(IP_CHECKSUM) ^ 0xffff) + 0xfeff;
  packet[IP_TTL] = packet[IP_TTL]! - 1;
  putWord(IP_CHECKSUM, ~(sum + (sum >> 16)));
}

/** The limit changes nothing, but spares the compiled core a bounds check on each access. */
export function packetBytes(): number {
  return least(state[STATE_LENGTH]!, PACKET_BYTES);
}

export function sealChecksum(checksumAt: number, start: number, end: number): void {
  putWord(checksumAt, 0);
  putWord(checksumAt, ~sumBytes(packet, start, end));
}

export function headerBytes(): number {
  return (packet[IP_VERSION_IHL]! & 15) << 2;
}

export function least(a: number, b: number): number {
  return a < b ? a : b;
}
