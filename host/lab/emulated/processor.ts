// rp2040js's Cortex-M0+, run in step with a simulation. It executes only the compiled code: the time that the
// runtime would take passes in the simulation, and is free for interrupts.
import { RP2040 } from 'rp2040js';
import type { Cancel } from '../../../hal/host';
import type { Random } from '../../../hal/mock/random';
import type { Simulation } from '../../../hal/mock/simulation';
import { Bus, ChipFault, STACK_TOP } from './bus';
import type { Crystal } from './crystal';
import { Nvic } from './nvic';

type Core = RP2040['core'];
/** rp2040js exports its processor only as part of a whole chip, but it takes any bus. */
let CortexM0: (new (bus: object) => Core) | undefined;

/** How far a processor may run ahead of the simulation. A UART's byte is known for longer than this in advance. */
const RUN_AHEAD_US = 4;
/** The Cortex-M0+'s figures, which are the worse of the two chips'. */
const ENTRY_CYCLES = 15;
const RETURN_CYCLES = 13;
/** Stands for the runtime's own code. */
const RUNTIME = 0x10000000;
const LONGEST_CALL_SECONDS = 1;

/** How often the runtime has interrupts masked when one arrives, and for how long at most. */
export interface Masking {
  chance: number;
  longestUs: number;
}

export class Processor {
  readonly bus = new Bus();
  readonly nvic: Nvic;
  /** True time, as far as this processor has run. */
  nowUs: number;
  /** Cycles spent in compiled code. */
  busyCycles = 0;
  masking: Masking = { chance: 0, longestUs: 0 };
  private readonly core: Core;
  /** The latest first. */
  private readonly events: { atUs: number; action: () => void }[] = [];
  private maskedUntilUs = -Infinity;
  private wakeUs = Infinity;
  private cancelWake: Cancel | undefined;
  private isRunning = false;
  private isPowered = true;

  constructor(
    readonly simulation: Simulation,
    readonly crystal: Crystal,
    readonly random: Random,
    vectorsAreInRam: boolean,
  ) {
    this.nowUs = simulation.nowUs();
    this.nvic = new Nvic(this.bus, vectorsAreInRam);
    CortexM0 ??= new RP2040().core.constructor as NonNullable<typeof CortexM0>;
    const refuse = (): never => {
      throw new ChipFault('an instruction that a Cortex-M0+ does not have');
    };
    const core = (this.core = new CortexM0(
      Object.assign(this.bus, { logger: { warn: refuse }, onBreak: refuse }),
    ));
    core.SP = STACK_TOP;
    core.PC = RUNTIME;
    const leave = core.exceptionReturn.bind(core);
    core.exceptionReturn = (code): void => {
      leave(code);
      this.nvic.leave();
      this.spend(RETURN_CYCLES);
    };
  }

  get cycles(): number {
    return this.crystal.cyclesAt(this.nowUs);
  }

  spend(cycles: number): void {
    this.busyCycles += cycles;
    this.nowUs += cycles * this.crystal.usPerCycle;
  }

  /** Does something between two instructions, at a true time or as soon after it as this has not yet run. */
  at(atUs: number, action: () => void): void {
    const { events } = this;
    let place = events.length;
    while (place > 0 && events[place - 1]!.atUs <= atUs) place--;
    events.splice(place, 0, { atUs, action });
    if (!this.isRunning) this.wakeAt(atUs);
  }

  /** Does something in the simulation, at a time that this processor has reached. */
  tell(atUs: number, action: () => void): void {
    this.simulation.after(atUs - this.simulation.nowUs(), action);
  }

  /** Calls compiled code as the runtime would, and runs the simulation until it returns. */
  call(address: number, args: readonly number[]): number {
    const { core } = this;
    if (!this.awaitRuntime()) return 0;
    args.forEach((value, i) => (core.registers[i] = value));
    core.LR = RUNTIME | 1;
    core.PC = address & ~1;
    this.nowUs = Math.max(this.nowUs, this.simulation.nowUs());
    this.wakeAt(this.nowUs);
    // Interrupts put the registers back, so the result is still there however late this is resumed.
    return this.awaitRuntime() ? core.registers[0]! | 0 : 0;
  }

  /** The runtime masks interrupts, or the chip stalls, as when flash is written. Runs the simulation meanwhile. */
  stall(us: number): void {
    if (!this.awaitRuntime()) return;
    this.maskedUntilUs = this.simulation.nowUs() + us;
    this.at(this.maskedUntilUs, () => undefined);
    this.simulation.run(us / 1e6);
  }

  powerOff(): void {
    this.isPowered = false;
    this.cancelWake?.();
  }

  private isInRuntime(): boolean {
    return this.core.PC === RUNTIME;
  }

  /** False when the power has gone. */
  private awaitRuntime(): boolean {
    const { simulation } = this;
    const isThere = (): boolean =>
      !this.isPowered || (this.isInRuntime() && this.nowUs <= simulation.nowUs());
    if (!simulation.runUntil(isThere, LONGEST_CALL_SECONDS))
      throw new ChipFault('compiled code has kept the runtime waiting for a second');
    return this.isPowered;
  }

  private wakeAt(atUs: number): void {
    if (atUs >= this.wakeUs || !this.isPowered) return;
    this.cancelWake?.();
    this.wakeUs = atUs;
    this.cancelWake = this.simulation.after(atUs - this.simulation.nowUs(), () => this.run(atUs));
  }

  private takeInterrupt(): void {
    const { core, nvic, random, masking } = this;
    const number = core.PM || this.nowUs < this.maskedUntilUs ? undefined : nvic.next();
    if (number === undefined) return;
    // Once for each interrupt: not again just as a mask ends.
    if (this.isInRuntime() && this.nowUs > this.maskedUntilUs && random.chance(masking.chance)) {
      this.maskedUntilUs = this.nowUs + random.next() * masking.longestUs;
      this.at(this.maskedUntilUs, () => undefined);
      return;
    }
    nvic.enter(number);
    core.VTOR = nvic.vectorTable.value;
    core.exceptionEntry(number);
    core.PC &= ~1;
    this.spend(ENTRY_CYCLES);
  }

  private run(wokenUs: number): void {
    const { core, events, nvic, crystal } = this;
    const simulatedUs = Math.max(wokenUs, this.simulation.nowUs());
    const limitUs = simulatedUs + RUN_AHEAD_US;
    this.wakeUs = Infinity;
    this.isRunning = true;
    crystal.wander(this.nowUs);
    for (;;) {
      while (events.length > 0 && events[events.length - 1]!.atUs <= this.nowUs) events.pop()!.action();
      if (nvic.pending.size > 0) this.takeInterrupt();
      if (core.registers[15] === RUNTIME) {
        const nextUs = events[events.length - 1]?.atUs ?? Infinity;
        if (nextUs > simulatedUs) {
          this.isRunning = false;
          // The simulation has to catch up before the runtime goes on.
          this.wakeAt(this.nowUs > simulatedUs ? this.nowUs : nextUs);
          return;
        }
        this.nowUs = Math.max(this.nowUs, nextUs);
      } else if (this.nowUs > limitUs) {
        this.isRunning = false;
        this.wakeAt(this.nowUs);
        return;
      } else this.spend(core.executeInstruction());
    }
  }
}
