import { randomInt } from 'node:crypto';
import type { Cancel, HostClock } from '../../../hal/host';
import { Random } from '../../../hal/mock/random';
import type { Slot } from './schedule';

/** Replies are read after this many probes in a row. */
const MOST_AT_ONCE = 32;
/** What is missed in a longer stall is put off, and not sent in one burst. */
const MOST_BEHIND_US = 100_000;

/** Calls `send` on a schedule until it is stopped. Being late for one call does not move the later ones. */
export class Pacer {
  /** How often the schedule had to be put off. */
  slips = 0;
  private readonly random = new Random(randomInt(2 ** 32));
  private slot = 0;
  private dueUs = Infinity;
  private cancel: Cancel | undefined;

  constructor(
    private readonly slots: readonly Slot[],
    private readonly clock: HostClock,
    private readonly send: () => void,
  ) {}

  start(atUs: number): void {
    this.dueUs = Math.max(atUs, this.clock.nowUs()) + this.nextGapUs();
    this.wait();
  }

  stop(): void {
    this.cancel?.();
    this.dueUs = Infinity;
  }

  private nextGapUs(): number {
    const { seconds, exponential } = this.slots[this.slot++ % this.slots.length]!;
    return exponential ? this.random.exponential(seconds * 1e6) : seconds * 1e6;
  }

  private wait(): void {
    if (this.dueUs !== Infinity)
      this.cancel = this.clock.after(this.dueUs - this.clock.nowUs(), () => this.sendDue());
  }

  private sendDue(): void {
    const nowUs = this.clock.nowUs();
    if (this.dueUs < nowUs - MOST_BEHIND_US) {
      this.dueUs = nowUs - MOST_BEHIND_US;
      this.slips++;
    }
    for (let burst = 0; burst < MOST_AT_ONCE && this.dueUs <= nowUs; burst++) {
      this.send();
      this.dueUs += this.nextGapUs();
    }
    this.wait();
  }
}
