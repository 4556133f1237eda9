/** Transmit times that may be awaited at once. A packet that the firewall drops never gets one. */
const MOST_AWAITED = 1024;

interface WallTime {
  readonly seconds: number;
  readonly nanoseconds: number;
}

/** Who waits for each packet's transmit time. Packets are numbered from 0, as the kernel numbers its reports. */
export class AwaitedReports<Waiter> {
  size = 0;
  private nextId = 0;
  private readonly waiters: (Waiter | undefined)[] = [];
  private readonly seconds: number[] = [];
  private readonly nanoseconds: number[] = [];

  add(waiter: Waiter, notBefore: WallTime): void {
    const at = this.nextId % MOST_AWAITED;
    if (this.waiters[at] === undefined) this.size++;
    this.waiters[at] = waiter;
    this.seconds[at] = notBefore.seconds;
    this.nanoseconds[at] = notBefore.nanoseconds;
    this.nextId = (this.nextId + 1) >>> 0;
  }

  /** Undefined if the packet is forgotten, or was sent after `reported`, which is then another packet's time. */
  find(id: number, reported: WallTime): Waiter | undefined {
    const at = id % MOST_AWAITED;
    if ((this.nextId - 1 - id) >>> 0 >= MOST_AWAITED) return undefined;
    const afterNs =
      (reported.seconds - this.seconds[at]!) * 1e9 + reported.nanoseconds - this.nanoseconds[at]!;
    return afterNs >= 0 ? this.waiters[at] : undefined;
  }

  /** For a packet that `find` has found. */
  remove(id: number): void {
    this.waiters[id % MOST_AWAITED] = undefined;
    this.size--;
  }

  clear(): void {
    this.waiters.length = this.size = this.nextId = 0;
  }
}
