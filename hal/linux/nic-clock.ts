import { closeSync, openSync } from 'node:fs';
import { addon, bytesOf } from './binding';
import { findInterface, withAnySocket } from './interfaces';

// Places and values in `struct hwtstamp_config`.
const TRANSMIT = 1;
const RECEIVE = 2;
const OFF = 0;
const EVERY_PACKET = 1;

/** Two clocks 100 ppm apart part by 0.1 µs in this time. */
const OFFSET_LIFE_NS = 1_000_000n;

/** The clock of a NIC that times packets itself. Its times are moved onto the wall clock, so that all compare. */
export class NicClock {
  private readonly reading = new BigInt64Array(2);
  private readAtNs: bigint | undefined;

  private constructor(
    readonly interfaceIndex: number,
    private readonly device: number,
  ) {}

  /**
   * Turns hardware timestamps on, or says why there are none. They are left on afterwards, as chrony and ptp4l
   * leave them, since the setting is the NIC's and another program may have come to rely on it.
   */
  static open(name: string): NicClock | string {
    const { index } = findInterface(name);
    return withAnySocket((fd) => {
      const binding = addon();
      const clock = binding.hardwareClockIndex(fd, name);
      if (clock < 0) return `${name} cannot time every packet in hardware`;
      const config = new Int32Array(3);
      binding.hardwareStamping(fd, name, bytesOf(config), 0);
      if (config[RECEIVE] !== EVERY_PACKET || config[TRANSMIT] === OFF) {
        config[RECEIVE] = EVERY_PACKET;
        config[TRANSMIT] ||= EVERY_PACKET;
        if (binding.hardwareStamping(fd, name, bytesOf(config), 1) < 0)
          return `hardware timestamps are off on ${name}; as root, run: hwstamp_ctl -i ${name} -t 1 -r 1`;
      }
      try {
        return new NicClock(index, openSync(`/dev/ptp${clock}`, 'r'));
      } catch {
        return `hardware timestamps on ${name} need read access to /dev/ptp${clock}`;
      }
    });
  }

  /** Undefined when the NIC's clock cannot be read. */
  toUnixNs(seconds: number, nanoseconds: number): bigint | undefined {
    const nowNs = process.hrtime.bigint();
    if (this.readAtNs === undefined || nowNs - this.readAtNs > OFFSET_LIFE_NS) {
      if (addon().hardwareClockOffset(this.device, bytesOf(this.reading)) < 0) return undefined;
      this.readAtNs = nowNs;
    }
    return BigInt(seconds) * 1_000_000_000n + BigInt(nanoseconds) - this.reading[0]!;
  }

  close(): void {
    closeSync(this.device);
  }
}
