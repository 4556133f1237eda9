// When a SLIP frame ended. A runtime hands over bytes some time after they came, and does not say when that was.
// So each line has an anchor, a moment before which none of its latest bytes had begun, and counts their time on
// the wire from there. The truth lies between that count and the clock's reading.
// Times here are ticks of 2⁻²⁰ s, and wrap after 64 s.
import { SLIP_PORTS } from '../settings';
import { MAX_PORTS } from '../wire/config';
import { HELLO_CLOCK_BITS } from '../wire/control';
import { double, hello, time } from './buffers';
import { least } from './words';

const TICK_BITS = 20;
const TICK_MASK = 0x3ffffff;
/** An older anchor is moved up to this age, which is already too old to promise anything by. */
const OLDEST_TICKS = 0x1000000;
/** The line may run one part in 2ⁿ faster than its baud rate, as the board's clock sees it. */
const RATE_DOUBT_BITS = 4;
const MOST_COUNTED = 1900;

export const LINE_WORDS = 8;
/** One byte's time on the wire, in sixteenths of a tick. */
export const LINE_BYTE_TIME = 0;
/** How long a byte may stay hidden from the runtime, in units of 16 ticks. */
export const LINE_HIDDEN_TIME = 1;
const LINE_ANCHOR = 2;
const LINE_COUNTED = 4;
/** The anchor is the start bit of the first byte counted. */
const LINE_IS_EXACT = 5;
const LAST_IDLE = MAX_PORTS * LINE_WORDS;
const HEARD_SINCE_IDLE = LAST_IDLE + 2;
export const lines = new Uint16Array(HEARD_SINCE_IDLE + 1);

/** Sets `time` from `double`, which holds 2³² plus the seconds: its mantissa is then a count of ticks. */
export function timeFromDouble(): void {
  time[0] = ((double[3]! & 15) << 12) | (double[2]! >> 4);
  time[1] = ((double[2]! & 15) << 12) | (double[1]! >> 4);
  time[2] = ((double[1]! & 15) << 12) | (double[0]! >> 4);
  time[3] = (double[0]! & 15) << 12;
}

function ticksNow(): number {
  return ((time[1]! & 63) << TICK_BITS) | (time[2]! << 4) | (time[3]! >> 12);
}

function ticksAt(at: number): number {
  return ((lines[at]! & 0x3ff) << 16) | lines[at + 1]!;
}

function putTicks(at: number, ticks: number): void {
  lines[at] = ticks >> 16;
  lines[at + 1] = ticks;
}

function anchorLine(line: number, ticks: number, isExact: number): void {
  putTicks(line + LINE_ANCHOR, ticks);
  lines[line + LINE_COUNTED] = 0;
  lines[line + LINE_IS_EXACT] = isExact;
}

function wireTicks(line: number, bytes: number): number {
  return ((bytes & 0x7ff) * lines[line + LINE_BYTE_TIME]!) >> 4;
}

function leastWireTicks(line: number, bytes: number): number {
  const ticks = wireTicks(line, bytes);
  return ticks - (ticks >> RATE_DOUBT_BITS);
}

/** Call with, in `time`, the start bit of the next byte that the port will pass on, or a moment before it. */
export function noteStart(port: number, isExact: number): void {
  anchorLine((port & 3) * LINE_WORDS, ticksNow(), isExact);
  lines[HEARD_SINCE_IDLE] = 1;
}

/** The control link's bytes count too: while they wait in the runtime's queue, a port's may wait behind them. */
export function noteBytes(channel: number, bytes: number): void {
  lines[HEARD_SINCE_IDLE] = 1;
  if (channel >= SLIP_PORTS) return;
  const line = channel * LINE_WORDS;
  const counted = lines[line + LINE_COUNTED]!;
  if (counted > MOST_COUNTED)
    anchorLine(line, ticksAt(line + LINE_ANCHOR) + leastWireTicks(line, counted), 0);
  lines[line + LINE_COUNTED] = lines[line + LINE_COUNTED]! + bytes;
}

/** A whole turn of the event loop with no bytes shows that none were waiting when the turn began. */
export function settleLines(): boolean {
  const now = ticksNow();
  const isQuiet = lines[HEARD_SINCE_IDLE] === 0;
  for (let line = 0; line < SLIP_PORTS * LINE_WORDS; line += LINE_WORDS) {
    if (isQuiet) anchorLine(line, ticksAt(LAST_IDLE) - (lines[line + LINE_HIDDEN_TIME]! << 4), 0);
    else if (((now - ticksAt(line + LINE_ANCHOR)) & TICK_MASK) > OLDEST_TICKS)
      anchorLine(line, now - OLDEST_TICKS, 0);
  }
  putTicks(LAST_IDLE, now);
  lines[HEARD_SINCE_IDLE] = 0;
  return isQuiet;
}

function moveTimeBack(ticks: number): void {
  const fraction = ((time[2]! << 4) | (time[3]! >> 12)) - ticks;
  const seconds = time[1]! + (fraction >> TICK_BITS);
  time[0] = time[0]! + (seconds >> 16);
  time[1] = seconds;
  time[2] = fraction >> 4;
  time[3] = (fraction & 15) << 12;
}

function distance(a: number, b: number): number {
  return a < b ? b - a : a - b;
}

/** Moves `time` from now back to the end of the frame that had `bytesAfter` behind it. Returns its accuracy. */
export function backdateToArrival(port: number, bytesAfter: number): number {
  const line = port * LINE_WORDS;
  const bytes = lines[line + LINE_COUNTED]! - bytesAfter;
  // All from the anchor. One byte may have been under way by then.
  const now = (ticksNow() - ticksAt(line + LINE_ANCHOR)) & TICK_MASK;
  const earliest = leastWireTicks(line, bytes > 0 ? bytes - 1 : 0);
  const latest = now - leastWireTicks(line, bytesAfter);
  // Senders seldom pause inside a frame, so from its start bit the count is the better guess.
  const guess = lines[line + LINE_IS_EXACT] === 0 ? latest : least(wireTicks(line, bytes), latest);
  lines[line + LINE_IS_EXACT] = 0;
  moveTimeBack(now - guess);
  const early = distance(guess, earliest);
  const clockTicks = (1 << TICK_BITS) >> (hello[HELLO_CLOCK_BITS]! & 31);
  const doubt = (early > latest - guess ? early : latest - guess) + clockTicks;
  for (let bits = 0; bits < TICK_BITS; bits++) if (doubt >= (1 << (TICK_BITS - 1)) >> bits) return bits;
  return TICK_BITS;
}
