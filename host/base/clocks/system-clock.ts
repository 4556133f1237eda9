import type { Cancel, HostClock } from '../../../hal/host';
import { clockSync, wallOffset } from '../../../hal/linux/clocks';

const NS_PER_MS = 1_000_000n;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** This machine's clocks. Without the addon, wall time comes in whole milliseconds, and is read at a tick's edge. */
export class SystemClock implements HostClock {
  wallErrorUs = 0;
  /** The `process.hrtime` reading at which `nowUs` is 0. */
  readonly originNs: bigint = process.hrtime.bigint();
  private offsetNs = 0n;

  constructor() {
    if (!this.readOffset()) this.findOffset();
  }

  nowUs(): number {
    return Number(this.nowNs()) / 1000;
  }

  wallOffsetNs(): bigint {
    if (this.readOffset()) return this.offsetNs;
    const slackNs = BigInt(Math.ceil(this.wallErrorUs * 1000)) + 1000n;
    const earliestMs = (this.nowNs() + this.offsetNs - slackNs) / NS_PER_MS;
    const wallMs = BigInt(Date.now());
    const latestMs = (this.nowNs() + this.offsetNs + slackNs) / NS_PER_MS;
    if (wallMs < earliestMs || wallMs > latestMs) this.findOffset();
    return this.offsetNs;
  }

  syncState(): { synchronised: boolean; errorUs: number } | undefined {
    const sync = clockSync();
    return sync && { synchronised: sync.synchronised, errorUs: sync.maxErrorUs };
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

  /** The two clocks are slewed together, so the offset is kept until a reading shows that it has been stepped. */
  private readOffset(): boolean {
    const reading = wallOffset();
    if (!reading) return false;
    const offsetNs = reading.offsetNs + this.originNs;
    if (Math.abs(Number(offsetNs - this.offsetNs)) > reading.errorNs + this.wallErrorUs * 1000) {
      this.offsetNs = offsetNs;
      this.wallErrorUs = reading.errorNs / 1000;
    }
    return true;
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
