import type { Timestamp } from '../wire/timestamps';

/** A probe this far behind the newest is given up on, and a reply to it is a stray. */
const MOST_IN_FLIGHT = 1 << 20;
/** How far back a probe is looked for by its timestamp alone. */
const MOST_SEARCHED = 4096;

/** What is remembered about recent probes, in flat arrays, since there may be a million. */
export class Flights {
  readonly capacity: number;
  /** How many probes have been sent. */
  count = 0;
  readonly sentUs: Float64Array;
  /** Whether `sentUs` is the kernel's. */
  readonly timed: Uint8Array;
  readonly answered: Uint8Array;
  // The timestamp as written in the probe, which a reply should quote.
  private readonly seconds: Uint32Array;
  private readonly fraction: Uint32Array;

  constructor(count: number) {
    this.capacity = Math.min(count, MOST_IN_FLIGHT);
    this.sentUs = new Float64Array(this.capacity);
    this.timed = new Uint8Array(this.capacity);
    this.answered = new Uint8Array(this.capacity);
    this.seconds = new Uint32Array(this.capacity);
    this.fraction = new Uint32Array(this.capacity);
  }

  slotOf(sequence: number): number {
    return sequence % this.capacity;
  }

  /** Returns the new probe's sequence number. */
  add(nowUs: number): number {
    const slot = this.slotOf(this.count);
    this.sentUs[slot] = nowUs;
    this.timed[slot] = this.answered[slot] = 0;
    return this.count++;
  }

  noteTimestamp(sequence: number, { seconds, fraction }: Timestamp): void {
    this.seconds[this.slotOf(sequence)] = seconds;
    this.fraction[this.slotOf(sequence)] = fraction;
  }

  noteKernelTime(sequence: number, atUs: number): void {
    const slot = this.slotOf(sequence);
    this.sentUs[slot] = Math.max(this.sentUs[slot]!, atUs);
    this.timed[slot] = 1;
  }

  has(sequence: number): boolean {
    return sequence < this.count && sequence >= this.count - this.capacity;
  }

  carried(sequence: number, { seconds, fraction }: Timestamp): boolean {
    const slot = this.slotOf(sequence);
    return this.has(sequence) && this.fraction[slot] === fraction && this.seconds[slot] === seconds;
  }

  /** The recent probe that carried this timestamp. */
  carrierOf(timestamp: Timestamp): number | undefined {
    for (let sequence = this.count - 1; sequence >= Math.max(0, this.count - MOST_SEARCHED); sequence--)
      if (this.carried(sequence, timestamp)) return sequence;
    return undefined;
  }
}
