import { secondsToTime } from '../clock';
import type { Clock, Time } from '../clock';
import type { HostClock } from '../host';

export interface MockClockOptions {
  /** The reading at power-on. */
  offsetSeconds?: number | undefined;
  /** Above 0 the clock runs fast; 100,000 is 10%. */
  driftPpm?: number | undefined;
  /** The rate swings this far to either side of its drift, once in each `wanderSeconds`. */
  wanderPpm?: number | undefined;
  wanderSeconds?: number | undefined;
  resolutionBits?: number | undefined;
}

/** A board's oscillator, with the faults of a real one. */
export class MockClock implements Clock {
  readonly resolutionBits: number;
  readonly wanderPpm: number;
  private poweredAtUs = 0;
  private steppedSeconds = 0;

  constructor(
    private readonly reference: Pick<HostClock, 'nowUs'>,
    private readonly options: MockClockOptions = {},
  ) {
    this.resolutionBits = options.resolutionBits ?? 20;
    this.wanderPpm = options.wanderPpm ?? 0;
    this.restart();
  }

  /** Goes back to the reading at power-on. */
  restart(): void {
    this.poweredAtUs = this.reference.nowUs();
    this.steppedSeconds = 0;
  }

  step(seconds: number): void {
    this.steppedSeconds += seconds;
  }

  read(into: Time): void {
    this.readAt(this.reference.nowUs(), into);
  }

  /** What the clock reads at a true time. */
  readAt(trueUs: number, into: Time): void {
    const { offsetSeconds = 0, driftPpm = 0, wanderSeconds = 600 } = this.options;
    const elapsed = (trueUs - this.poweredAtUs) / 1e6;
    const radiansPerSecond = (2 * Math.PI) / wanderSeconds;
    const wandered = (this.wanderPpm * 1e-6 * Math.sin(radiansPerSecond * elapsed)) / radiansPerSecond;
    // Whole multiples of 65,536 s are added last, since a double cannot hold them and the ticks too.
    const wraps = Math.floor(offsetSeconds / 65536) - 1;
    const seconds =
      offsetSeconds - wraps * 65536 + elapsed * (1 + driftPpm * 1e-6) + wandered + this.steppedSeconds;
    const ticks = 2 ** this.resolutionBits;
    secondsToTime(Math.floor(seconds * ticks) / ticks, into);
    into[0] = into[0]! + wraps;
  }
}
