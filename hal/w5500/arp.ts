// ARP (RFC 826) for one IPv4 address, with a table of fixed size. Addresses are two 16-bit halves.

export interface Arp {
  /** Our own, which is made from our IPv4 address and marked as locally administered. */
  readonly mac: Uint8Array;
  /** Where a packet is read to, and where the next one to send is left. */
  readonly message: Uint8Array;
  setAddress(high: number, low: number): void;
  /** Takes in `message`. True when that is now a reply, for the address in its target field. */
  take(now: number): boolean;
  find(high: number, low: number, now: number): Uint8Array | undefined;
  /** True when it is time to ask after this address; `message` is then the request. */
  ask(high: number, low: number, now: number): boolean;
}

export const ARP_TARGET_MAC = 18;
const ARP_OPERATION = 7;
const ARP_SENDER_MAC = 8;
const ARP_SENDER = 14;
const ARP_TARGET = 24;
const ARP_REQUEST = 1;
const ARP_REPLY = 2;
/** Ethernet, IPv4, their addresses' lengths, and the high byte of the operation. */
const ARP_START = [0, 1, 8, 0, 6, 4, 0];

const ARP_ENTRIES = 8;
/** An entry in use is asked after again, well before it is forgotten. */
const ARP_REFRESH_SECONDS = 120;
const ARP_FORGET_SECONDS = 300;
const ARP_RETRY_SECONDS = 1;
const NEVER = -1e9;

interface ArpEntry {
  high: number;
  low: number;
  readonly mac: Uint8Array;
  heardAt: number;
  askedAt: number;
}

export function arpTable(): Arp {
  const mac = new Uint8Array(6);
  const message = new Uint8Array(28);
  const entries: ArpEntry[] = [];
  for (let i = 0; i < ARP_ENTRIES; i++)
    entries.push({ high: -1, low: -1, mac: new Uint8Array(6), heardAt: NEVER, askedAt: NEVER });

  const halfAt = (bytes: Uint8Array, at: number): number => (bytes[at]! << 8) | bytes[at + 1]!;
  const isOurs = (at: number): boolean =>
    halfAt(message, at) === halfAt(mac, 2) && halfAt(message, at + 2) === halfAt(mac, 4);
  const entryFor = (high: number, low: number): ArpEntry | undefined => {
    for (let i = 0; i < ARP_ENTRIES; i++) {
      const entry = entries[i]!;
      if (entry.low === low && entry.high === high) return entry;
    }
    return undefined;
  };
  const lastUse = (entry: ArpEntry): number => Math.max(entry.heardAt, entry.askedAt - ARP_REFRESH_SECONDS);
  // Addresses that never answer give way first, so a scan of the subnet cannot push out the gateway.
  const newEntry = (high: number, low: number): ArpEntry => {
    const entry = entries.reduce((a, b) => (lastUse(b) < lastUse(a) ? b : a));
    entry.high = high;
    entry.low = low;
    entry.heardAt = entry.askedAt = NEVER;
    return entry;
  };
  const signAs = (operation: number): void => {
    message.set(ARP_START);
    message[ARP_OPERATION] = operation;
    message.set(mac, ARP_SENDER_MAC);
    message.set(mac.subarray(2), ARP_SENDER);
  };

  return {
    mac: mac,
    message: message,
    setAddress(high, low) {
      mac.set([0x02, 0x68, high >> 8, high & 255, low >> 8, low & 255]);
    },
    take(now) {
      // No station sends from a group address.
      if (!ARP_START.every((byte, i) => message[i] === byte) || message[ARP_SENDER_MAC]! & 1) return false;
      const high = halfAt(message, ARP_SENDER);
      const low = halfAt(message, ARP_SENDER + 2);
      const isForUs = isOurs(ARP_TARGET);
      const entry = entryFor(high, low) ?? (isForUs && high !== 0 ? newEntry(high, low) : undefined);
      if (entry) {
        entry.mac.set(message.subarray(ARP_SENDER_MAC, ARP_SENDER));
        entry.heardAt = now;
      }
      if (!isForUs || message[ARP_OPERATION] !== ARP_REQUEST) return false;
      message.set(message.subarray(ARP_SENDER_MAC, ARP_TARGET_MAC), ARP_TARGET_MAC);
      signAs(ARP_REPLY);
      return true;
    },
    find(high, low, now) {
      const entry = entryFor(high, low);
      return entry && now - entry.heardAt < ARP_FORGET_SECONDS ? entry.mac : undefined;
    },
    ask(high, low, now) {
      const entry = entryFor(high, low) ?? newEntry(high, low);
      if (now - entry.heardAt < ARP_REFRESH_SECONDS || now - entry.askedAt < ARP_RETRY_SECONDS) return false;
      entry.askedAt = now;
      signAs(ARP_REQUEST);
      message.set([0, 0, 0, 0, 0, 0, high >> 8, high & 255, low >> 8, low & 255], ARP_TARGET_MAC);
      return true;
    },
  };
}
