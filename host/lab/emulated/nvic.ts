// The Cortex-M's interrupt controller, with the vector table that the runtime left.
import { Latch, RAM_VECTORS } from './bus';
import type { Bus } from './bus';

const PENDSV = 14;
const FIRST_INTERRUPT = 16;
const INTERRUPTS = 96;
const THREAD_PRIORITY = 256;
/** Where the runtime's handlers would be. Nothing can run there. */
const RUNTIME_CODE = 0x10000001;
const FLASH_VECTORS = 0x08010000;

export class Nvic {
  readonly vectorTable: Latch;
  /** Exceptions by number. */
  readonly pending = new Set<number>();
  readonly active: number[] = [];
  private readonly asserted = new Set<number>();
  private readonly enabled = new Set<number>([PENDSV]);
  private readonly priorities = new Uint8Array(FIRST_INTERRUPT + INTERRUPTS).fill(0x80);

  constructor(
    private readonly bus: Bus,
    vectorsAreInRam: boolean,
  ) {
    this.vectorTable = new Latch(vectorsAreInRam ? RAM_VECTORS : FLASH_VECTORS);
    for (let number = 0; number < FIRST_INTERRUPT + INTERRUPTS; number++) {
      if (vectorsAreInRam) bus.writeUint32(RAM_VECTORS + 4 * number, RUNTIME_CODE);
      else bus.add(FLASH_VECTORS + 4 * number, { read: () => RUNTIME_CODE });
    }
    bus.add(0xe000ed08, this.vectorTable);
    bus.add(0xe000ed04, {
      write: (value) => {
        if (value & (1 << 28)) this.pending.add(PENDSV);
        if (value & (1 << 27)) this.pending.delete(PENDSV);
      },
    });
    const words = new DataView(this.priorities.buffer);
    const addPriorities = (address: number, first: number): void =>
      bus.add(address, {
        read: () => words.getUint32(first, true),
        write: (value) => words.setUint32(first, value, true),
      });
    addPriorities(0xe000ed20, 12);
    for (let at = 0; at < INTERRUPTS; at += 4) addPriorities(0xe000e400 + at, FIRST_INTERRUPT + at);
    this.addBits(0xe000e100, this.enabled, true);
    this.addBits(0xe000e180, this.enabled, false);
    this.addBits(0xe000e200, this.pending, true);
    this.addBits(0xe000e280, this.pending, false);
  }

  /** A peripheral's interrupt line. */
  setLine(interrupt: number, isAsserted: boolean): void {
    const number = FIRST_INTERRUPT + interrupt;
    if (!isAsserted) this.asserted.delete(number);
    else if (!this.asserted.has(number)) {
      this.asserted.add(number);
      this.pending.add(number);
    }
  }

  /** The exception that would be taken now, if interrupts are not masked. */
  next(): number | undefined {
    let best: number | undefined;
    let priority = this.active.length > 0 ? this.priorities[this.active.at(-1)!]! : THREAD_PRIORITY;
    for (const number of this.pending) {
      const own = this.priorities[number]!;
      if (!this.enabled.has(number) || own > priority) continue;
      if (own < priority || (best !== undefined && number < best)) [best, priority] = [number, own];
    }
    return best;
  }

  enter(number: number): void {
    this.pending.delete(number);
    this.active.push(number);
  }

  leave(): void {
    const number = this.active.pop()!;
    if (this.asserted.has(number)) this.pending.add(number);
  }

  /** Whether the table, every vector in it and every enable are as the runtime had them. */
  isGivenBack(): boolean {
    const table = this.vectorTable.value;
    return (
      (table === RAM_VECTORS || table === FLASH_VECTORS) &&
      this.enabled.size === 1 &&
      !this.pending.has(PENDSV) &&
      this.priorities.every(
        (priority, number) => priority === 0x80 && this.bus.readUint32(table + 4 * number) === RUNTIME_CODE,
      )
    );
  }

  private addBits(address: number, set: Set<number>, adds: boolean): void {
    for (let first = 0; first < INTERRUPTS; first += 32) {
      const numbers = Array.from({ length: 32 }, (_, bit) => FIRST_INTERRUPT + first + bit);
      this.bus.add(address + first / 8, {
        read: () => numbers.reduce((bits, number, bit) => bits | (Number(set.has(number)) << bit), 0),
        write(value) {
          for (let left = value; left !== 0; left &= left - 1) {
            const number = numbers[31 - Math.clz32(left & -left)]!;
            if (adds) set.add(number);
            else set.delete(number);
          }
        },
      });
    }
  }
}
