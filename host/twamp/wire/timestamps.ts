// The 64-bit timestamps of test packets, in NTP's format or PTP's. Each is kept as two numbers, because at 100,000
// packets a second bigints would cost more than the system calls.
import type { HostClock } from '../../../hal/host';
import { NTP_UNIX_SECONDS } from '../../base/clocks/ntp';
import { splitUnixNs } from '../../base/clocks/unix';

export type TimeFormat = 'ntp' | 'ptp';

export interface Timestamp {
  seconds: number;
  /** In 2^-32 s for NTP, and in nanoseconds for PTP. */
  fraction: number;
}

export interface UnixTime {
  seconds: number;
  nanoseconds: number;
}

/** PTP counts in TAI, which has been this far ahead of UTC since January 2017. */
export const TAI_OFFSET_SECONDS = 37;
const US_PER_NTP_UNIT = 1e6 / 2 ** 32;
/** The wall clock's offset is read again for any time this far from the last reading, so a step is soon seen. */
const FRESH_US = 1000;

export function readTimestamp(bytes: Buffer, at: number): Timestamp {
  return { seconds: bytes.readUInt32BE(at), fraction: bytes.readUInt32BE(at + 4) };
}

export function isZero({ seconds, fraction }: Timestamp): boolean {
  return seconds === 0 && fraction === 0;
}

function fractionUs(fraction: number, format: TimeFormat): number {
  return format === 'ntp' ? fraction * US_PER_NTP_UNIT : fraction / 1000;
}

/** `later - earlier`, across a wrap of the seconds too. */
export function spanUs(later: Timestamp, earlier: Timestamp, format: TimeFormat): number {
  return (
    ((later.seconds - earlier.seconds) | 0) * 1e6 + fractionUs(later.fraction - earlier.fraction, format)
  );
}

/**
 * Converts between a HostClock's own scale and the time of day. Times of arrival and of sending each need their own:
 * under a backlog the two are far apart, and one would read the clock's offset again at every turn.
 */
export class WallTime {
  /** The Unix time at which the clock read 0. */
  private originSeconds = 0;
  private originUs = 0;
  private readAtUs = Infinity;

  constructor(private readonly clock: HostClock) {}

  /** For a Unix time of just now, such as the kernel gives for a packet. */
  hostUsOf(seconds: number, nanoseconds: number): number {
    const atUs = this.sinceOriginUs(seconds, nanoseconds / 1000);
    if (!this.refresh(atUs)) return atUs;
    return (this.readAtUs = this.sinceOriginUs(seconds, nanoseconds / 1000));
  }

  /** To the whole microsecond, as results give it. */
  unixMsAt(atUs: number): number {
    this.refresh(atUs);
    return (this.originSeconds * 1e6 + Math.floor(this.originUs + atUs + 0.0005)) / 1000;
  }

  unixAt(atUs: number): UnixTime {
    this.refresh(atUs);
    const us = this.originUs + atUs;
    const seconds = Math.floor(us / 1e6);
    return { seconds: this.originSeconds + seconds, nanoseconds: Math.ceil((us - seconds * 1e6) * 1000) };
  }

  writeNtp(bytes: Buffer, at: number, atUs: number): void {
    this.refresh(atUs);
    const us = this.originUs + atUs;
    const seconds = Math.floor(us / 1e6);
    bytes.writeUInt32BE((this.originSeconds + seconds + NTP_UNIX_SECONDS) >>> 0, at);
    bytes.writeUInt32BE(Math.min(0xffffffff, Math.ceil((us - seconds * 1e6) / US_PER_NTP_UNIT)), at + 4);
  }

  /** How far `time` is after our own `atUs`, if both clocks follow UTC. Times wrap, so it is the nearest reading. */
  usAfter(time: Timestamp, format: TimeFormat, atUs: number): number {
    this.refresh(atUs);
    const us = this.originUs + atUs;
    const seconds = Math.floor(us / 1e6);
    const ownSeconds = this.originSeconds + seconds + (format === 'ntp' ? NTP_UNIX_SECONDS : 0);
    return (
      ((time.seconds - ownSeconds) | 0) * 1e6 + (fractionUs(time.fraction, format) - (us - seconds * 1e6))
    );
  }

  private sinceOriginUs(seconds: number, us: number): number {
    return (seconds - this.originSeconds) * 1e6 + (us - this.originUs);
  }

  private refresh(atUs: number): boolean {
    if (Math.abs(atUs - this.readAtUs) < FRESH_US) return false;
    const [seconds, nanoseconds] = splitUnixNs(this.clock.wallOffsetNs());
    this.originSeconds = seconds;
    this.originUs = nanoseconds / 1000;
    this.readAtUs = atUs;
    return true;
  }
}
