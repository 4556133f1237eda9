// ARP (RFC 826) for up to two interfaces, each with one IPv4 address and a table of fixed size. It keeps to the
// compiled subset, so interpreted and compiled boards share it. Addresses are two 16-bit halves.

/** The unit of every `now` here. */
export const ARP_TICKS_PER_SECOND = 16;
export const ARP_BYTES = 28;
export const ARP_TARGET_MAC = 18;
const ARP_OPERATION = 7;
const ARP_SENDER_MAC = 8;
const ARP_SENDER = 14;
const ARP_TARGET = 24;
const ARP_REQUEST = 1;
const ARP_REPLY = 2;
export const MAC_BYTES = 6;

const ARP_ENTRIES = 8;
/** An entry in use is asked after again, well before it is forgotten. */
const ARP_REFRESH = 120 * ARP_TICKS_PER_SECOND;
const ARP_FORGET = 300 * ARP_TICKS_PER_SECOND;
const ARP_RETRY = ARP_TICKS_PER_SECOND;
const ARP_NEVER = -0x1000000;

const NEIGHBOUR_HIGH = 0;
const NEIGHBOUR_LOW = 1;
const NEIGHBOUR_HEARD_AT = 2;
const NEIGHBOUR_ASKED_AT = 3;
const neighbours = new Int32Array(2 * ARP_ENTRIES * 4);

/** Where a packet is read to, and where the next one to send is left. */
export const arpMessage = new Uint8Array(ARP_BYTES);
/** Each entry's MAC address, then each interface's own, then the broadcast address. */
export const macs = new Uint8Array((2 * ARP_ENTRIES + 3) * MAC_BYTES);
export const BROADCAST_MAC_AT = (2 * ARP_ENTRIES + 2) * MAC_BYTES;
export const NO_MAC = -1;

/** Our own is made from our IPv4 address, and marked as locally administered. It is zero until that is set. */
export function ownMacAt(unit: number): number {
  return (2 * ARP_ENTRIES + (unit & 1)) * MAC_BYTES;
}

function halfAt(bytes: Uint8Array, at: number): number {
  return (bytes[at]! << 8) | bytes[at + 1]!;
}

function putHalves(bytes: Uint8Array, at: number, high: number, low: number): void {
  bytes[at] = high >> 8;
  bytes[at + 1] = high;
  bytes[at + 2] = low >> 8;
  bytes[at + 3] = low;
}

export function copyMac(to: Uint8Array, toAt: number, from: Uint8Array, fromAt: number): void {
  for (let i = 0; i < MAC_BYTES; i++) to[toAt + i] = from[fromAt + i]!;
}

function blankEntry(entry: number, high: number, low: number): void {
  const at = (entry & 15) << 2;
  neighbours[at + NEIGHBOUR_HIGH] = high;
  neighbours[at + NEIGHBOUR_LOW] = low;
  neighbours[at + NEIGHBOUR_HEARD_AT] = ARP_NEVER;
  neighbours[at + NEIGHBOUR_ASKED_AT] = ARP_NEVER;
}

/** Call once for each interface, before anything else. */
export function arpStart(unit: number): void {
  for (let i = 0; i < ARP_ENTRIES; i++) blankEntry(unit * ARP_ENTRIES + i, -1, -1);
  for (let i = 0; i < MAC_BYTES; i++) {
    macs[ownMacAt(unit) + i] = 0;
    macs[BROADCAST_MAC_AT + i] = 0xff;
  }
}

/** Returns whether the interface's MAC address changed. */
export function arpSetAddress(unit: number, high: number, low: number): boolean {
  const own = ownMacAt(unit);
  const isSame = macs[own] !== 0 && halfAt(macs, own + 2) === high && halfAt(macs, own + 4) === low;
  macs[own] = 0x02;
  macs[own + 1] = 0x68;
  putHalves(macs, own + 2, high, low);
  return !isSame;
}

function entryFor(unit: number, high: number, low: number): number {
  const first = (unit & 1) * ARP_ENTRIES;
  for (let entry = first; entry < first + ARP_ENTRIES; entry++) {
    if (neighbours[4 * entry + NEIGHBOUR_LOW] === low && neighbours[4 * entry + NEIGHBOUR_HIGH] === high)
      return entry;
  }
  return -1;
}

/** Addresses that never answer give way first, so a scan of the subnet cannot push out the gateway. */
function newEntry(unit: number, high: number, low: number): number {
  const first = (unit & 1) * ARP_ENTRIES;
  let oldest = first;
  let oldestUse = 0x7fffffff;
  for (let entry = first; entry < first + ARP_ENTRIES; entry++) {
    const heardAt = neighbours[4 * entry + NEIGHBOUR_HEARD_AT]!;
    const askedAt = neighbours[4 * entry + NEIGHBOUR_ASKED_AT]! - ARP_REFRESH;
    const use = heardAt > askedAt ? heardAt : askedAt;
    if (use >= oldestUse) continue;
    oldest = entry;
    oldestUse = use;
  }
  blankEntry(oldest, high, low);
  return oldest;
}

/** Writes all but the target's MAC address. */
function signAs(unit: number, operation: number, targetHigh: number, targetLow: number): void {
  const own = ownMacAt(unit);
  // Ethernet and IPv4, and the lengths of their addresses.
  putHalves(arpMessage, 0, 1, 0x0800);
  putHalves(arpMessage, 4, 0x0604, operation);
  copyMac(arpMessage, ARP_SENDER_MAC, macs, own);
  putHalves(arpMessage, ARP_SENDER, halfAt(macs, own + 2), halfAt(macs, own + 4));
  putHalves(arpMessage, ARP_TARGET, targetHigh, targetLow);
}

/** Takes in `arpMessage`. True when that is now a reply, for the address in its target field. */
export function arpTake(unit: number, now: number): boolean {
  const isOurKind =
    halfAt(arpMessage, 0) === 1 &&
    halfAt(arpMessage, 2) === 0x0800 &&
    halfAt(arpMessage, 4) === 0x0604 &&
    arpMessage[6] === 0;
  // No station sends from a group address.
  if (!isOurKind || (arpMessage[ARP_SENDER_MAC]! & 1) !== 0) return false;
  const high = halfAt(arpMessage, ARP_SENDER);
  const low = halfAt(arpMessage, ARP_SENDER + 2);
  const own = ownMacAt(unit);
  const isForUs =
    halfAt(arpMessage, ARP_TARGET) === halfAt(macs, own + 2) &&
    halfAt(arpMessage, ARP_TARGET + 2) === halfAt(macs, own + 4);
  let entry = entryFor(unit, high, low);
  if (entry < 0 && isForUs && high !== 0) entry = newEntry(unit, high, low);
  if (entry >= 0) {
    copyMac(macs, entry * MAC_BYTES, arpMessage, ARP_SENDER_MAC);
    neighbours[4 * entry + NEIGHBOUR_HEARD_AT] = now;
  }
  if (!isForUs || arpMessage[ARP_OPERATION] !== ARP_REQUEST) return false;
  copyMac(arpMessage, ARP_TARGET_MAC, arpMessage, ARP_SENDER_MAC);
  signAs(unit, ARP_REPLY, high, low);
  return true;
}

/** Where in `macs` an address's MAC address is, or NO_MAC. */
export function arpFind(unit: number, high: number, low: number, now: number): number {
  const entry = entryFor(unit, high, low);
  return entry >= 0 && now - neighbours[4 * entry + NEIGHBOUR_HEARD_AT]! < ARP_FORGET
    ? entry * MAC_BYTES
    : NO_MAC;
}

/** True when it is time to ask after this address; `arpMessage` is then the request. */
export function arpAsk(unit: number, high: number, low: number, now: number): boolean {
  let entry = entryFor(unit, high, low);
  if (entry < 0) entry = newEntry(unit, high, low);
  const at = (entry & 15) << 2;
  if (now - neighbours[at + NEIGHBOUR_HEARD_AT]! < ARP_REFRESH) return false;
  if (now - neighbours[at + NEIGHBOUR_ASKED_AT]! < ARP_RETRY) return false;
  neighbours[at + NEIGHBOUR_ASKED_AT] = now;
  for (let i = 0; i < MAC_BYTES; i++) arpMessage[ARP_TARGET_MAC + i] = 0;
  signAs(unit, ARP_REQUEST, high, low);
  return true;
}
