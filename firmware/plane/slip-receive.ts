// SLIP from a UART into a slot, a byte at a time, in the interrupt.
//
// An interrupt can be late, so its own time says only that a frame had ended by then. The other side of the bound
// is the last look that found the UART empty. To make that a close one, the IP length tells which byte is the last,
// and an alarm has the UART watched just as the END after it is due.
import { TICKS_PER_US, ticksNow32, uartHasByte, uartStatus } from '../../hal/chip';
import { raiseDeferred } from '../../hal/chips/cortex-m';
import { unescapeByte } from '../core/framing';
import { least, wordOf } from '../core/words';
import { PACKET_BYTES } from '../settings';
import { IP_LENGTH } from '../wire/ipv4';
import { SLIP_END, SLIP_ESCAPE } from '../wire/slip';
import { ALARM_FRAME_END, cancelAlarm, scheduleAlarm } from './alarms';
import { FACT_BYTE_TICKS, facts } from './facts';
import {
  ARRIVED_LIST,
  FREE_LIST,
  NOTE_FROM,
  NOTE_LENGTH,
  NOTE_UNIT,
  NOTE_UNTIL,
  NO_SLOT,
  notes,
  notesOf,
  pool,
  putInOrder,
  slotStart,
  takeFirst,
} from './slots';
import {
  RX_AT,
  RX_EMPTY_AT,
  RX_LOST,
  RX_MODE,
  RX_PLAIN_END,
  RX_SLOT,
  RX_START,
  UART_ADDRESS,
  WATCH_FRAME_END,
  stopWatch,
  uarts,
  unitOfUart,
  watchUntil,
} from './uarts';

const RX_PLAIN = 0;
const RX_ESCAPED = 1;
const RX_SKIPPING = 2;
const LENGTH_KNOWN_BYTES = IP_LENGTH + 2;
/** Covers an interrupt that was somewhat late for the last byte, and the alarm's own way to its first look. */
const WATCH_LEAD_TICKS = 7 * TICKS_PER_US;

/** Either way from when the END is due. The sender's rate may be 3% off. */
export function watchLeadTicks(): number {
  return WATCH_LEAD_TICKS + (facts[FACT_BYTE_TICKS]! >> 5);
}

function skipFrame(uart: number): void {
  if (uarts[uart + RX_MODE] !== RX_SKIPPING) uarts[uart + RX_LOST] = uarts[uart + RX_LOST]! + 1;
  uarts[uart + RX_MODE] = RX_SKIPPING;
  uarts[uart + RX_PLAIN_END] = 0;
  raiseDeferred();
}

export function beginFrame(uart: number): void {
  if (uarts[uart + RX_SLOT] === NO_SLOT) uarts[uart + RX_SLOT] = takeFirst(FREE_LIST);
  const slot = uarts[uart + RX_SLOT]!;
  const start = slotStart(slot);
  uarts[uart + RX_MODE] = RX_PLAIN;
  uarts[uart + RX_START] = start;
  uarts[uart + RX_AT] = start;
  uarts[uart + RX_PLAIN_END] = slot === NO_SLOT ? 0 : start + LENGTH_KNOWN_BYTES - 1;
}

function endFrame(uart: number, now: number): void {
  const unit = unitOfUart(uart);
  const length = uarts[uart + RX_AT]! - uarts[uart + RX_START]!;
  if (length > 0 && uarts[uart + RX_MODE] === RX_PLAIN) {
    const slot = uarts[uart + RX_SLOT]!;
    const note = notesOf(slot);
    notes[note + NOTE_LENGTH] = length;
    notes[note + NOTE_UNIT] = unit;
    notes[note + NOTE_FROM] = uarts[uart + RX_EMPTY_AT]!;
    notes[note + NOTE_UNTIL] = now;
    putInOrder(ARRIVED_LIST, slot, 0);
    uarts[uart + RX_SLOT] = NO_SLOT;
    raiseDeferred();
    stopWatch(WATCH_FRAME_END << unit);
    cancelAlarm(ALARM_FRAME_END + unit);
  }
  beginFrame(uart);
}

function expectEnd(uart: number, now: number): void {
  if (!uartHasByte(uartStatus(uarts[uart + UART_ADDRESS]!))) uarts[uart + RX_EMPTY_AT] = now;
  const due = now + facts[FACT_BYTE_TICKS]!;
  const lead = watchLeadTicks();
  // On a fast line the watch begins at once, since an alarm would take most of the time.
  if (facts[FACT_BYTE_TICKS]! < 2 * lead) watchUntil(WATCH_FRAME_END << unitOfUart(uart), due + lead);
  else scheduleAlarm(ALARM_FRAME_END + unitOfUart(uart), due - lead);
}

/** A frame that is too long is kept as one byte longer than fits, for the core to count. */
function storeByte(uart: number, byte: number, now: number): void {
  const start = uarts[uart + RX_START]!;
  const at = uarts[uart + RX_AT]!;
  if (at - start > PACKET_BYTES) return;
  if (at - start < PACKET_BYTES) pool[at] = byte;
  uarts[uart + RX_AT] = at + 1;
  const filled = at + 1 - start;
  const length = filled < LENGTH_KNOWN_BYTES ? LENGTH_KNOWN_BYTES : wordOf(pool, start + IP_LENGTH);
  uarts[uart + RX_PLAIN_END] = start + least(length, PACKET_BYTES) - 1;
  if (filled === length) expectEnd(uart, now);
}

/** Any byte but a plain one in the middle of a frame. It was read just before tick `now`. */
function takeOtherByte(uart: number, byte: number, now: number): void {
  const mode = uarts[uart + RX_MODE]!;
  if (byte > 0xff) skipFrame(uart);
  else if (byte === SLIP_END) endFrame(uart, now);
  else if (mode === RX_SKIPPING) return;
  else if (uarts[uart + RX_SLOT] === NO_SLOT) skipFrame(uart);
  else if (mode === RX_PLAIN && byte === SLIP_ESCAPE) {
    uarts[uart + RX_MODE] = RX_ESCAPED;
    uarts[uart + RX_PLAIN_END] = 0;
  } else {
    uarts[uart + RX_MODE] = RX_PLAIN;
    storeByte(uart, mode === RX_ESCAPED ? unescapeByte(byte & 0xff, false) : byte, now);
  }
}

/** @inline */
export function takeByte(uart: number, byte: number): void {
  const at = uarts[uart + RX_AT]!;
  if (at < uarts[uart + RX_PLAIN_END]! && byte !== SLIP_END && byte !== SLIP_ESCAPE && byte <= 0xff) {
    pool[at] = byte;
    uarts[uart + RX_AT] = at + 1;
  } else takeOtherByte(uart, byte, ticksNow32());
}
