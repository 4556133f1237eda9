// The interrupts that have the highest priority. They move bytes and take times, and leave the rest to deferred.ts.
import { TICKS_PER_US, ticksNow32, uartHasByte, uartHasRoom, uartRead, uartStatus } from '../../hal/chip';
import { raiseDeferred } from '../../hal/chips/cortex-m';
import {
  ALARM_DRAINED,
  ALARM_FRAME_END,
  ALARM_HEARTBEAT,
  ALARM_RESUME,
  scheduleAlarm,
  takeDueAlarms,
} from './alarms';
import { FACT_BYTE_TICKS, facts } from './facts';
import { takeByte, watchLeadTicks } from './slip-receive';
import { beginStampedFrame, lookForStartBit, sendByte } from './slip-send';
import {
  RX_EMPTY_AT,
  TX_WANTS_ROOM,
  UART_ADDRESS,
  UART_WORDS,
  WATCHING,
  WATCH_FRAME_END,
  WATCH_START_BIT,
  WATCH_UNTIL,
  uarts,
  watchUntil,
} from './uarts';

/** Often enough for the inputs' timers, which run out after 16 ms. */
const HEARTBEAT_TICKS = 10000 * TICKS_PER_US;
/** More than a frame's bytes, and more than the looks in the longest watch. */
const MOST_TURNS = 4096;

const BEAT_IS_DUE = 0;
const beat = new Uint8Array(1);

/** An emulated UART always has room, and a real one has it twice when it was idle. @inline */
function fillUart(uart: number): void {
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    sendByte(uart);
    if (!uartHasRoom(uartStatus(uarts[uart + UART_ADDRESS]!)) || uarts[uart + TX_WANTS_ROOM] === 0) return;
  }
}

/** @inline */
function serveUart(uart: number): void {
  const address = uarts[uart + UART_ADDRESS]!;
  const status = uartStatus(address);
  if (uartHasByte(status)) takeByte(uart, uartRead(address, status));
  if (uartHasRoom(status) && uarts[uart + TX_WANTS_ROOM] !== 0) fillUart(uart);
}

/** @inline */
function lookAtUart(uart: number, now: number, sends: boolean): void {
  const address = uarts[uart + UART_ADDRESS]!;
  if (address === 0) return;
  const status = uartStatus(address);
  if (uartHasByte(status)) takeByte(uart, uartRead(address, status));
  else uarts[uart + RX_EMPTY_AT] = now;
  if (sends && uartHasRoom(status) && uarts[uart + TX_WANTS_ROOM] !== 0) sendByte(uart);
}

/** Polls both UARTs until what is being watched for has happened, or should have. That takes microseconds, and is one look when there is nothing to watch for. */
function watchWires(): void {
  // On a slow line the byte being sent outlasts the watch, and leaving the next for later keeps the looks close.
  const sends = facts[FACT_BYTE_TICKS]! < 4 * watchLeadTicks();
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    const now = ticksNow32();
    const watching = uarts[WATCHING]!;
    const isLastLook = now - uarts[WATCH_UNTIL]! >= 0 || turn === MOST_TURNS - 1;
    if ((watching & WATCH_START_BIT) !== 0) lookForStartBit(0, isLastLook);
    if ((watching & (WATCH_START_BIT << 1)) !== 0) lookForStartBit(UART_WORDS, isLastLook);
    lookAtUart(0, now, sends);
    lookAtUart(UART_WORDS, now, sends);
    if (isLastLook || uarts[WATCHING] === 0) break;
  }
  uarts[WATCHING] = 0;
}

export function onFirstUart(): void {
  serveUart(0);
  if (uarts[WATCHING] !== 0) watchWires();
}

export function onSecondUart(): void {
  serveUart(UART_WORDS);
  if (uarts[WATCHING] !== 0) watchWires();
}

export function onAlarm(): void {
  // This interrupt is taken ahead of the UARTs', so it looks at them first. That also keeps RX_EMPTY_AT recent.
  watchWires();
  const due = takeDueAlarms();
  const frameEnds = (due >> ALARM_FRAME_END) & 3;
  if (frameEnds !== 0) watchUntil(frameEnds * WATCH_FRAME_END, ticksNow32() + 2 * watchLeadTicks());
  if ((due & (1 << ALARM_DRAINED)) !== 0) beginStampedFrame(0);
  if ((due & (2 << ALARM_DRAINED)) !== 0) beginStampedFrame(UART_WORDS);
  if (uarts[WATCHING] !== 0) watchWires();
  if ((due & (1 << ALARM_HEARTBEAT)) !== 0) {
    beat[BEAT_IS_DUE] = 1;
    scheduleAlarm(ALARM_HEARTBEAT, ticksNow32() + HEARTBEAT_TICKS);
  }
  if (due >= 1 << ALARM_RESUME) raiseDeferred();
}

/** True once after each heartbeat. */
export function takeHeartbeat(): boolean {
  if (beat[BEAT_IS_DUE] === 0) return false;
  beat[BEAT_IS_DUE] = 0;
  return true;
}
