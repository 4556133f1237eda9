// What the two chips' SPI masters share: bytes that take their time, between two queues.
import { ChipFault } from './bus';
import type { Processor } from './processor';

export class SpiModel {
  /** Processor cycles in a bit, and from one byte's start to the next's; 0 while it is off. */
  bitCycles = 0;
  readonly received: number[] = [];
  isOverrun = false;
  isBusy = false;
  readonly waiting: number[] = [];
  /** The chip's model sets this, to check the pins and reach whatever is selected. */
  exchange: (byte: number) => number = () => 0;

  constructor(
    private readonly processor: Processor,
    private readonly depth: number,
    private readonly gapBits: number,
  ) {}

  write(byte: number): void {
    if (this.bitCycles === 0) throw new ChipFault('a byte was written to an SPI that is not enabled');
    if (this.waiting.length >= this.depth) throw new ChipFault("a byte was written to an SPI's full queue");
    if (this.isBusy) this.waiting.push(byte);
    else this.shift(byte, this.processor.nowUs);
  }

  private shift(byte: number, startUs: number): void {
    const { processor } = this;
    const endUs = startUs + (8 + this.gapBits) * this.bitCycles * processor.crystal.usPerCycle;
    this.isBusy = true;
    processor.at(endUs, () => {
      const answer = this.exchange(byte);
      if (this.received.length < this.depth) this.received.push(answer);
      else this.isOverrun = true;
      const next = this.waiting.shift();
      this.isBusy = false;
      if (next !== undefined) this.shift(next, endUs);
    });
  }
}
