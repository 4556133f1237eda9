// The RP2040's registers, from its data sheet, as Espruino leaves them. Only what a driver may use is here.
import { ChipFault, Latch, guarded } from './bus';
import type { Register } from './bus';
import { ChipModel } from './chip-model';
import type { PinUse } from './chip-model';
import type { Processor } from './processor';
import { SpiModel } from './spi-model';
import { UartModel } from './uart-model';

const PINS = 30;
const RESET_BITS = { pwm: 14, spi: 16, uart: 22 };
/** As the system timer might stand after the runtime has started. Its quarters wrap soon after. */
const FIRST_MICROSECOND = 2 ** 30 - 20e6;

/** A PWM slice as a counter. */
interface Slice {
  control: Latch;
  divisor: Latch;
  /** Its count, in processor cycles, at `sinceCycles`. */
  counted: number;
  sinceCycles: number;
  isGateOpen: boolean;
}

export class Rp2040Model extends ChipModel {
  readonly uarts: UartModel[];
  protected readonly spis: SpiModel[];
  private readonly resets = new Latch(
    Object.values(RESET_BITS).reduce((bits, bit) => bits | (3 << bit), 0),
    () => {
      for (const [bit, reset] of this.onReset) if ((this.resets.value >> bit) & 1) reset();
    },
  );
  private readonly onReset = new Map<number, () => void>();
  private readonly functions = Array.from({ length: PINS }, () => new Latch(0x1f, this.settlePins));
  private readonly pads = Array.from({ length: PINS }, () => new Latch(0x56, this.settlePins));
  private outputLevels = 0;
  private outputEnables = 0;
  private readonly edges = [0, 0, 0, 0];
  private readonly edgeEnables = this.edges.map(() => new Latch(0, () => this.updateEdges()));
  private readonly slices: Slice[] = [];

  constructor(processor: Processor) {
    super(processor);
    this.uarts = [0, 1].map((device) => this.addUart(device));
    this.spis = [0, 1].map((device) => this.addSpi(device));
    this.add(0x4000c000, this.resets);
    this.add(0x4000c008, { read: () => ~this.resets.value });
    this.addPins();
    this.addTimer();
    for (let slice = 0; slice < 8; slice++) this.addSlice(slice);
  }

  protected useOf(pin: number): PinUse {
    const pad = this.pads[pin]!.value;
    const [canDrive, canHear] = [(pad & 0x80) === 0, (pad & 0x40) !== 0];
    const role = pin % 4;
    switch (this.functions[pin]!.value) {
      case 1: {
        const as = (['miso', 'other', 'sck', 'mosi'] as const)[role]!;
        return (as === 'miso' ? canHear : canDrive) ? { as, device: (pin >> 3) & 1 } : { as: 'other' };
      }
      case 2: {
        const device = ((pin + 4) >> 3) & 1;
        if (role === 0 && canDrive) return { as: 'tx', device };
        return role === 1 && canHear ? { as: 'rx', device } : { as: 'other' };
      }
      case 4:
        return { as: pin % 2 === 1 && canHear ? 'timed' : 'other' };
      case 5:
        return canDrive && (this.outputEnables >> pin) & 1
          ? { as: 'output', isHigh: ((this.outputLevels >> pin) & 1) === 1 }
          : { as: 'other' };
      default:
        return { as: 'other' };
    }
  }

  protected onEdge(pin: number, isHigh: boolean, atUs: number): void {
    if (this.useOf(pin).as === 'timed') this.gate(pin, this.processor.crystal.cyclesAt(atUs));
    this.edges[pin >> 3]! |= (isHigh ? 8 : 4) << (4 * (pin & 7));
    this.updateEdges();
  }

  /** With the aliases that set and clear bits, and a check that its block is out of reset. */
  private add(address: number, register: Register, resetBit?: number): void {
    const { bus } = this.processor;
    const check = (): void => {
      if (resetBit !== undefined && (this.resets.value >> resetBit) & 1)
        throw new ChipFault(`an access at 0x${address.toString(16)}, whose block is held in reset`);
    };
    const { read, write: put } = guarded(register, check);
    bus.add(address, { read, write: put });
    if (!read || !put) return;
    bus.add(address + 0x2000, { write: (bits) => put(read() | bits) });
    bus.add(address + 0x3000, { write: (bits) => put(read() & ~bits) });
  }

  private updateEdges(): void {
    this.processor.nvic.setLine(
      13,
      this.edges.some((bits, i) => bits & this.edgeEnables[i]!.value),
    );
  }

  private addPins(): void {
    const { bus } = this.processor;
    for (let pin = 0; pin < PINS; pin++) {
      const { read, write } = this.functions[pin]!;
      this.add(0x40014004 + 8 * pin, {
        read,
        write: (value) => {
          write(value);
          if (this.useOf(pin).as === 'timed') this.gate(pin, this.processor.cycles);
        },
      });
      this.add(0x4001c004 + 4 * pin, this.pads[pin]!);
    }
    this.edgeEnables.forEach((enables, i) => {
      this.add(0x40014100 + 4 * i, enables);
      bus.add(0x400140f0 + 4 * i, {
        read: () => this.edges[i]!,
        write: (bits) => {
          this.edges[i]! &= ~bits;
          this.updateEdges();
        },
      });
    });
    const changing = (change: (bits: number) => unknown): Register => ({
      write: (bits) => {
        change(bits);
        this.settlePins();
      },
    });
    bus.add(0xd0000004, { read: () => this.levelsFrom(0, PINS) });
    bus.add(
      0xd0000014,
      changing((bits) => (this.outputLevels |= bits)),
    );
    bus.add(
      0xd0000018,
      changing((bits) => (this.outputLevels &= ~bits)),
    );
    bus.add(
      0xd0000024,
      changing((bits) => (this.outputEnables |= bits)),
    );
  }

  /** Alarm 2 only. The runtime has the others. */
  private addTimer(): void {
    const { processor } = this;
    const { bus, crystal } = processor;
    const cyclesInUs = crystal.hz / 1e6;
    const microseconds = (): number => FIRST_MICROSECOND + Math.floor(processor.cycles / cyclesInUs);
    let [raised, armings] = [0, 0];
    const update = (): void => processor.nvic.setLine(2, (raised & enables.value) !== 0);
    const enables = new Latch(0, update);
    this.add(0x40054038, enables);
    bus.add(0x40054028, { read: microseconds });
    bus.add(0x40054034, {
      write: (bits) => {
        raised &= ~bits;
        update();
      },
    });
    bus.add(0x40054020, { write: (bits) => (armings += (bits >> 2) & 1) });
    bus.add(0x40054018, {
      write(target) {
        const arming = ++armings;
        const ahead = (target - microseconds()) | 0;
        // It fires on a match, so a time that has passed comes again only after 71 minutes.
        if (ahead <= 0) return;
        processor.at(crystal.usAt((microseconds() - FIRST_MICROSECOND + ahead) * cyclesInUs), () => {
          if (arming !== armings) return;
          raised = 4;
          update();
        });
      },
    });
  }

  private countSlice(slice: Slice, cycles: number): void {
    const mode = slice.control.value;
    if (mode > 0x11 || (mode & 0x0e) !== 0) throw new ChipFault('this mode of a PWM slice is not modelled');
    if (mode === 0x01 || (mode === 0x11 && slice.isGateOpen)) slice.counted += cycles - slice.sinceCycles;
    slice.sinceCycles = cycles;
  }

  private gate(pin: number, cycles: number): void {
    const slice = this.slices[(pin >> 1) & 7]!;
    this.countSlice(slice, cycles);
    slice.isGateOpen = this.levelOf(pin);
  }

  private addSlice(index: number): void {
    const base = 0x40050000 + 0x14 * index;
    const slice = {
      control: new Latch(),
      divisor: new Latch(16),
      counted: 0,
      sinceCycles: 0,
      isGateOpen: false,
    };
    const top = new Latch(0xffff);
    const count = (): number => {
      this.countSlice(slice, this.processor.cycles);
      return Math.floor((16 * slice.counted) / slice.divisor.value) % (top.value + 1);
    };
    // A write sets the count, and leaves the divider where it was.
    const setCount = (value: number): void => {
      count();
      const step = slice.divisor.value / 16;
      slice.counted = value * step + (slice.counted % step);
    };
    this.slices.push(slice);
    this.add(
      base,
      {
        write: (value) => {
          count();
          slice.control.write(value);
        },
      },
      RESET_BITS.pwm,
    );
    this.add(base + 0x04, slice.divisor, RESET_BITS.pwm);
    this.add(base + 0x08, { read: count, write: setCount }, RESET_BITS.pwm);
    this.add(base + 0x10, top, RESET_BITS.pwm);
  }

  private addUart(device: number): UartModel {
    const { processor } = this;
    const uart = new UartModel(processor, { shownAfterBits: 9.5, startGrainBits: 1 / 16 });
    const [whole, fraction, mask] = [new Latch(), new Latch(), new Latch(0, () => uart.onChange())];
    let latchedCycles = 0;
    /** The transmit interrupt comes of the holding register emptying, and so not before the first byte. */
    let hasSent = false;
    uart.onChange = (): void => {
      const raised =
        (uart.received === undefined ? 0 : 0x10) | (hasSent && uart.waiting === undefined ? 0x20 : 0);
      processor.nvic.setLine(20 + device, (raised & mask.value) !== 0);
    };
    this.onReset.set(RESET_BITS.uart + device, () => {
      for (const each of [uart, whole, fraction, mask]) each.reset();
      latchedCycles = 0;
      hasSent = false;
    });
    const add = (offset: number, register: Register): void =>
      this.add(0x40034000 + 0x4000 * device + offset, register, RESET_BITS.uart + device);
    add(0x00, {
      read() {
        if (uart.received === undefined) throw new ChipFault('a read of a UART that holds no byte');
        const value = uart.received | (uart.isMisframed ? 0x100 : 0) | (uart.isOverrun ? 0x800 : 0);
        uart.received = undefined;
        uart.isOverrun = false;
        uart.onChange();
        return value;
      },
      write: (value) => {
        hasSent = true;
        uart.write(value & 0xff);
      },
    });
    add(0x18, {
      read: () =>
        (uart.isSending ? 0x08 : 0) |
        (uart.received === undefined ? 0x10 : 0x40) |
        (uart.waiting === undefined ? 0x80 : 0x20),
    });
    add(0x24, whole);
    add(0x28, fraction);
    add(0x2c, {
      write(value) {
        if (value !== 0x60) throw new ChipFault('only 8N1 with no FIFO is modelled');
        // The divisor takes effect on this write.
        latchedCycles = 16 * (whole.value + fraction.value / 64);
      },
    });
    add(0x30, { write: (value) => (uart.bitCycles = value === 0x301 ? latchedCycles : 0) });
    add(0x38, mask);
    return uart;
  }

  private addSpi(device: number): SpiModel {
    const spi = new SpiModel(this.processor, 8, 1.5);
    const [format, prescale] = [new Latch(), new Latch()];
    const add = (offset: number, register: Register): void =>
      this.add(0x4003c000 + 0x4000 * device + offset, register, RESET_BITS.spi + device);
    this.onReset.set(RESET_BITS.spi + device, () => (spi.bitCycles = 0));
    add(0x00, format);
    add(0x10, prescale);
    add(0x04, {
      write(value) {
        if (value !== 2 || (format.value & 0xff) !== 7 || prescale.value < 2 || prescale.value % 2 !== 0)
          throw new ChipFault('SPI is not set up as an 8-bit master in mode 0');
        spi.bitCycles = prescale.value * (1 + (format.value >> 8));
      },
    });
    add(0x08, {
      read() {
        if (spi.isOverrun || spi.received.length === 0)
          throw new ChipFault('a read of an SPI that has overrun, or holds no byte');
        return spi.received.shift()!;
      },
      write: (value) => spi.write(value & 0xff),
    });
    add(0x0c, {
      read: () =>
        (spi.waiting.length < 8 ? 0x02 : 0) | (spi.received.length > 0 ? 0x04 : 0) | (spi.isBusy ? 0x10 : 0),
    });
    return spi;
  }
}
