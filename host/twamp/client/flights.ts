/** A probe this far behind the newest is given up on, and a reply to it is a stray. */
const MOST_IN_FLIGHT = 1 << 20;

/** What is remembered about recent probes, in flat arrays, since there may be a million. */
export class Flights {
  readonly capacity: number;
  readonly sentUs: Float64Array;
  /** As written in the probe. A reply has to quote it. */
  readonly timestamp: BigUint64Array;
  readonly answered: Uint8Array;

  constructor(count: number) {
    this.capacity = Math.min(count, MOST_IN_FLIGHT);
    this.sentUs = new Float64Array(this.capacity);
    this.timestamp = new BigUint64Array(this.capacity);
    this.answered = new Uint8Array(this.capacity);
  }

  slotOf(sequence: number): number {
    return sequence % this.capacity;
  }
}
