// IPv4 over Ethernet on a W5500.
import { accuracyWithin, secondsToTime } from '../clock';
import type { Nic, NicHost } from '../nic';
import { transmitTimer } from '../transmit-timer';
import {
  ARP_BYTES,
  ARP_TARGET_MAC,
  ARP_TICKS_PER_SECOND,
  BROADCAST_MAC_AT,
  MAC_BYTES,
  NO_MAC,
  arpAsk,
  arpFind,
  arpMessage,
  arpSetAddress,
  arpStart,
  arpTake,
  macs,
  ownMacAt,
} from './arp';
import { w5500Chip } from './chip';
import type { W5500Bus } from './chip';
import {
  ETHERNET_HEADER_BYTES,
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  FRAME_LENGTH_BYTES,
  LONGEST_FRAME_BYTES,
  NEARLY_FULL_BYTES,
  W5500_LATENCY_US,
} from './registers';

const CHECK_SECONDS = 1;

function macAt(at: number): Uint8Array {
  return macs.subarray(at, at + MAC_BYTES);
}

/** An interpreted board has one of these at most. */
export function w5500Nic(bus: W5500Bus): Nic {
  const chip = w5500Chip(bus);
  const ownMac = macAt(ownMacAt(0));
  arpStart(0);
  const timer = transmitTimer(bus.now, bus.send);
  const incoming = new Uint8Array(FRAME_LENGTH_BYTES + ETHERNET_HEADER_BYTES);
  const outgoing = new Uint8Array(ETHERNET_HEADER_BYTES);
  let host: NicHost;
  let isUp = false;
  let checkedAt = 0;
  let highAt = 0;
  // Around the last look at what was waiting. Whatever is in the chip's buffer now came after the first of these.
  let lookedFrom = 0;
  let lookedUntil = 0;
  // One packet may wait for an ARP reply.
  let held: Uint8Array;
  let heldBytes = 0;
  let heldHigh = 0;
  let heldLow = 0;
  let heldAt = 0;

  // The clock may hold the date, which is more than ARP's 32 bits do.
  const startedAt = bus.now();
  const arpTicks = (seconds: number): number => Math.floor((seconds - startedAt) * ARP_TICKS_PER_SECOND);
  const macFor = (high: number, low: number, seconds: number): Uint8Array | undefined => {
    const at = arpFind(0, high, low, arpTicks(seconds));
    return at === NO_MAC ? undefined : macAt(at);
  };
  const reportLink = (): void => host.linkIs?.(isUp && chip.hasLink());
  const restart = (): void => {
    lookedFrom = bus.now();
    isUp = chip.open(ownMac);
    lookedUntil = checkedAt = bus.now();
    reportLink();
  };
  const sendFrame = (to: Uint8Array, type: number, payload: Uint8Array): boolean => {
    outgoing.set(to);
    outgoing.set(ownMac, 6);
    outgoing[12] = type >> 8;
    outgoing[13] = type;
    if (!chip.load(outgoing, payload)) {
      restart();
      return false;
    }
    if (!timer.keepPromise()) return false;
    chip.transmit();
    return true;
  };
  const takeArp = (): void => {
    const now = bus.now();
    if (arpTake(0, arpTicks(now)))
      sendFrame(arpMessage.subarray(ARP_TARGET_MAC, ARP_TARGET_MAC + MAC_BYTES), ETHERTYPE_ARP, arpMessage);
    const to = heldBytes > 0 ? macFor(heldHigh, heldLow, now) : undefined;
    if (!to) return;
    if (!sendFrame(to, ETHERTYPE_IPV4, held.subarray(0, heldBytes))) host.unsent();
    heldBytes = 0;
  };

  /** Handles the first frame in the buffer, which ended between two times. Returns the bytes that it took. */
  const takeFrame = (waiting: number, after: number, before: number): number => {
    chip.peek(0, incoming);
    const size = (incoming[0]! << 8) | incoming[1]!;
    const length = size - incoming.length;
    if (length <= 0 || size > Math.min(waiting, FRAME_LENGTH_BYTES + LONGEST_FRAME_BYTES)) return 0;
    const type = (incoming[14]! << 8) | incoming[15]!;
    // A router does not forward what came as a link broadcast (RFC 1812, 5.3.4).
    const isPacket = type === ETHERTYPE_IPV4 && (incoming[FRAME_LENGTH_BYTES]! & 1) === 0;
    const isArp = type === ETHERTYPE_ARP && length >= ARP_BYTES;
    if (isPacket) chip.peek(incoming.length, host.packet.subarray(0, Math.min(length, host.packet.length)));
    if (isArp) chip.peek(incoming.length, arpMessage);
    chip.consume(size);
    if (isArp) takeArp();
    if (isPacket) {
      secondsToTime((after + before) / 2, host.time);
      host.received(length, accuracyWithin((before - after) / 2 + W5500_LATENCY_US / 1e6));
    }
    return size;
  };

  /** INT fell between two times. */
  const service = (after: number, before: number): void => {
    if (!isUp) return;
    // An earlier edge may be that of a frame that has been taken already.
    let isTimed = after > lookedUntil;
    const earliest = isTimed ? after : lookedFrom;
    chip.acknowledge();
    const from = bus.now();
    let waiting = chip.waitingBytes();
    // The count kept changing, so frames are still coming, and INT is low again for the next poll.
    if (waiting < 0) {
      lookedUntil = Infinity;
      return;
    }
    lookedFrom = from;
    const until = (lookedUntil = bus.now());
    // The chip drops what does not fit without a word.
    if (waiting > NEARLY_FULL_BYTES) host.overflowed();
    while (waiting > 0 && lookedUntil === until) {
      const size = takeFrame(waiting, earliest, isTimed ? before : until);
      if (size === 0) {
        // The lengths are out of step, and nothing in the buffer can be trusted.
        host.overflowed();
        restart();
      }
      waiting -= size;
      isTimed = false;
    }
  };

  const poll = (): void => {
    const now = bus.now();
    if (bus.isInterrupting()) service(highAt, bus.now());
    else highAt = now;
    if (heldBytes > 0 && now - heldAt > CHECK_SECONDS) {
      heldBytes = 0;
      host.unsent();
    }
    if (ownMac[0] === 0 || now - checkedAt < CHECK_SECONDS) return;
    checkedAt = now;
    // A chip that lost power, or had none at start-up, has no socket open.
    if (!isUp || !chip.isOpen()) restart();
    else reportLink();
  };

  return {
    open(given) {
      host = given;
      held = new Uint8Array(host.packet.length);
      reportLink();
      bus.attach(poll, service);
    },
    setAddress(words, at) {
      if (arpSetAddress(0, words[at]!, words[at + 1]!)) restart();
    },
    transmitTime: (into) => timer.promise(into, 0),
    send(length) {
      const isStamped = timer.dueAt !== 0;
      const now = bus.now();
      const high = host.nextHop[0]!;
      const low = host.nextHop[1]!;
      const to = macFor(high, low, now);
      const payload = host.packet.subarray(0, length);
      const isSent = isUp && to !== undefined && sendFrame(to, ETHERTYPE_IPV4, payload);
      timer.dueAt = 0;
      if (!isUp) return false;
      if (arpAsk(0, high, low, arpTicks(now))) sendFrame(macAt(BROADCAST_MAC_AT), ETHERTYPE_ARP, arpMessage);
      // Waiting would make a transmit stamp false.
      if (to || isStamped) return isSent;
      if (heldBytes > 0) host.unsent();
      held.set(payload);
      heldBytes = length;
      heldHigh = high;
      heldLow = low;
      heldAt = now;
      return true;
    },
  };
}
