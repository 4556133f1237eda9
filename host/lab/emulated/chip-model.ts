// A chip's peripherals as its pins show them. Each chip's model adds its registers.
import { ChipFault } from './bus';
import type { Processor } from './processor';
import type { SpiModel } from './spi-model';
import type { ByteSink, UartModel } from './uart-model';

export interface SpiDevice {
  /** Undefined when it is not selected. */
  exchange(byte: number, hz: number): number | undefined;
}

/** What a pin is set up as. Devices count from 0. */
export type PinUse =
  | { as: 'tx' | 'rx' | 'sck' | 'miso' | 'mosi'; device: number }
  | { as: 'output'; isHigh: boolean }
  | { as: 'timed' | 'other' };

export abstract class ChipModel {
  abstract readonly uarts: readonly UartModel[];
  protected abstract readonly spis: readonly SpiModel[];
  private readonly outside = new Map<number, boolean>();
  private readonly outputs = new Map<
    number,
    { level?: boolean; tell: (isHigh: boolean | undefined) => void }
  >();
  private readonly lines = new Map<number, ByteSink>();
  private readonly spiDevices: SpiDevice[] = [];

  constructor(readonly processor: Processor) {}

  /** Wires a serial line to two pins. Returns where its incoming bytes go. */
  wireLine(tx: number, rx: number, sink: ByteSink): ByteSink {
    this.lines.set(tx, sink);
    this.outside.set(rx, true);
    for (const [device, uart] of this.uarts.entries()) {
      uart.onByte = (...byte) => {
        const pin = [...this.lines.keys()].find((each) => this.isUsedAs(each, 'tx', device));
        if (pin === undefined)
          throw new ChipFault(`UART ${device} sends, but no wired pin has its TX function`);
        this.lines.get(pin)!(...byte);
      };
    }
    return (...byte) => {
      const use = this.useOf(rx);
      if (use.as === 'rx') this.uarts[use.device]!.receive(...byte);
      else if (this.useOf(tx).as === 'tx')
        throw new ChipFault(`pin ${rx} does not have a UART's RX function`);
    };
  }

  wireSpi(pins: Record<'sck' | 'miso' | 'mosi', number>, target: SpiDevice): void {
    this.spiDevices.push(target);
    for (const [device, spi] of this.spis.entries()) {
      spi.exchange = (byte) => {
        for (const use of ['sck', 'miso', 'mosi'] as const) {
          if (!this.isUsedAs(pins[use], use, device))
            throw new ChipFault(
              `SPI ${device} is clocked, but pin ${pins[use]} is not its ${use.toUpperCase()}`,
            );
        }
        const hz = this.processor.crystal.hz / spi.bitCycles;
        const [first, second] = this.spiDevices.map((each) => each.exchange(byte, hz));
        if ((first === undefined) === (second === undefined))
          throw new ChipFault('SPI is clocked with no device selected, or with two');
        return first ?? second!;
      };
    }
  }

  /** `tell` gets undefined when the pin stops driving. */
  watchOutput(pin: number, tell: (isHigh: boolean | undefined) => void): void {
    this.outputs.set(pin, { tell });
  }

  /** Call from one of the processor's events. */
  driveInput(pin: number, isHigh: boolean, atUs: number): void {
    if ((this.outside.get(pin) ?? false) === isHigh) return;
    this.outside.set(pin, isHigh);
    if (this.useOf(pin).as !== 'output') this.onEdge(pin, isHigh, atUs);
  }

  protected abstract useOf(pin: number): PinUse;
  protected abstract onEdge(pin: number, isHigh: boolean, atUs: number): void;

  protected levelOf(pin: number): boolean {
    const use = this.useOf(pin);
    if (use.as === 'output') return use.isHigh;
    return use.as === 'tx' ? this.uarts[use.device]!.isHigh() : (this.outside.get(pin) ?? false);
  }

  /** The levels of the wired pins from `first`, a bit each. */
  protected levelsFrom(first: number, count: number): number {
    let bits = 0;
    for (const pins of [this.outside, this.lines, this.outputs])
      for (const pin of pins.keys())
        if (pin >= first && pin < first + count && this.levelOf(pin)) bits |= 1 << (pin - first);
    return bits;
  }

  /** Call after any write that may change what a pin drives. */
  protected readonly settlePins = (): void => {
    for (const [pin, output] of this.outputs) {
      const use = this.useOf(pin);
      const level = use.as === 'output' ? use.isHigh : undefined;
      if (level === output.level) continue;
      if (this.spis.some(({ isBusy }) => isBusy))
        throw new ChipFault(`pin ${pin} changed while SPI was busy`);
      Object.assign(output, { level }).tell(level);
    }
  };

  private isUsedAs(pin: number, as: PinUse['as'], device: number): boolean {
    const use = this.useOf(pin);
    return use.as === as && 'device' in use && use.device === device;
  }
}
