// Socket 0 of a W5500, for interpreted boards. socket.ts is the same for compiled ones.
import type { SendFacts } from '../facts';
import {
  BLOCKS_PER_SOCKET,
  BLOCK_COMMON,
  BLOCK_RX,
  BLOCK_SOCKET,
  BLOCK_TX,
  BLOCK_WRITE,
  CR_OPEN,
  CR_RECV,
  CR_SEND,
  IR_RECV,
  LEAST_FRAME_BYTES,
  MR,
  MR_RESET,
  PHYCFGR,
  PHYCFGR_LINK,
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

/** How a runtime reaches the chip. Each access is one SPI transaction: three bytes of head, then the data. */
export interface W5500Bus {
  /** Seconds on the board's clock. */
  readonly now: () => number;
  readonly send: SendFacts;
  write(head: Uint8Array, body: Uint8Array): void;
  read(head: Uint8Array, into: Uint8Array): void;
  isInterrupting(): boolean;
  /** Arranges for `poll` to be called regularly and, if the runtime can time INT's edges, `fell` on each. */
  attach(poll: () => void, fell: (after: number, before: number) => void): void;
}

export interface W5500Chip {
  /** Resets the chip and opens the socket. False when no W5500 answers. */
  open(mac: Uint8Array): boolean;
  isOpen(): boolean;
  hasLink(): boolean;
  acknowledge(): void;
  waitingBytes(): number;
  /** Reads from `offset` into what is waiting. */
  peek(offset: number, into: Uint8Array): void;
  consume(bytes: number): void;
  /** Loads a frame, padded to Ethernet's least. False when the one before it is stuck. */
  load(header: Uint8Array, payload: Uint8Array): boolean;
  /** Sends what was last loaded. */
  transmit(): void;
}

const CHIP_PATIENCE_SECONDS = 0.02;

export function w5500Chip(bus: W5500Bus): W5500Chip {
  const head = new Uint8Array(3);
  const one = new Uint8Array(1);
  const two = new Uint8Array(2);
  const padding = new Uint8Array(LEAST_FRAME_BYTES);
  // The chip maps these on to its buffers itself.
  let readAt = 0;
  let sentTo = 0;
  let loadedTo = 0;

  const headFor = (block: number, address: number): Uint8Array => {
    head[0] = address >> 8;
    head[1] = address;
    head[2] = block;
    return head;
  };
  const write = (block: number, address: number, bytes: Uint8Array): void =>
    bus.write(headFor(block | BLOCK_WRITE, address), bytes);
  const setByte = (block: number, address: number, value: number): void => {
    one[0] = value;
    write(block, address, one);
  };
  const setWord = (block: number, address: number, value: number): void => {
    two[0] = value >> 8;
    two[1] = value;
    write(block, address, two);
  };
  const getByte = (block: number, address: number): number => {
    bus.read(headFor(block, address), one);
    return one[0]!;
  };
  const getWord = (address: number): number => {
    bus.read(headFor(BLOCK_SOCKET, address), two);
    return (two[0]! << 8) | two[1]!;
  };
  const waitUntil = (condition: () => boolean): boolean => {
    if (condition()) return true;
    const deadline = bus.now() + CHIP_PATIENCE_SECONDS;
    // The last look comes after the deadline, in case the runtime paused before it.
    while (bus.now() < deadline) if (condition()) return true;
    return condition();
  };
  const isCommandTaken = (): boolean => getByte(BLOCK_SOCKET, SN_CR) === 0;
  const isResetOver = (): boolean => (getByte(BLOCK_COMMON, MR) & MR_RESET) === 0;
  const isAllSent = (): boolean => getWord(SN_TX_RD) === sentTo;
  const isOpen = (): boolean => getByte(BLOCK_SOCKET, SN_SR) === SR_MACRAW;
  const command = (code: number): void => {
    setByte(BLOCK_SOCKET, SN_CR, code);
    waitUntil(isCommandTaken);
  };

  return {
    open(mac) {
      setByte(BLOCK_COMMON, MR, MR_RESET);
      if (!waitUntil(isResetOver) || getByte(BLOCK_COMMON, VERSIONR) !== W5500_VERSION) return false;
      write(BLOCK_COMMON, SHAR, mac);
      // The other sockets give up their buffers first, since the total may never pass 16 KB.
      for (let socket = 7; socket >= 0; socket--)
        setWord(BLOCK_SOCKET + socket * BLOCKS_PER_SOCKET, SN_RXBUF_SIZE, socket === 0 ? 0x1010 : 0);
      setByte(BLOCK_SOCKET, SN_MR, SN_MR_MACRAW_FILTERED);
      setByte(BLOCK_SOCKET, SN_IMR, IR_RECV);
      setByte(BLOCK_COMMON, SIMR, 1);
      command(CR_OPEN);
      if (!waitUntil(isOpen)) return false;
      readAt = getWord(SN_RX_RD);
      sentTo = getWord(SN_TX_WR);
      return true;
    },
    isOpen: isOpen,
    hasLink: () => (getByte(BLOCK_COMMON, PHYCFGR) & PHYCFGR_LINK) !== 0,
    acknowledge: () => setByte(BLOCK_SOCKET, SN_IR, IR_RECV),
    waitingBytes() {
      // A frame may arrive between the two halves of one reading.
      let bytes = getWord(SN_RX_RSR);
      for (let before = -1, tries = 0; bytes !== before; tries++) {
        if (tries > 16) return -1;
        before = bytes;
        bytes = getWord(SN_RX_RSR);
      }
      return bytes;
    },
    peek: (offset, into) => bus.read(headFor(BLOCK_RX, readAt + offset), into),
    consume(bytes) {
      readAt = (readAt + bytes) & 0xffff;
      setWord(BLOCK_SOCKET, SN_RX_RD, readAt);
      command(CR_RECV);
    },
    load(header, payload) {
      if (!waitUntil(isAllSent)) return false;
      const length = header.length + payload.length;
      write(BLOCK_TX, sentTo, header);
      write(BLOCK_TX, sentTo + header.length, payload);
      if (length < LEAST_FRAME_BYTES) write(BLOCK_TX, sentTo + length, padding.subarray(length));
      loadedTo = (sentTo + Math.max(length, LEAST_FRAME_BYTES)) & 0xffff;
      return true;
    },
    transmit() {
      sentTo = loadedTo;
      setWord(BLOCK_SOCKET, SN_TX_WR, sentTo);
      command(CR_SEND);
    },
  };
}
