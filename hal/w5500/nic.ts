// IPv4 over Ethernet on a W5500.
import { accuracyWithin, secondsToTime } from '../clock';
import type { Nic, NicHost } from '../nic';
import { transmitTimer } from '../transmit-timer';
import { ARP_TARGET_MAC, arpTable } from './arp';
import { W5500_BUFFER_BYTES, w5500Chip } from './chip';
import type { W5500Bus } from './chip';

const ETHERNET_HEADER_BYTES = 14;
const LONGEST_FRAME_BYTES = 1514;
const ETHERTYPE_IPV4 = 0x0800;
const ETHERTYPE_ARP = 0x0806;
/** In the chip's buffer, each frame follows two bytes of length that count themselves. */
const LENGTH_BYTES = 2;
/** From a frame's last bit until INT falls. The data sheet gives no figure. */
const CHIP_SECONDS = 100e-6;
const CHECK_SECONDS = 1;

export function w5500Nic(bus: W5500Bus): Nic {
  const chip = w5500Chip(bus);
  const arp = arpTable();
  const timer = transmitTimer(bus.now, bus.send);
  const broadcast = new Uint8Array([255, 255, 255, 255, 255, 255]);
  const incoming = new Uint8Array(LENGTH_BYTES + ETHERNET_HEADER_BYTES);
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

  const restart = (): void => {
    lookedFrom = bus.now();
    isUp = chip.open(arp.mac);
    lookedUntil = checkedAt = bus.now();
  };
  const sendFrame = (to: Uint8Array, type: number, payload: Uint8Array): boolean => {
    outgoing.set(to);
    outgoing.set(arp.mac, 6);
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
    if (arp.take(now))
      sendFrame(arp.message.subarray(ARP_TARGET_MAC, ARP_TARGET_MAC + 6), ETHERTYPE_ARP, arp.message);
    const to = heldBytes > 0 ? arp.find(heldHigh, heldLow, now) : undefined;
    if (!to) return;
    if (!sendFrame(to, ETHERTYPE_IPV4, held.subarray(0, heldBytes))) host.unsent();
    heldBytes = 0;
  };

  /** Handles the first frame in the buffer, which ended between two times. Returns the bytes that it took. */
  const takeFrame = (waiting: number, after: number, before: number): number => {
    chip.peek(0, incoming);
    const size = (incoming[0]! << 8) | incoming[1]!;
    const length = size - incoming.length;
    if (length <= 0 || size > Math.min(waiting, LENGTH_BYTES + LONGEST_FRAME_BYTES)) return 0;
    const type = (incoming[14]! << 8) | incoming[15]!;
    // A router does not forward what came as a link broadcast (RFC 1812, 5.3.4).
    const isPacket = type === ETHERTYPE_IPV4 && (incoming[LENGTH_BYTES]! & 1) === 0;
    const isArp = type === ETHERTYPE_ARP && length >= arp.message.length;
    if (isPacket) chip.peek(incoming.length, host.packet.subarray(0, Math.min(length, host.packet.length)));
    if (isArp) chip.peek(incoming.length, arp.message);
    chip.consume(size);
    if (isArp) takeArp();
    if (isPacket) {
      secondsToTime((after + before) / 2, host.time);
      host.received(length, accuracyWithin((before - after) / 2 + CHIP_SECONDS));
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
    if (waiting > W5500_BUFFER_BYTES - LENGTH_BYTES - LONGEST_FRAME_BYTES) host.overflowed();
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
    if (arp.mac[0] === 0 || now - checkedAt < CHECK_SECONDS) return;
    checkedAt = now;
    // A chip that lost power, or had none at start-up, has no socket open.
    if (!isUp || !chip.isOpen()) restart();
  };

  return {
    open(given) {
      host = given;
      held = new Uint8Array(host.packet.length);
      bus.attach(poll, service);
    },
    setAddress(words, at) {
      const before = arp.mac.join();
      arp.setAddress(words[at]!, words[at + 1]!);
      if (arp.mac.join() !== before) restart();
    },
    transmitTime: (into) => timer.promise(into, 0),
    send(length) {
      const isStamped = timer.dueAt !== 0;
      const now = bus.now();
      const high = host.nextHop[0]!;
      const low = host.nextHop[1]!;
      const to = arp.find(high, low, now);
      const payload = host.packet.subarray(0, length);
      const isSent = isUp && to !== undefined && sendFrame(to, ETHERTYPE_IPV4, payload);
      timer.dueAt = 0;
      if (!isUp) return false;
      if (arp.ask(high, low, now)) sendFrame(broadcast, ETHERTYPE_ARP, arp.message);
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
