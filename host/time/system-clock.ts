import type { Cancel, HostClock } from '../../hal/host';

const NS_PER_MS = 1_000_000n;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** This machine's clocks. Node gives wall time in whole milliseconds, so the offset is found at a tick's edge. */
export class SystemClock implements HostClock {
  wallErrorUs = 0;
  /** The `process.hrtime` reading at which `nowUs` is 0. */
  readonly originNs: bigint = process.hrtime.bigint();
  private offsetNs = 0n;

  constructor() {
    this.findOffset();
  }

  nowUs(): number {
    return Number(this.nowNs()) / 1000;
  }

  wallOffsetNs(): bigint {
    const slackNs = BigInt(Math.ceil(this.wallErrorUs * 1000)) + 1000n;
    const earliestMs = (this.nowNs() + this.offsetNs - slackNs) / NS_PER_MS;
    const wallMs = BigInt(Date.now());
    const latestMs = (this.nowNs() + this.offsetNs + slackNs) / NS_PER_MS;
    if (wallMs < earliestMs || wallMs > latestMs) this.findOffset();
    return this.offsetNs;
  }

  after(delayUs: number, action: () => void): Cancel {
    const dueUs = this.nowUs() + delayUs;
    let cancel: Cancel;
    // Timers count whole milliseconds, so the last one is spent in turns of the event loop.
    const wait = (): void => {
      const leftMs = (dueUs - this.nowUs()) / 1000;
      if (leftMs >= 1) {
        const timer = setTimeout(check, Math.min(Math.floor(leftMs), LONGEST_TIMER_MS));
        cancel = () => clearTimeout(timer);
      } else {
        const immediate = setImmediate(check);
        cancel = () => clearImmediate(immediate);
      }
    };
    const check = (): void => {
      if (this.nowUs() >= dueUs) action();
      else wait();
    };
    wait();
    return () => cancel();
  }

  private nowNs(): bigint {
    return process.hrtime.bigint() - this.originNs;
  }

  private findOffset(): void {
    this.wallErrorUs = Infinity;
    for (let tries = 0; tries < 20 && this.wallErrorUs > 1; tries++) {
      let beforeNs = this.nowNs();
      const startMs = Date.now();
      for (;;) {
        const atNs = this.nowNs();
        const wallMs = Date.now();
        if (wallMs === startMs) {
          beforeNs = atNs;
          continue;
        }
        const halfNs = (this.nowNs() - beforeNs) / 2n;
        if (Number(halfNs) / 1000 < this.wallErrorUs) {
          this.wallErrorUs = Number(halfNs) / 1000;
          this.offsetNs = BigInt(wallMs) * NS_PER_MS - beforeNs - halfNs;
        }
        break;
      }
    }
  }
}
