import { accuracyWithin } from '../clock';
import type { Accuracy, Time } from '../clock';
import type { Nic, NicHost } from '../nic';
import type { MockClock } from './clock';
import type { LinkEnd } from './link';
import type { Random } from './random';

export interface MockNicOptions {
  /** From a packet's arrival until the core sees it. */
  latencyUs?: number | undefined;
  /** Reported times are late by up to this much, and their accuracy says so. */
  stampJitterUs?: number | undefined;
}

/** Allows for a clock that runs a quarter fast, on which an error in true time looks larger. */
const FASTEST_CLOCK = 1.25;

/** Times events on a mock clock, late by up to `jitterUs`. */
export class MockTimer {
  private readonly accuracy: Accuracy;

  constructor(
    private readonly clock: MockClock,
    private readonly random: Random,
    private readonly jitterUs = 0,
  ) {
    this.accuracy = accuracyWithin(2 ** -clock.resolutionBits + jitterUs * 1e-6 * FASTEST_CLOCK);
  }

  timeAt(trueUs: number, into: Time): Accuracy {
    this.clock.readAt(trueUs + this.random.next() * this.jitterUs, into);
    return this.accuracy;
  }
}

/** A NIC on a mock link. The link's queues count as part of the link, so a transmit time is before them. */
export class MockNic implements Nic {
  /** Called with the true time of arrival just before the core gets each packet. */
  onReceive: ((arrivedUs: number) => void) | undefined;
  onSend: ((packet: Uint8Array) => void) | undefined;
  private host: NicHost | undefined;
  private readonly timer: MockTimer;

  constructor(
    private readonly end: LinkEnd,
    clock: MockClock,
    options: MockNicOptions = {},
  ) {
    this.timer = new MockTimer(clock, end.simulation.random.fork(), options.stampJitterUs);
    end.listen((packet, atUs) => {
      const { host } = this;
      end.simulation.after(options.latencyUs ?? 0, () => {
        // A packet that was waiting when the board restarted is gone.
        if (!host || host !== this.host) return;
        this.onReceive?.(atUs);
        host.packet.set(packet.subarray(0, host.packet.length));
        host.received(packet.length, this.timer.timeAt(atUs, host.time));
      });
    });
  }

  open(host: NicHost): void {
    this.host = host;
  }

  transmitTime(into: Time): Accuracy {
    return this.timer.timeAt(this.end.simulation.nowUs(), into);
  }

  send(length: number, queue: number): boolean {
    if (!this.host || length > this.host.packet.length)
      throw new RangeError(`MockNic cannot send ${length} bytes`);
    const packet = this.host.packet.subarray(0, length);
    this.onSend?.(packet);
    this.end.outgoing.send(packet, queue);
    return true;
  }
}
