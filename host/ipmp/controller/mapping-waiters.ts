// Those who wait until a clock is mapped as far as the moment at which they asked.
import type { Cancel, HostClock } from '../../../hal/host';

type Done = (confirmed: boolean) => void;

interface Waiter {
  sinceUs: number;
  done: Done;
  cancel?: Cancel;
}

export class MappingWaiters {
  private readonly waiting: Waiter[] = [];

  constructor(private readonly clock: HostClock) {}

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  /** With `patienceUs`, `done(false)` follows after that long. */
  add(done: Done, patienceUs?: number): void {
    const waiter: Waiter = { sinceUs: this.clock.nowUs(), done };
    this.waiting.push(waiter);
    if (patienceUs === undefined) return;
    waiter.cancel = this.clock.after(patienceUs, () => {
      this.waiting.splice(this.waiting.indexOf(waiter), 1);
      done(false);
    });
  }

  confirmUpTo(coveredToUs: number): void {
    while (this.waiting[0] && this.waiting[0].sinceUs <= coveredToUs) {
      const { cancel, done } = this.waiting.shift()!;
      cancel?.();
      done(true);
    }
  }

  failAll(): void {
    for (const { cancel, done } of this.waiting.splice(0)) {
      cancel?.();
      done(false);
    }
  }

  /** Drops them all without an answer. */
  abandon(): void {
    for (const { cancel } of this.waiting.splice(0)) cancel?.();
  }
}
