// What the two chips' UARTs share: one byte of holding register each way, and 8N1 bits in true time.
import { ChipFault } from './bus';
import type { Processor } from './processor';

/** A byte whose start bit begins at `startUs`. */
export type ByteSink = (byte: number, startUs: number, bitUs: number) => void;

/** Further apart than this, the stop bit is sampled in the wrong place. */
const MOST_RATE_DIFFERENCE = 0.04;

export interface UartTiming {
  /** A byte is shown this many bits after its start bit was noticed. */
  shownAfterBits: number;
  /** An idle transmitter starts on its next tick, and these are this many bits apart. */
  startGrainBits: number;
}

export class UartModel {
  /** Processor cycles in a bit; 0 while the UART is off. */
  bitCycles = 0;
  received: number | undefined;
  isMisframed = false;
  isOverrun = false;
  /** Bytes that came while the one before had not been read. */
  overruns = 0;
  waiting: number | undefined;
  /** The chip's model sets these: to update its interrupt, and to check and use the TX pin. */
  onChange: () => void = () => undefined;
  onByte: ByteSink = () => undefined;
  private shifting: { byte: number; startUs: number; bitUs: number } | undefined;

  constructor(
    private readonly processor: Processor,
    private readonly timing: UartTiming,
  ) {}

  get isSending(): boolean {
    return this.shifting !== undefined;
  }

  reset(): void {
    this.bitCycles = 0;
    this.received = this.waiting = undefined;
    this.isMisframed = this.isOverrun = false;
  }

  write(byte: number): void {
    const { processor } = this;
    if (this.bitCycles === 0) throw new ChipFault('a byte was written to a UART that is not enabled');
    if (this.waiting !== undefined) throw new ChipFault('a byte was written over one that had not been sent');
    const grain = this.bitCycles * this.timing.startGrainBits;
    if (this.shifting) this.waiting = byte;
    else this.shift(byte, processor.crystal.usAt(Math.ceil(processor.cycles / grain) * grain));
    this.onChange();
  }

  /** The level on its TX pin. */
  isHigh(): boolean {
    if (!this.shifting) return true;
    const { byte, startUs, bitUs } = this.shifting;
    const bit = Math.floor((this.processor.nowUs - startUs) / bitUs);
    return bit < 0 || bit > 8 || (((byte << 1) >> bit) & 1) === 1;
  }

  readonly receive: ByteSink = (byte, startUs, senderBitUs) => {
    const { processor } = this;
    if (this.bitCycles === 0) return;
    const bitUs = this.bitCycles * processor.crystal.usPerCycle;
    const isMisframed = Math.abs(senderBitUs / bitUs - 1) > MOST_RATE_DIFFERENCE;
    // The line is sampled 16 times in a bit.
    processor.at(startUs + (this.timing.shownAfterBits + processor.random.next() / 16) * bitUs, () => {
      if (this.received === undefined) {
        this.received = isMisframed ? processor.random.below(256) : byte;
        this.isMisframed = isMisframed;
      } else {
        this.isOverrun = true;
        this.overruns++;
      }
      this.onChange();
    });
  };

  private shift(byte: number, startUs: number): void {
    const bitUs = this.bitCycles * this.processor.crystal.usPerCycle;
    this.shifting = { byte, startUs, bitUs };
    this.onByte(byte, startUs, bitUs);
    const endUs = startUs + 10 * bitUs;
    this.processor.at(endUs, () => {
      const next = this.waiting;
      this.shifting = this.waiting = undefined;
      if (next !== undefined && this.bitCycles > 0) this.shift(next, endUs);
      this.onChange();
    });
  }
}
