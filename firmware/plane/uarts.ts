// What the interrupts keep about each of the two SLIP ports. A `uart` argument is where its words start.
import { uartInterrupt } from '../../hal/chip';
import { raiseInterrupt } from '../../hal/chips/cortex-m';
import { FACT_UART_DEVICE, facts } from './facts';

export const UART_WORDS = 18;
/** Its registers; 0 when this UART is not in use. */
export const UART_ADDRESS = 0;

/** Where in `pool` the next byte goes. Below RX_PLAIN_END, a byte that needs no unescaping is only stored. */
export const RX_AT = 1;
export const RX_PLAIN_END = 2;
export const RX_START = 3;
export const RX_SLOT = 4;
export const RX_MODE = 5;
/** The UART was seen to hold no byte after this tick began. */
export const RX_EMPTY_AT = 6;
/** Frames that were damaged or found no slot, and how many of those have been counted. */
export const RX_LOST = 7;
export const RX_LOST_COUNTED = 8;

/** The next byte to send. TX_STATE tells what happens at TX_STOP. */
export const TX_AT = 9;
export const TX_STOP = 10;
/** The second byte of an escape, while it is owed. */
export const TX_ESCAPED = 11;
export const TX_STATE = 12;
export const TX_SLOT = 13;
export const TX_WANTS_ROOM = 14;
/** A stamped frame's first bit left between these ticks. */
export const TX_BEGAN_FROM = 15;
export const TX_BEGAN_UNTIL = 16;
export const TX_NEEDS_STAMP = 17;

/** Bits for what `watchWires` is waiting to see, each shifted left by the unit; and when it gives up. */
export const WATCHING = 2 * UART_WORDS;
export const WATCH_FRAME_END = 1;
export const WATCH_START_BIT = 4;
export const WATCH_UNTIL = WATCHING + 1;
export const uarts = new Int32Array(WATCH_UNTIL + 1);

export function unitOfUart(uart: number): number {
  return uart === 0 ? 0 : 1;
}

/** Has the UART's handler run, which an emulated UART does not ask for by itself. */
export function pokeUart(unit: number): void {
  raiseInterrupt(uartInterrupt(facts[FACT_UART_DEVICE + (unit & 1)]!));
}

export function watchUntil(what: number, until: number): void {
  if (uarts[WATCHING] === 0 || until - uarts[WATCH_UNTIL]! > 0) uarts[WATCH_UNTIL] = until;
  uarts[WATCHING] = uarts[WATCHING]! | what;
}

export function stopWatch(what: number): void {
  uarts[WATCHING] = uarts[WATCHING]! & ~what;
}
