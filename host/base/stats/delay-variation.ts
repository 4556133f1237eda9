import { Samples } from './samples';

/** IPDV (RFC 3393): each packet's delay less that of the one sent before it. Undefined next to a loss. */
export class DelayVariation {
  readonly samples = new Samples();
  private last: number | null = null;

  /** Call for every packet, in the order sent. */
  add(delay: number | null): void {
    if (delay !== null && this.last !== null) this.samples.add(delay - this.last);
    this.last = delay;
  }
}
