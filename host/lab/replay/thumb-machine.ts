// An emulated Cortex-M0+ behind the few Espruino calls that load and run the compiled core.
import { RP2040 } from 'rp2040js';
import { HopstampError } from '../../base/errors';

const SRAM = 0x20000000;
/** The core's own return address. Nothing runs there. */
const RETURNED = SRAM + 0x3fff0;
const STACK_TOP = RETURNED;
const MOST_INSTRUCTIONS = 1_000_000;

export class ThumbMachine {
  readonly chip = new RP2040();
  /** Cycles spent in all calls so far, from each first instruction to its return. */
  cycles = 0;

  /** The globals that a compiled bundle needs. Its flat string is the start of the chip's memory. */
  readonly globals = {
    atob: (text: string): Buffer => Buffer.from(text, 'base64'),
    E: {
      toFlatString: ({ count }: { count: number }): object => {
        this.chip.sram.fill(0, 0, count);
        return this;
      },
      toArrayBuffer: (): ArrayBufferLike => this.chip.sram.buffer,
      nativeCall:
        (offset: number) =>
        (...args: number[]): number =>
          this.call(offset, args),
    },
  };

  call(offset: number, args: readonly number[]): number {
    const { core } = this.chip;
    const { registers } = core;
    registers.set(args);
    core.SP = STACK_TOP;
    core.LR = RETURNED | 1;
    core.PC = SRAM + (offset & ~1);
    for (let steps = 0; core.PC !== RETURNED; steps++) {
      if (steps > MOST_INSTRUCTIONS)
        throw new HopstampError('the compiled core did not return; please report it');
      this.cycles += core.executeInstruction();
    }
    return registers[0]! | 0;
  }
}
