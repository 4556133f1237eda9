// From a W5500's queue to the wire.
//
// The chip takes a frame whole before it sends it. So a transmit stamp names a moment just far enough ahead to load
// the frame, and SEND waits for that. A frame that is not ready in time is dropped, since its stamp would be false.
import { TICKS_PER_SECOND, TICKS_PER_US, ticksNow32 } from '../../hal/chip';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import {
  ARP_BYTES,
  BROADCAST_MAC_AT,
  NO_MAC,
  arpAsk,
  arpFind,
  arpMessage,
  copyMac,
  macs,
  ownMacAt,
} from '../../hal/w5500/arp';
import {
  CR_SEND,
  ETHERNET_HEADER_BYTES,
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  LEAST_FRAME_BYTES,
  PHYCFGR_FULL_DUPLEX,
  PHYCFGR_LINK,
  W5500_LATENCY_US,
} from '../../hal/w5500/registers';
import {
  allIsSent,
  awaitCommand,
  beginLoading,
  commitFrame,
  endAccess,
  giveCommand,
  writeOn,
} from '../../hal/w5500/socket';
import { packet } from '../core/buffers';
import { count } from '../core/count';
import { least, putWordIn } from '../core/words';
import { PACKET_BYTES } from '../settings';
import { DROP_SEND_FAILED } from '../wire/counters';
import { ALARM_RESUME, scheduleAlarm } from './alarms';
import { arpNow } from './clock';
import {
  ETHERNET_EXTRA_LEAD,
  ETHERNET_HELD_AT,
  ETHERNET_HELD_SLOT,
  ETHERNET_LINK,
  ETHERNET_SENT_AT,
  closeEthernet,
  ethernetAt,
  ethernets,
} from './ethernets';
import { FACT_SPI_16_BYTES_TICKS, FIRST_ETHERNET_UNIT, facts } from './facts';
import { stampLeaving } from './late-stamp';
import { noteHeld } from './overhead';
import {
  FIRST_QUEUE,
  NOTE_LENGTH,
  NOTE_NEXT_HOP,
  NOTE_STAMP,
  NO_SLOT,
  claimFirst,
  notes,
  notesOf,
  pool,
  putFirst,
  releaseSlot,
  slotStart,
} from './slots';

const ETHERNET_SOURCE = 6;
const ETHERNET_TYPE = 12;
/** The header, and behind it the zeros that pad a short frame. */
const frameHead = new Uint8Array(LEAST_FRAME_BYTES);

const BUSY_RETRY_TICKS = 40 * TICKS_PER_US;
const STUCK_TICKS = TICKS_PER_SECOND;
/** Stamping, and the accesses around the frame's own bytes. */
const LEAD_TICKS = 40 * TICKS_PER_US;
const LEAD_BYTES = 32;
const MOST_EXTRA_LEAD_TICKS = 4000 * TICKS_PER_US;
/** How late SEND may begin. */
const LATENESS_TICKS = 14 * TICKS_PER_US;
/** On a half-duplex link a frame may wait for others, and back off after collisions. */
const HALF_DUPLEX_TICKS = TICKS_PER_SECOND >> 1;
const MOST_WAITING_TURNS = 0x40000;

/** Returns the frame's length. */
function loadFrame(index: number, type: number, payload: Uint8Array, start: number, length: number): number {
  const bytes = ETHERNET_HEADER_BYTES + length;
  copyMac(frameHead, ETHERNET_SOURCE, macs, ownMacAt(index));
  putWordIn(frameHead, ETHERNET_TYPE, type);
  beginLoading(index);
  writeOn(frameHead, 0, ETHERNET_HEADER_BYTES);
  writeOn(payload, start, start + length);
  if (bytes < LEAST_FRAME_BYTES) writeOn(frameHead, bytes, LEAST_FRAME_BYTES);
  endAccess(index);
  return bytes < LEAST_FRAME_BYTES ? LEAST_FRAME_BYTES : bytes;
}

function noteSent(index: number): void {
  ethernets[ethernetAt(index) + ETHERNET_SENT_AT] = ticksNow32();
  awaitCommand(index);
}

function sendLoaded(index: number, bytes: number): void {
  commitFrame(index, bytes);
  giveCommand(index, CR_SEND);
  noteSent(index);
}

/** Sends `arpMessage`. The chip is given a moment to finish the frame before, and after that ARP tries again. */
export function sendArp(index: number, to: Uint8Array, toAt: number): void {
  for (let tries = 0; tries < 64; tries++) {
    if (!allIsSent(index)) continue;
    copyMac(frameHead, 0, to, toAt);
    sendLoaded(index, loadFrame(index, ETHERTYPE_ARP, arpMessage, 0, ARP_BYTES));
    return;
  }
}

function busTicks(bytes: number): number {
  return (bytes * facts[FACT_SPI_16_BYTES_TICKS]!) >> 4;
}

function sendStamped(index: number, slot: number, length: number): void {
  const own = ethernetAt(index);
  const extra = ethernets[own + ETHERNET_EXTRA_LEAD]!;
  const lead = LEAD_TICKS + busTicks(length + LEAD_BYTES) + extra;
  const due = ticksNow32() + lead;
  const isFullDuplex = (ethernets[own + ETHERNET_LINK]! & PHYCFGR_FULL_DUPLEX) !== 0;
  const chipTicks = isFullDuplex ? W5500_LATENCY_US * TICKS_PER_US : HALF_DUPLEX_TICKS;
  stampLeaving(slot, due, due + LATENESS_TICKS + busTicks(10) + chipTicks);
  const bytes = loadFrame(index, ETHERTYPE_IPV4, packet, 0, length);
  const spare = due - ticksNow32();
  for (let turn = 0; turn < MOST_WAITING_TURNS; turn++) if (ticksNow32() - due >= 0) break;
  maskInterrupts();
  const late = ticksNow32() - due;
  if (late >= 0 && late <= LATENESS_TICKS) {
    commitFrame(index, bytes);
    giveCommand(index, CR_SEND);
    unmaskInterrupts();
    noteSent(index);
    noteHeld(lead - busTicks(length));
    // What was added for a busy spell is given back once it is no longer needed.
    if (spare > extra) ethernets[own + ETHERNET_EXTRA_LEAD] = extra - (extra >> 6);
    return;
  }
  unmaskInterrupts();
  count(DROP_SEND_FAILED);
  ethernets[own + ETHERNET_EXTRA_LEAD] = least(2 * (extra + late), MOST_EXTRA_LEAD_TICKS);
}

export function dropHeld(index: number): void {
  const slot = ethernets[ethernetAt(index) + ETHERNET_HELD_SLOT]!;
  if (slot === NO_SLOT) return;
  ethernets[ethernetAt(index) + ETHERNET_HELD_SLOT] = NO_SLOT;
  releaseSlot(slot);
  count(DROP_SEND_FAILED);
}

/** Call after an ARP message. The packet goes back to the head of its queue if its next hop is now known. */
export function releaseHeld(index: number): void {
  const slot = ethernets[ethernetAt(index) + ETHERNET_HELD_SLOT]!;
  const hop = notes[notesOf(slot) + NOTE_NEXT_HOP]!;
  if (slot === NO_SLOT || arpFind(index, (hop >> 16) & 0xffff, hop & 0xffff, arpNow()) === NO_MAC) return;
  ethernets[ethernetAt(index) + ETHERNET_HELD_SLOT] = NO_SLOT;
  maskInterrupts();
  putFirst(FIRST_QUEUE + FIRST_ETHERNET_UNIT + index, slot);
  unmaskInterrupts();
}

function waitForChip(index: number): void {
  const now = ticksNow32();
  const waited = now - ethernets[ethernetAt(index) + ETHERNET_SENT_AT]!;
  if (waited > STUCK_TICKS || waited < 0) closeEthernet(index);
  maskInterrupts();
  scheduleAlarm(ALARM_RESUME, now + BUSY_RETRY_TICKS);
  unmaskInterrupts();
}

/** Deferred work, when its queue is not empty. Returns whether a packet left the queue. */
export function sendOnEthernet(index: number): boolean {
  const own = ethernetAt(index);
  const isUp = (ethernets[own + ETHERNET_LINK]! & PHYCFGR_LINK) !== 0;
  if (isUp && !allIsSent(index)) {
    waitForChip(index);
    return false;
  }
  const slot = claimFirst(FIRST_QUEUE + FIRST_ETHERNET_UNIT + index);
  if (!isUp) {
    releaseSlot(slot);
    count(DROP_SEND_FAILED);
    return true;
  }
  const note = notesOf(slot);
  const high = (notes[note + NOTE_NEXT_HOP]! >> 16) & 0xffff;
  const low = notes[note + NOTE_NEXT_HOP]! & 0xffff;
  const length = least(notes[note + NOTE_LENGTH]! & 0x7ff, PACKET_BYTES);
  const to = arpFind(index, high, low, arpNow());
  if (to === NO_MAC) {
    dropHeld(index);
    ethernets[own + ETHERNET_HELD_SLOT] = slot;
    ethernets[own + ETHERNET_HELD_AT] = ticksNow32();
  } else {
    copyMac(frameHead, 0, macs, to);
    if (notes[note + NOTE_STAMP] !== 0) sendStamped(index, slot, length);
    else sendLoaded(index, loadFrame(index, ETHERTYPE_IPV4, pool, slotStart(slot), length));
    releaseSlot(slot);
  }
  if (arpAsk(index, high, low, arpNow())) sendArp(index, macs, BROADCAST_MAC_AT);
  return true;
}
