import { type Accuracy, type Clock, type Time, accuracyWithin } from '../clock';
import { addon, bytesOf } from './binding';

const NTP_UNIX_EPOCH = 2_208_988_800;
/** How many seconds of lateness are remembered: as long as a stamp can be asked about. */
const REMEMBERED_SECONDS = 8192;
/** No transmit stamp claims to be better than this. */
const LEAST_LATENESS_US = 30;

/** Typed arrays keep the low 16 bits of what is stored. */
export function unixToTime(seconds: number, nanoseconds: number, into: Time): void {
  const whole = seconds + NTP_UNIX_EPOCH;
  const fraction = nanoseconds * 4.294967296;
  into[0] = whole / 65536;
  into[1] = whole;
  into[2] = fraction / 65536;
  into[3] = fraction;
}

/**
 * The system's wall clock, which the kernel's timestamps are on, as a board's clock.
 *
 * A transmit stamp is written before its packet is sent, and the process may be held up in between for any length
 * of time. So each sending is timed. A record claims the worst lateness of the last moments, and whoever asks about
 * a stamp afterwards can be told the worst that really came to pass.
 */
export class WallClock implements Clock {
  readonly resolutionBits = 20;
  readonly wanderPpm = 0;
  private readonly binding = addon();
  private readonly now = new Uint32Array(2);
  private readonly nowBytes = bytesOf(this.now);
  private readonly worstUs = new Float64Array(REMEMBERED_SECONDS);
  private readonly secondOf = new Uint32Array(REMEMBERED_SECONDS);
  /** The oldest transmit stamp whose packet is still to be sent; 0 seconds when there is none. */
  private readonly unsent = new Uint32Array(2);

  read(into: Time): void {
    this.binding.wallTime(this.nowBytes);
    unixToTime(this.now[0]!, this.now[1]!, into);
  }

  transmitTime(into: Time): Accuracy {
    const second = this.now[0]!;
    const accuracy = accuracyWithin(Math.max(LEAST_LATENESS_US, this.latenessUs(second - 2, second)) / 1e6);
    this.read(into);
    if (this.unsent[0] === 0) {
      this.unsent[0] = this.now[0]!;
      this.unsent[1] = this.now[1]!;
    }
    return accuracy;
  }

  /** Call once every packet stamped so far is with the kernel, and with its time of the last, if it gave one. */
  noteSent(leftUnixNs?: bigint): void {
    const [seconds, nanoseconds] = [this.unsent[0]!, this.unsent[1]!];
    if (seconds === 0) return;
    const untilNowUs = this.usSince(seconds, nanoseconds);
    const lateUs =
      leftUnixNs === undefined
        ? untilNowUs
        : (Number(leftUnixNs - BigInt(seconds) * 1_000_000_000n) - nanoseconds) / 1000;
    // Under both seconds: the stamp's, for those who ask about it, and this one, for the records to come.
    this.noteLateness(seconds, lateUs);
    this.noteLateness(this.now[0]!, lateUs);
    this.unsent[0] = 0;
  }

  usSince(seconds: number, nanoseconds: number): number {
    this.binding.wallTime(this.nowBytes);
    return (this.now[0]! - seconds) * 1e6 + (this.now[1]! - nanoseconds) / 1000;
  }

  /** The longest that a packet waited after its transmit stamp, between two whole seconds of Unix time. */
  latenessUs(fromSecond: number, toSecond: number): number {
    let worstUs = 0;
    for (let second = fromSecond; second <= toSecond; second++) {
      const at = second % REMEMBERED_SECONDS;
      if (this.secondOf[at] === second) worstUs = Math.max(worstUs, this.worstUs[at]!);
    }
    return worstUs;
  }

  private noteLateness(second: number, lateUs: number): void {
    const at = second % REMEMBERED_SECONDS;
    this.worstUs[at] = Math.max(this.secondOf[at] === second ? this.worstUs[at]! : 0, lateUs);
    this.secondOf[at] = second;
  }
}
