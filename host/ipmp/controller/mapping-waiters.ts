// Those who wait until a clock is mapped as far as the moment at which they asked.
import type { Cancel, HostClock } from '../../../hal/host';

type Done = (confirmed: boolean) => void;

export class MappingWaiters {
  private readonly waiting: { sinceUs: number; done: Done; cancel: Cancel | undefined }[] = [];

  constructor(private readonly clock: HostClock) {}

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  /** With `patienceUs`, which must be the same for all, `done(false)` follows after that long. */
  add(done: Done, patienceUs?: number): void {
    const cancel =
      patienceUs === undefined
        ? undefined
        : this.clock.after(patienceUs, () => this.waiting.shift()?.done(false));
    this.waiting.push({ sinceUs: this.clock.nowUs(), done, cancel });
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
