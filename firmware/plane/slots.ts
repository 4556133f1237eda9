// Where packets wait. A slot holds one, and is always either in use or on exactly one list.
// Call the functions on lists from the wires' interrupts, or with interrupts masked.
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { packet } from '../core/buffers';
import { least } from '../core/words';
import { PACKET_BYTES, PACKET_SLOTS } from '../settings';

/** Packets are copied 16 bytes at a time. */
const SLOT_BYTES = (PACKET_BYTES + 15) & ~15;
/** The last 12 bytes are never used, and let the range check see that a copy stays inside. */
export const pool = new Uint8Array(PACKET_SLOTS * SLOT_BYTES + 12);
const poolLongs = new Int32Array(pool.buffer);
const packetLongs = new Int32Array(packet.buffer);

export const NO_SLOT = 0;
export const NOTE_LENGTH = 0;
/** On arrival: its unit, and the ticks between which it ended. */
export const NOTE_UNIT = 1;
export const NOTE_FROM = 2;
export const NOTE_UNTIL = 3;
/** On the way out: its next hop, and what a transmit stamp needs to know of it, which is 0 if it gets none. */
export const NOTE_NEXT_HOP = 2;
export const NOTE_STAMP = 3;
export const notes = new Int32Array(16 * 4);

// Slots are numbered from 1 to 15, and lists from 16. Each has a link to the slot that follows it.
export const FREE_LIST = 16;
export const ARRIVED_LIST = 17;
/** One for each unit. */
export const FIRST_QUEUE = 18;
const links = new Uint8Array(32);
const priorities = new Uint8Array(32);

export function notesOf(slot: number): number {
  return (slot & 15) << 2;
}

function slotIndex(slot: number): number {
  return least((slot - 1) & 15, PACKET_SLOTS - 1);
}

export function slotStart(slot: number): number {
  return slotIndex(slot) * SLOT_BYTES;
}

export function firstOn(list: number): number {
  return links[list & 31]!;
}

export function takeFirst(list: number): number {
  const slot = links[list & 31]!;
  links[list & 31] = links[slot & 31]!;
  return slot;
}

export function putFirst(list: number, slot: number): void {
  links[slot & 31] = links[list & 31]!;
  links[list & 31] = slot;
}

/** Puts a slot behind all that have its priority or a higher one. */
export function putInOrder(list: number, slot: number, priority: number): void {
  let before = list & 31;
  for (let i = 0; i < PACKET_SLOTS; i++) {
    const next = links[before]! & 31;
    if (next === NO_SLOT || priorities[next]! < priority) break;
    before = next;
  }
  priorities[slot & 31] = priority;
  putFirst(before, slot);
}

/** Frees the slot that comes after the first `most`, and returns whether there was one. */
export function trimList(list: number, most: number): boolean {
  let last = list;
  for (let i = 0; i < most && i < PACKET_SLOTS; i++) {
    last = firstOn(last);
    if (last === NO_SLOT) return false;
  }
  if (firstOn(last) === NO_SLOT) return false;
  putFirst(FREE_LIST, takeFirst(last));
  return true;
}

/** These two mask interrupts themselves. */
export function claimFirst(list: number): number {
  maskInterrupts();
  const slot = takeFirst(list);
  unmaskInterrupts();
  return slot;
}

export function releaseSlot(slot: number): void {
  maskInterrupts();
  putFirst(FREE_LIST, slot);
  unmaskInterrupts();
}

function longsIn(bytes: number): number {
  return least((bytes + 3) & 0xfff, PACKET_BYTES) >> 2;
}

/** Copies a slot into the core's `packet`. */
export function loadPacket(slot: number, bytes: number): void {
  const first = slotIndex(slot) * (SLOT_BYTES >> 2);
  const longs = longsIn(bytes);
  for (let i = 0; i < longs; i += 4) {
    packetLongs[i] = poolLongs[first + i]!;
    packetLongs[i + 1] = poolLongs[first + i + 1]!;
    packetLongs[i + 2] = poolLongs[first + i + 2]!;
    packetLongs[i + 3] = poolLongs[first + i + 3]!;
  }
}

export function storePacket(slot: number, bytes: number): void {
  const first = slotIndex(slot) * (SLOT_BYTES >> 2);
  const longs = longsIn(bytes);
  for (let i = 0; i < longs; i += 4) {
    poolLongs[first + i] = packetLongs[i]!;
    poolLongs[first + i + 1] = packetLongs[i + 1]!;
    poolLongs[first + i + 2] = packetLongs[i + 2]!;
    poolLongs[first + i + 3] = packetLongs[i + 3]!;
  }
}
