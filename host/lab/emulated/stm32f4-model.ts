// The STM32F401's and F411's registers, from their reference manual, with the bus clocks that Espruino sets.
// Only what a driver may use is here.
import { ChipFault, Latch, guarded } from './bus';
import type { Register } from './bus';
import { ChipModel } from './chip-model';
import type { PinUse } from './chip-model';
import type { Processor } from './processor';
import { SpiModel } from './spi-model';
import { UartModel } from './uart-model';

const [A, B] = [0, 16];
/** By pin and alternate function. A timer's `device` is its channel of TIM3. */
const ALTERNATES = new Map<number, { as: 'tx' | 'rx' | 'sck' | 'miso' | 'mosi' | 'timed'; device: number }>(
  (
    [
      [7, 'tx', 0, A + 9, A + 15, B + 6],
      [7, 'rx', 0, A + 10, B + 3, B + 7],
      [7, 'tx', 1, A + 2],
      [7, 'rx', 1, A + 3],
      [5, 'sck', 0, A + 5, B + 3],
      [5, 'miso', 0, A + 6, B + 4],
      [5, 'mosi', 0, A + 7, B + 5],
      [5, 'sck', 1, B + 10, B + 13],
      [5, 'miso', 1, B + 14],
      [5, 'mosi', 1, B + 15],
      [2, 'timed', 0, A + 6, B + 4],
      [2, 'timed', 1, A + 7, B + 5],
      [2, 'timed', 2, B],
      [2, 'timed', 3, B + 1],
    ] as const
  ).flatMap(([alternate, as, device, ...pins]) =>
    pins.map((pin) => [16 * pin + alternate, { as, device }] as const),
  ),
);

/** A block's bus, and its bit in that bus's registers for clocks and resets. */
type Block = readonly [bus: 'ahb1' | 'apb1' | 'apb2', bit: number];
/** Processor cycles in one of the bus's. */
const BUS_CYCLES = { ahb1: 1, apb1: 2, apb2: 4 };
/** What the processor's own count allows for any register. An APB access takes two cycles of its bus, and the bridge. */
const COUNTED_WAIT_CYCLES = 3;

export class Stm32f4Model extends ChipModel {
  readonly uarts: UartModel[];
  protected readonly spis: SpiModel[];
  private readonly clocks = { ahb1: new Latch(), apb1: new Latch(), apb2: new Latch() };
  private readonly onReset: [Block, () => void][] = [];
  private readonly resets = { ahb1: new Latch(), apb1: this.resetLatch(), apb2: this.resetLatch() };
  private readonly ports = [0, 1, 2].map(() => ({
    modes: new Latch(0, this.settlePins),
    alternates: [new Latch(), new Latch()],
    levels: 0,
  }));
  private readonly capture: (channel: number, isHigh: boolean, atUs: number) => void;

  constructor(processor: Processor) {
    super(processor);
    const { bus } = processor;
    bus.onRegister = (address): void => {
      if (address >> 17 !== 0x2000) return;
      processor.spend(2 * BUS_CYCLES[address < 0x40010000 ? 'apb1' : 'apb2'] + 1 - COUNTED_WAIT_CYCLES);
    };
    bus.add(0x40023820, this.resets.apb1);
    bus.add(0x40023824, this.resets.apb2);
    bus.add(0x40023830, this.clocks.ahb1);
    bus.add(0x40023840, this.clocks.apb1);
    bus.add(0x40023844, this.clocks.apb2);
    this.uarts = [this.addUart(0x40011000, ['apb2', 4], 37), this.addUart(0x40004400, ['apb1', 17], 38)];
    this.spis = [this.addSpi(0x40013000, ['apb2', 12]), this.addSpi(0x40003800, ['apb1', 14])];
    this.addTimer(0x40000000, ['apb1', 0], 28, 2 ** 32);
    this.capture = this.addTimer(0x40000400, ['apb1', 1], 29, 2 ** 16);
    for (let port = 0; port < this.ports.length; port++) this.addPort(port);
  }

  protected useOf(pin: number): PinUse {
    const { modes, alternates, levels } = this.ports[pin >> 4]!;
    const mode = (modes.value >> (2 * (pin & 15))) & 3;
    if (mode === 1) return { as: 'output', isHigh: ((levels >> (pin & 15)) & 1) === 1 };
    const alternate = (alternates[(pin >> 3) & 1]!.value >> (4 * (pin & 7))) & 15;
    return (mode === 2 ? ALTERNATES.get(16 * pin + alternate) : undefined) ?? { as: 'other' };
  }

  protected onEdge(pin: number, isHigh: boolean, atUs: number): void {
    const use = this.useOf(pin);
    if (use.as === 'timed' && 'device' in use) this.capture(use.device as number, isHigh, atUs);
  }

  private resetLatch(): Latch {
    return new Latch(0, () => {
      for (const [[bus, bit], reset] of this.onReset) if ((this.resets[bus].value >> bit) & 1) reset();
    });
  }

  /** Returns how to add a register of this block, which checks that the block is clocked and out of reset. */
  private block(base: number, block: Block, reset: () => void): (offset: number, register: Register) => void {
    const [bus, bit] = block;
    const check = (): void => {
      if (((this.clocks[bus].value & ~this.resets[bus].value) >> bit) & 1) return;
      throw new ChipFault(
        `an access to the block at 0x${base.toString(16)}, which has no clock or is held in reset`,
      );
    };
    this.onReset.push([block, reset]);
    return (offset, register) => this.processor.bus.add(base + offset, guarded(register, check));
  }

  private addPort(index: number): void {
    const port = this.ports[index]!;
    const add = this.block(0x40020000 + 0x400 * index, ['ahb1', index], () => undefined);
    add(0x00, port.modes);
    for (const offset of [0x04, 0x08, 0x0c]) add(offset, new Latch());
    add(0x10, { read: () => this.levelsFrom(16 * index, 16) });
    add(0x18, {
      write: (bits) => {
        port.levels = (port.levels & ~(bits >>> 16)) | (bits & 0xffff);
        this.settlePins();
      },
    });
    port.alternates.forEach((register, i) => add(0x20 + 4 * i, register));
  }

  /** Channel 1 compares unless it is set to capture. Returns what an edge on a channel's pin does. */
  private addTimer(base: number, block: Block, interrupt: number, wrap: number): Stm32f4Model['capture'] {
    const { processor } = this;
    const { crystal } = processor;
    const update = (): void => processor.nvic.setLine(interrupt, (flags & enables.value & 0x1f) !== 0);
    const [enables, prescale, top, edges] = [new Latch(0, update), new Latch(), new Latch(-1), new Latch()];
    const modes = [new Latch(), new Latch()];
    const captured = [0, 0, 0, 0];
    let [flags, stepCycles, comparisons] = [0, 1, 0];
    let startCycles: number | undefined;
    const steps = (cycles: number): number =>
      startCycles === undefined ? 0 : Math.floor((cycles - startCycles) / stepCycles);
    const add = this.block(base, block, () => {
      for (const each of [enables, prescale, top, edges, ...modes]) each.reset();
      [flags, stepCycles, startCycles] = [0, 1, undefined];
    });
    add(0x00, {
      write(value) {
        if (value !== 1 || (top.value >>> 0) % wrap !== wrap - 1)
          throw new ChipFault('only a timer that counts up through its whole range is modelled');
        startCycles = processor.cycles;
      },
    });
    add(0x0c, enables);
    add(0x10, {
      read: () => flags,
      write: (bits) => {
        flags &= bits;
        update();
      },
    });
    // Its clock is twice APB1's, and the prescaler is loaded only by an update.
    add(0x14, {
      write: () => {
        stepCycles = prescale.value + 1;
        flags |= 1;
        update();
      },
    });
    modes.forEach((register, i) => add(0x18 + 4 * i, register));
    add(0x20, edges);
    add(0x24, { read: () => steps(processor.cycles) % wrap });
    add(0x28, prescale);
    add(0x2c, top);
    const compare = (target: number): void => {
      const comparison = ++comparisons;
      const now = steps(processor.cycles);
      const ahead = (target - now) | 0;
      if (ahead <= 0 || startCycles === undefined) return;
      processor.at(crystal.usAt(startCycles + (now + ahead) * stepCycles), () => {
        if (comparison !== comparisons) return;
        flags |= 2;
        update();
      });
    };
    captured.forEach((_, channel) =>
      add(0x34 + 4 * channel, {
        read: () => {
          flags &= ~(2 << channel);
          update();
          return captured[channel]!;
        },
        write: channel === 0 ? compare : undefined,
      }),
    );
    return (channel, isHigh, atUs) => {
      const isInput = ((modes[channel >> 1]!.value >> (8 * (channel & 1))) & 0xff) === 1;
      if (!isInput || ((edges.value >> (4 * channel)) & 15) !== (isHigh ? 1 : 3)) return;
      captured[channel] = steps(crystal.cyclesAt(atUs)) % wrap;
      flags |= flags & (2 << channel) ? 0x200 << channel : 2 << channel;
      update();
    };
  }

  private addUart(base: number, block: Block, interrupt: number): UartModel {
    const uart = new UartModel(this.processor, { shownAfterBits: 9 + 9 / 16, startGrainBits: 1 });
    const divisor = new Latch();
    const control = new Latch(0, () => {
      if (control.value & ~0x20ac)
        throw new ChipFault('only 8N1, with its two usual interrupts, is modelled');
      const isOn = (control.value & 0x200c) === 0x200c;
      if (isOn && divisor.value < 16) throw new ChipFault("a UART's divisor is under 16");
      uart.bitCycles = isOn ? divisor.value * BUS_CYCLES[block[0]] : 0;
      uart.onChange();
    });
    const status = (): number =>
      (uart.isMisframed ? 0x02 : 0) |
      (uart.isOverrun ? 0x08 : 0) |
      (uart.received === undefined ? 0 : 0x20) |
      (uart.isSending ? 0 : 0x40) |
      (uart.waiting === undefined ? 0x80 : 0);
    let [lastStatus, lastByte] = [0, 0];
    uart.onChange = (): void =>
      this.processor.nvic.setLine(
        interrupt,
        ((status() | (uart.isOverrun ? 0x20 : 0)) & control.value & 0xa0) !== 0,
      );
    const add = this.block(base, block, () => [uart, divisor, control].forEach((each) => each.reset()));
    add(0x00, { read: () => (lastStatus = status()) });
    add(0x04, {
      read() {
        lastByte = uart.received ?? lastByte;
        uart.received = undefined;
        // A fault is cleared by reading the status that shows it, and then the data.
        if (lastStatus & 0x08) uart.isOverrun = false;
        if (lastStatus & 0x02) uart.isMisframed = false;
        uart.onChange();
        return lastByte;
      },
      write: (value) => uart.write(value & 0xff),
    });
    add(0x08, divisor);
    add(0x0c, control);
    return uart;
  }

  private addSpi(base: number, block: Block): SpiModel {
    const spi = new SpiModel(this.processor, 1, 0);
    let readOverrun = false;
    const add = this.block(base, block, () => (spi.bitCycles = 0));
    add(0x00, {
      write(value) {
        if ((value & ~0x78) !== 0x304) throw new ChipFault('SPI is not set up as an 8-bit master in mode 0');
        spi.bitCycles = value & 0x40 ? BUS_CYCLES[block[0]] * (2 << ((value >> 3) & 7)) : 0;
      },
    });
    add(0x08, {
      read() {
        const status = spi.received.length | (spi.waiting.length === 0 ? 0x02 : 0) | (spi.isBusy ? 0x80 : 0);
        // An overrun is cleared by reading the data, and then the status.
        if (readOverrun) spi.isOverrun = readOverrun = false;
        return status | (spi.isOverrun ? 0x40 : 0);
      },
    });
    add(0x0c, {
      read() {
        if (spi.received.length === 0 || (spi.isOverrun && spi.isBusy))
          throw new ChipFault('a read of an SPI that holds no byte, or has overrun while it is still in use');
        readOverrun = spi.isOverrun;
        return spi.received.shift()!;
      },
      write(value) {
        if (readOverrun) throw new ChipFault("an SPI's overrun was not cleared");
        spi.write(value & 0xff);
      },
    });
    return spi;
  }
}
