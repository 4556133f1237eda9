// What is kept about each of the two W5500s, and keeping them open. An `index` is 0 or 1.
import { makeOutput, ticksNow32 } from '../../hal/chip';
import { arpStart, macs, ownMacAt } from '../../hal/w5500/arp';
import { PHYCFGR_LINK } from '../../hal/w5500/registers';
import { attachSocket, linkBits, openSocket, socketIsOpen } from '../../hal/w5500/socket';
import { noteLink } from '../core/status';
import {
  FACT_PORT_OF_UNIT,
  FACT_RESET_PIN,
  FACT_SELECT_PIN,
  FIRST_ETHERNET_UNIT,
  NOT_FITTED,
  facts,
} from './facts';
import { INPUT_HAS_EDGE, armInput, inputAt, inputIsActive, inputs, listenToInput } from './inputs';

const ETHERNET_WORDS = 13;
export const ETHERNET_IS_OPEN = 0;
/** The chip's PHYCFGR. */
export const ETHERNET_LINK = 1;
/** No frame that is still to be read had been shown by the chip when this tick began. */
export const ETHERNET_EMPTY_AT = 2;
/** The chip was empty after we last freed a frame, at ETHERNET_FREED_AT. */
export const ETHERNET_IS_EMPTY = 3;
export const ETHERNET_FREED_AT = 4;
/** The one packet that may wait for an ARP reply, and since when. */
export const ETHERNET_HELD_SLOT = 5;
export const ETHERNET_HELD_AT = 6;
export const ETHERNET_SENT_AT = 7;
/** What is added to the time that a stamped frame should need. It grows when one is late. */
export const ETHERNET_EXTRA_LEAD = 8;
/** Heartbeats until the chip is next looked after. */
const ETHERNET_BEATS_LEFT = 9;
const ETHERNET_IS_IN_RESET = 10;
/** So many of the bytes still to be read had been shown at that tick, and no more. */
export const ETHERNET_BATCH_BYTES = 11;
export const ETHERNET_BATCH_AT = 12;
export const ethernets = new Int32Array(2 * ETHERNET_WORDS);

const LINK_CHECK_BEATS = 10;
const RETRY_BEATS = 100;
/** The chip needs 1 ms after its reset. */
const WAKING_BEATS = 2;

export function ethernetAt(index: number): number {
  return (index & 1) * ETHERNET_WORDS;
}

export function portOfEthernet(index: number): number {
  return facts[FACT_PORT_OF_UNIT + FIRST_ETHERNET_UNIT + (index & 1)]!;
}

function setLink(index: number, link: number): void {
  ethernets[ethernetAt(index) + ETHERNET_LINK] = link;
  noteLink(portOfEthernet(index) & 3, (link & PHYCFGR_LINK) !== 0);
}

/** The next heartbeat opens it again. */
export function closeEthernet(index: number): void {
  ethernets[ethernetAt(index) + ETHERNET_IS_OPEN] = 0;
  ethernets[ethernetAt(index) + ETHERNET_BEATS_LEFT] = 0;
  setLink(index, 0);
}

/** For a new MAC address. A chip that is not open yet keeps its place in its reset. */
export function reopenEthernet(index: number): void {
  if (ethernets[ethernetAt(index) + ETHERNET_IS_OPEN] !== 0) closeEthernet(index);
}

function holdInReset(index: number, isHeld: boolean, beats: number): void {
  const pin = facts[FACT_RESET_PIN + (index & 1)]!;
  if (pin !== NOT_FITTED) makeOutput(pin, !isHeld);
  ethernets[ethernetAt(index) + ETHERNET_IS_IN_RESET] = isHeld ? 1 : 0;
  ethernets[ethernetAt(index) + ETHERNET_BEATS_LEFT] = beats;
}

/** Call with interrupts masked. */
export function attachEthernet(index: number, spi: number): void {
  attachSocket(index, spi, facts[FACT_SELECT_PIN + (index & 1)]!);
  arpStart(index);
  listenToInput(index, true);
  closeEthernet(index);
  holdInReset(index, true, 1);
}

function openEthernet(index: number): void {
  const own = ethernetAt(index);
  ethernets[own + ETHERNET_EMPTY_AT] = ticksNow32();
  ethernets[own + ETHERNET_IS_EMPTY] = 0;
  ethernets[own + ETHERNET_BATCH_BYTES] = 0;
  if (openSocket(index, macs, ownMacAt(index))) ethernets[own + ETHERNET_IS_OPEN] = 1;
  else holdInReset(index, true, RETRY_BEATS);
}

/** On each heartbeat. */
export function tendEthernet(index: number): void {
  const own = ethernetAt(index);
  const left = ethernets[own + ETHERNET_BEATS_LEFT]!;
  const now = ticksNow32();
  armInput(index);
  // With INT at rest since the chip was last empty, it still is. A look then makes sure.
  const isAtRest = !inputIsActive(index) && inputs[inputAt(index) + INPUT_HAS_EDGE] === 0;
  if (isAtRest && ethernets[own + ETHERNET_IS_EMPTY] !== 0) {
    ethernets[own + ETHERNET_EMPTY_AT] = now;
    if (left === 0) ethernets[own + ETHERNET_IS_EMPTY] = 0;
  }
  ethernets[own + ETHERNET_BEATS_LEFT] = left > 0 ? left - 1 : LINK_CHECK_BEATS;
  if (left > 0) return;
  if (ethernets[own + ETHERNET_IS_IN_RESET] !== 0) {
    holdInReset(index, false, WAKING_BEATS);
    return;
  }
  // It has no MAC address until its port has an address.
  if (ethernets[own + ETHERNET_IS_OPEN] === 0 && macs[ownMacAt(index)] !== 0) openEthernet(index);
  if (ethernets[own + ETHERNET_IS_OPEN] === 0) return;
  // A chip that lost power has no socket open.
  if (socketIsOpen(index)) setLink(index, linkBits(index));
  else closeEthernet(index);
}
