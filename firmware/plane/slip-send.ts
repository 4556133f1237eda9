// SLIP from a slot to a UART, a byte at a time, in the interrupt.
//
// A frame that wants a transmit stamp starts on an idle line, and its start bit is seen on the pin. The stamp is
// then written while the IP header, which it does not change, is still going out. So nothing waits for it.
import {
  TICKS_PER_US,
  interruptOnRoom,
  pinIsHigh,
  ticksNow32,
  uartIsDrained,
  uartStatus,
  uartWrite,
} from '../../hal/chip';
import { raiseDeferred } from '../../hal/chips/cortex-m';
import { maskInterrupts, unmaskInterrupts } from '../../hal/processor';
import { escapedByte } from '../core/framing';
import { IP_HEADER_BYTES } from '../wire/ipv4';
import { SLIP_END, SLIP_ESCAPE } from '../wire/slip';
import { ALARM_DRAINED, ringNow, scheduleAlarm } from './alarms';
import { FACT_BIT_TICKS, FACT_UART_TX, facts } from './facts';
import { stampLeaving } from './late-stamp';
import {
  FIRST_QUEUE,
  FREE_LIST,
  NOTE_LENGTH,
  NOTE_STAMP,
  NO_SLOT,
  notes,
  notesOf,
  pool,
  putFirst,
  slotStart,
  storePacket,
  takeFirst,
} from './slots';
import {
  TX_AT,
  TX_BEGAN_FROM,
  TX_BEGAN_UNTIL,
  TX_ESCAPED,
  TX_NEEDS_STAMP,
  TX_SLOT,
  TX_STATE,
  TX_STOP,
  TX_WANTS_ROOM,
  UART_ADDRESS,
  WATCH_START_BIT,
  pokeUart,
  stopWatch,
  uarts,
  unitOfUart,
  watchUntil,
} from './uarts';

const TX_IDLE = 0;
/** The slot wants a stamp, and the line may still be busy. */
const TX_DRAINING = 1;
/** Only the IP header may go until the stamp is in. */
const TX_UNSTAMPED = 2;
const TX_SENDING = 3;
/** The closing END is in the UART. */
const TX_ENDING = 4;

function wantRoom(uart: number, isWanted: boolean): void {
  uarts[uart + TX_WANTS_ROOM] = isWanted ? 1 : 0;
  interruptOnRoom(uarts[uart + UART_ADDRESS]!, isWanted);
}

function sendWholeSlot(uart: number): void {
  const slot = uarts[uart + TX_SLOT]!;
  uarts[uart + TX_STOP] = slotStart(slot) + notes[notesOf(slot) + NOTE_LENGTH]!;
  uarts[uart + TX_STATE] = TX_SENDING;
}

/** The UART has room. A frame that follows at once needs no END in front, which keeps the line ahead of its input. */
function sendNextFrame(uart: number): void {
  const follows = uarts[uart + TX_STATE] === TX_ENDING;
  const slot = takeFirst(FIRST_QUEUE + unitOfUart(uart));
  uarts[uart + TX_SLOT] = slot;
  if (slot !== NO_SLOT && notes[notesOf(slot) + NOTE_STAMP] === 0) {
    if (!follows) uartWrite(uarts[uart + UART_ADDRESS]!, SLIP_END);
    uarts[uart + TX_AT] = slotStart(slot);
    sendWholeSlot(uart);
    wantRoom(uart, true);
    return;
  }
  wantRoom(uart, false);
  uarts[uart + TX_STATE] = slot === NO_SLOT ? TX_IDLE : TX_DRAINING;
  if (slot !== NO_SLOT) ringNow(ALARM_DRAINED + unitOfUart(uart));
}

function sendOtherByte(uart: number): void {
  const address = uarts[uart + UART_ADDRESS]!;
  if (uarts[uart + TX_STATE] === TX_SENDING) {
    uartWrite(address, SLIP_END);
    putFirst(FREE_LIST, uarts[uart + TX_SLOT]!);
    uarts[uart + TX_STATE] = TX_ENDING;
  } else if (uarts[uart + TX_STATE] === TX_ENDING) sendNextFrame(uart);
  else wantRoom(uart, false);
}

/** The UART has room, and it is wanted. @inline */
export function sendByte(uart: number): void {
  const at = uarts[uart + TX_AT]!;
  let byte = uarts[uart + TX_ESCAPED]!;
  if (byte !== 0) uarts[uart + TX_ESCAPED] = 0;
  else if (at < uarts[uart + TX_STOP]!) {
    byte = pool[at]!;
    uarts[uart + TX_AT] = at + 1;
    if (byte === SLIP_END || byte === SLIP_ESCAPE) {
      uarts[uart + TX_ESCAPED] = escapedByte(byte);
      byte = SLIP_ESCAPE;
    }
  } else {
    sendOtherByte(uart);
    return;
  }
  uartWrite(uarts[uart + UART_ADDRESS]!, byte);
}

/** Deferred work, after adding to its queue. */
export function wakeSender(uart: number): void {
  if (uarts[uart + TX_STATE] !== TX_IDLE) return;
  maskInterrupts();
  sendNextFrame(uart);
  if (uarts[uart + TX_WANTS_ROOM] !== 0) pokeUart(unitOfUart(uart));
  unmaskInterrupts();
}

/** On ALARM_DRAINED. */
export function beginStampedFrame(uart: number): void {
  const address = uarts[uart + UART_ADDRESS]!;
  const now = ticksNow32();
  if (!uartIsDrained(uartStatus(address))) {
    scheduleAlarm(ALARM_DRAINED + unitOfUart(uart), now + facts[FACT_BIT_TICKS]! + 3 * TICKS_PER_US);
    return;
  }
  uartWrite(address, SLIP_END);
  // A UART begins within a bit. END then keeps the pin low for seven, so a high pin before this is an idle one.
  const latest = ticksNow32() + facts[FACT_BIT_TICKS]! + TICKS_PER_US;
  const start = slotStart(uarts[uart + TX_SLOT]!);
  uarts[uart + TX_BEGAN_FROM] = now;
  uarts[uart + TX_BEGAN_UNTIL] = latest;
  uarts[uart + TX_AT] = start;
  uarts[uart + TX_STOP] = start + IP_HEADER_BYTES;
  uarts[uart + TX_STATE] = TX_UNSTAMPED;
  watchUntil(WATCH_START_BIT << unitOfUart(uart), latest);
  wantRoom(uart, true);
}

/** While WATCH_START_BIT is set. `isLastLook` when the watch is being given up. */
export function lookForStartBit(uart: number, isLastLook: boolean): void {
  const now = ticksNow32();
  const isHigh = pinIsHigh(facts[FACT_UART_TX + unitOfUart(uart)]!);
  const after = ticksNow32();
  if (isHigh && !isLastLook && after - uarts[uart + TX_BEGAN_UNTIL]! < 0) {
    uarts[uart + TX_BEGAN_FROM] = now;
    return;
  }
  uarts[uart + TX_BEGAN_UNTIL] = after;
  uarts[uart + TX_NEEDS_STAMP] = 1;
  stopWatch(WATCH_START_BIT << unitOfUart(uart));
  raiseDeferred();
}

/** Deferred work, when TX_NEEDS_STAMP is set. */
export function stampStartedFrame(uart: number): void {
  const slot = uarts[uart + TX_SLOT]!;
  uarts[uart + TX_NEEDS_STAMP] = 0;
  // The pin is read through a synchroniser, which shows it up to a tick late.
  stampLeaving(slot, uarts[uart + TX_BEGAN_FROM]! - 1, uarts[uart + TX_BEGAN_UNTIL]!);
  storePacket(slot, notes[notesOf(slot) + NOTE_LENGTH]!);
  maskInterrupts();
  sendWholeSlot(uart);
  wantRoom(uart, true);
  pokeUart(unitOfUart(uart));
  unmaskInterrupts();
}
