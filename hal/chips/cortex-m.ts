// Borrows interrupts from the runtime, and gives them back. The same on the Cortex-M0+ and M4.
import { VECTORS_TO_COPY } from '../chip';
import { readRegister, writeRegister } from '../processor';

export const NVIC_ISER = 0xe000e100;
export const NVIC_ICER = 0xe000e180;
export const NVIC_ISPR = 0xe000e200;
export const NVIC_ICPR = 0xe000e280;
export const NVIC_IPR = 0xe000e400;
export const SCB_ICSR = 0xe000ed04;
export const SCB_VTOR = 0xe000ed08;
export const SCB_SHPR3 = 0xe000ed20;
export const ICSR_PENDSVSET = 1 << 28;
export const ICSR_PENDSVCLR = 1 << 27;
const PENDSV_VECTOR = 14;
const FIRST_INTERRUPT_VECTOR = 16;
/** Under the wires' interrupts, which have 0, and over USB on both chips. */
const DEFERRED_PRIORITY = 0x40;

const VECTOR_TABLE_ALIGNMENT = 512;
export const vectorRoom = new Uint8Array(
  VECTORS_TO_COPY > 0 ? VECTOR_TABLE_ALIGNMENT + 4 * VECTORS_TO_COPY : 4,
);

// The writes that undo ours, as pairs of address and value, with their count at the end.
const MOST_UNDOS = 32;
const UNDO_COUNT = 2 * MOST_UNDOS;
const undos = new Int32Array(UNDO_COUNT + 1);

function undoWith(address: number, value: number): void {
  const count = undos[UNDO_COUNT]! & (MOST_UNDOS - 1);
  undos[2 * count] = address;
  undos[2 * count + 1] = value;
  undos[UNDO_COUNT] = count + 1;
}

function borrow(address: number, mask: number, value: number): void {
  const before = readRegister(address);
  undoWith(address, before);
  writeRegister(address, (before & ~mask) | value);
}

/** Call first, with interrupts masked. `room` is the address of `vectorRoom`. */
export function takeVectors(room: number, onDeferred: number): void {
  if (VECTORS_TO_COPY > 0) {
    const table = (room + VECTOR_TABLE_ALIGNMENT - 1) & -VECTOR_TABLE_ALIGNMENT;
    const theirs = readRegister(SCB_VTOR);
    for (let at = 0; at < 4 * VECTORS_TO_COPY; at += 4) writeRegister(table + at, readRegister(theirs + at));
    borrow(SCB_VTOR, -1, table);
  }
  borrow(readRegister(SCB_VTOR) + 4 * PENDSV_VECTOR, -1, onDeferred);
  borrow(SCB_SHPR3, 0xff << 16, DEFERRED_PRIORITY << 16);
  undoWith(SCB_ICSR, ICSR_PENDSVCLR);
}

/** Enables an interrupt at the highest priority. */
export function takeInterrupt(interrupt: number, handler: number): void {
  const bank = (interrupt >> 5) << 2;
  const bit = 1 << (interrupt & 31);
  borrow(readRegister(SCB_VTOR) + 4 * (FIRST_INTERRUPT_VECTOR + interrupt), -1, handler);
  borrow(NVIC_IPR + (interrupt & ~3), 0xff << ((interrupt & 3) << 3), 0);
  undoWith(NVIC_ICPR + bank, bit);
  if ((readRegister(NVIC_ISER + bank) & bit) === 0) undoWith(NVIC_ICER + bank, bit);
  writeRegister(NVIC_ISER + bank, bit);
}

/** Leaves no vector pointing at our code. Call with interrupts masked, once their sources are quiet. */
export function giveBackInterrupts(): void {
  const count = undos[UNDO_COUNT]! & (MOST_UNDOS - 1);
  for (let i = 1; i <= count; i++) writeRegister(undos[2 * (count - i)]!, undos[2 * (count - i) + 1]!);
  undos[UNDO_COUNT] = 0;
}

export function raiseInterrupt(interrupt: number): void {
  writeRegister(NVIC_ISPR + ((interrupt >> 5) << 2), 1 << (interrupt & 31));
}

export function raiseDeferred(): void {
  writeRegister(SCB_ICSR, ICSR_PENDSVSET);
}
