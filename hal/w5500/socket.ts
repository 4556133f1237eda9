// Socket 0 of up to two W5500s on one SPI bus, for compiled boards. chip.ts is the same for interpreted ones.
import { makeOutput, setPin, spiReceive, spiSend } from '../chip';
import {
  BLOCKS_PER_SOCKET,
  BLOCK_COMMON,
  BLOCK_RX,
  BLOCK_SOCKET,
  BLOCK_TX,
  BLOCK_WRITE,
  CR_OPEN,
  CR_RECV,
  IR_RECV,
  MR,
  MR_RESET,
  PHYCFGR,
  SHAR,
  SIMR,
  SN_CR,
  SN_IMR,
  SN_IR,
  SN_MR,
  SN_MR_MACRAW_FILTERED,
  SN_RXBUF_SIZE,
  SN_RX_RD,
  SN_RX_RSR,
  SN_SR,
  SN_TX_RD,
  SN_TX_WR,
  SR_MACRAW,
  VERSIONR,
  W5500_VERSION,
} from './registers';

const SOCKET_SELECT_PIN = 0;
// The chip maps these on to its buffers itself.
const SOCKET_READ_AT = 1;
const SOCKET_SENT_TO = 2;
const SOCKET_WORDS = 4;
const SOCKETS_SPI = 2 * SOCKET_WORDS;
const sockets = new Int32Array(SOCKETS_SPI + 1);

/** How often a register is read before the chip is given up on. */
const MOST_POLLS = 250;

function socketOf(unit: number): number {
  return (unit & 1) * SOCKET_WORDS;
}

export function attachSocket(unit: number, spi: number, selectPin: number): void {
  sockets[SOCKETS_SPI] = spi;
  sockets[socketOf(unit) + SOCKET_SELECT_PIN] = selectPin;
  makeOutput(selectPin, true);
}

const accessHead = new Uint8Array(5);

/** Sends the head of an access, and then the low `valueBytes` of `value`. */
function beginAccess(unit: number, block: number, address: number, value: number, valueBytes: number): void {
  accessHead[0] = address >> 8;
  accessHead[1] = address;
  accessHead[2] = block;
  accessHead[3] = valueBytes === 2 ? value >> 8 : value;
  accessHead[4] = value;
  setPin(sockets[socketOf(unit) + SOCKET_SELECT_PIN]!, false);
  writeOn(accessHead, 0, 3 + valueBytes);
}

export function endAccess(unit: number): void {
  setPin(sockets[socketOf(unit) + SOCKET_SELECT_PIN]!, true);
}

export function readOn(bytes: Uint8Array, start: number, end: number): void {
  spiReceive(sockets[SOCKETS_SPI]!, bytes, start, end);
}

export function writeOn(bytes: Uint8Array, start: number, end: number): void {
  spiSend(sockets[SOCKETS_SPI]!, bytes, start, end);
}

function setRegister(unit: number, block: number, address: number, value: number, bytes: number): void {
  beginAccess(unit, block | BLOCK_WRITE, address, value, bytes);
  endAccess(unit);
}

function getRegister(unit: number, block: number, address: number, bytes: number): number {
  beginAccess(unit, block, address, 0, 0);
  readOn(accessHead, 0, bytes);
  endAccess(unit);
  return bytes === 2 ? (accessHead[0]! << 8) | accessHead[1]! : accessHead[0]!;
}

function awaitRegister(unit: number, block: number, address: number, mask: number, wanted: number): boolean {
  for (let i = 0; i < MOST_POLLS; i++)
    if ((getRegister(unit, block, address, 1) & mask) === wanted) return true;
  return false;
}

export function giveCommand(unit: number, code: number): void {
  setRegister(unit, BLOCK_SOCKET, SN_CR, code, 1);
}

/** Call after each command, before the next write. */
export function awaitCommand(unit: number): void {
  awaitRegister(unit, BLOCK_SOCKET, SN_CR, 0xff, 0);
}

/** Resets the chip and opens the socket, with the MAC address at `macAt`. False when no W5500 answers. */
export function openSocket(unit: number, addresses: Uint8Array, macAt: number): boolean {
  if (getRegister(unit, BLOCK_COMMON, VERSIONR, 1) !== W5500_VERSION) return false;
  setRegister(unit, BLOCK_COMMON, MR, MR_RESET, 1);
  if (!awaitRegister(unit, BLOCK_COMMON, MR, MR_RESET, 0)) return false;
  beginAccess(unit, BLOCK_COMMON | BLOCK_WRITE, SHAR, 0, 0);
  writeOn(addresses, macAt, macAt + 6);
  endAccess(unit);
  // The other sockets give up their buffers first, since the total may never pass 16 KB.
  for (let other = 1; other < 8; other++)
    setRegister(unit, BLOCK_SOCKET + other * BLOCKS_PER_SOCKET, SN_RXBUF_SIZE, 0, 2);
  setRegister(unit, BLOCK_SOCKET, SN_RXBUF_SIZE, 0x1010, 2);
  setRegister(unit, BLOCK_SOCKET, SN_MR, SN_MR_MACRAW_FILTERED, 1);
  setRegister(unit, BLOCK_SOCKET, SN_IMR, IR_RECV, 1);
  setRegister(unit, BLOCK_COMMON, SIMR, 1, 1);
  giveCommand(unit, CR_OPEN);
  awaitCommand(unit);
  if (!awaitRegister(unit, BLOCK_SOCKET, SN_SR, 0xff, SR_MACRAW)) return false;
  sockets[socketOf(unit) + SOCKET_READ_AT] = getRegister(unit, BLOCK_SOCKET, SN_RX_RD, 2);
  sockets[socketOf(unit) + SOCKET_SENT_TO] = getRegister(unit, BLOCK_SOCKET, SN_TX_WR, 2);
  return true;
}

export function socketIsOpen(unit: number): boolean {
  return getRegister(unit, BLOCK_SOCKET, SN_SR, 1) === SR_MACRAW;
}

export function linkBits(unit: number): number {
  return getRegister(unit, BLOCK_COMMON, PHYCFGR, 1);
}

export function acknowledgeFrames(unit: number): void {
  setRegister(unit, BLOCK_SOCKET, SN_IR, IR_RECV, 1);
}

/**
 * At most what is waiting, and 0 only if nothing was when the reading began. A frame may arrive between its two
 * halves, so it need not be a whole number of frames.
 */
export function bytesWaiting(unit: number): number {
  const bytes = getRegister(unit, BLOCK_SOCKET, SN_RX_RSR, 2);
  return bytes !== 0 ? bytes : getRegister(unit, BLOCK_SOCKET, SN_RX_RSR, 2);
}

/** Go on with `readOn`, from the length in front of the first frame. */
export function beginReading(unit: number): void {
  beginAccess(unit, BLOCK_RX, sockets[socketOf(unit) + SOCKET_READ_AT]!, 0, 0);
}

export function consumeBytes(unit: number, bytes: number): void {
  const readAt = sockets[socketOf(unit) + SOCKET_READ_AT]! + bytes;
  sockets[socketOf(unit) + SOCKET_READ_AT] = readAt;
  setRegister(unit, BLOCK_SOCKET, SN_RX_RD, readAt, 2);
  giveCommand(unit, CR_RECV);
  awaitCommand(unit);
}

export function allIsSent(unit: number): boolean {
  return getRegister(unit, BLOCK_SOCKET, SN_TX_RD, 2) === sockets[socketOf(unit) + SOCKET_SENT_TO];
}

/** Go on with `writeOn`. */
export function beginLoading(unit: number): void {
  beginAccess(unit, BLOCK_TX | BLOCK_WRITE, sockets[socketOf(unit) + SOCKET_SENT_TO]!, 0, 0);
}

/** Makes the `bytes` that were loaded the frame that CR_SEND sends. */
export function commitFrame(unit: number, bytes: number): void {
  const sentTo = (sockets[socketOf(unit) + SOCKET_SENT_TO]! + bytes) & 0xffff;
  sockets[socketOf(unit) + SOCKET_SENT_TO] = sentTo;
  setRegister(unit, BLOCK_SOCKET, SN_TX_WR, sentTo, 2);
}
