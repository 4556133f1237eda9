// A pulse wire in simulated time, and what can be joined to it.
import type { Cancel } from '../host';
import type { PulseHost, PulsePin } from '../pulse';
import type { MockClock } from './clock';
import { MockTimer } from './nic';
import type { Random } from './random';
import type { Simulation } from './simulation';

/** What goes wrong between the wire and one pin. Each chance is for one rising edge. */
export interface PulseFaults {
  /** The pin is off the wire, and hears only itself. */
  cut?: boolean | undefined;
  missed?: number | undefined;
  /** A second pulse follows within a fifth of a second. */
  doubled?: number | undefined;
  /** The edge rings: up to four more follow, each within 20 µs. */
  bouncing?: number | undefined;
}

const DOUBLED_WITHIN_US = 200_000;
const BOUNCE_US = 20;
const GPS_HIGH_US = 100_000;

/** One pin's place on the wire. */
export class PulseTap {
  /** May be changed at any time. */
  faults: PulseFaults = {};
  /** Called at the true time of each change in the level that the pin sees. */
  onChange: ((isHigh: boolean) => void) | undefined;
  /** Undefined while the pin is an input. */
  driven: boolean | undefined;
  isHigh = false;
  private readonly random: Random;

  constructor(private readonly wire: PulseWire) {
    this.random = wire.random.fork();
  }

  /** Drives the wire high or low, or with undefined lets it go. */
  drive(isHigh: boolean | undefined): void {
    this.driven = isHigh;
    this.wire.settle();
  }

  /** For the wire to call. */
  see(wireIsHigh: boolean): void {
    const { cut, missed = 0, doubled = 0, bouncing = 0 } = this.faults;
    const { random } = this;
    const isHigh = cut ? this.driven === true : wireIsHigh;
    if (isHigh === this.isHigh) return;
    this.isHigh = isHigh;
    if (isHigh && random.chance(missed)) return;
    this.onChange?.(isHigh);
    if (!isHigh) return;
    if (random.chance(doubled)) this.glitch(random.next() * DOUBLED_WITHIN_US);
    if (!random.chance(bouncing)) return;
    for (let left = 1 + random.below(4), inUs = 0; left > 0; left--)
      this.glitch((inUs += random.next() * BOUNCE_US));
  }

  /** One false rising edge. */
  glitch(inUs = 0): void {
    this.wire.simulation.after(inUs, () => {
      this.onChange?.(!this.isHigh);
      this.onChange?.(this.isHigh);
    });
  }
}

/** One wire, pulled low, that any number of pins drive or listen to. Edges take no time to travel along it. */
export class PulseWire {
  readonly random: Random;
  private readonly taps: PulseTap[] = [];

  constructor(readonly simulation: Simulation) {
    this.random = simulation.random.fork();
  }

  join(): PulseTap {
    const tap = new PulseTap(this);
    this.taps.push(tap);
    return tap;
  }

  /** For a tap to call. */
  settle(): void {
    const isHigh = this.taps.some(({ driven, faults }) => driven === true && !faults.cut);
    for (const tap of this.taps) tap.see(isHigh);
  }
}

/** A GPS receiver, whose pulse rises on each second of UTC. A later step of the host's clock does not move it. */
export class MockGps {
  readonly tap: PulseTap;
  private cancel: Cancel | undefined;

  /** The host's wall clock is `hostAheadUs` ahead of UTC. */
  constructor(
    private readonly wire: PulseWire,
    private readonly hostAheadUs = 0,
  ) {
    this.tap = wire.join();
    this.followWallClock();
  }

  /** Takes the wall clock as it now is to be `hostAheadUs` ahead. */
  followWallClock(): void {
    const { simulation } = this.wire;
    const phaseUs = Number(simulation.wallOffsetNs() % 1_000_000_000n) / 1000 - this.hostAheadUs;
    const riseAt = (second: number): void => {
      this.cancel = simulation.after(second * 1e6 - phaseUs - simulation.nowUs(), () => {
        this.tap.drive(true);
        simulation.after(GPS_HIGH_US, () => this.tap.drive(false));
        riseAt(second + 1);
      });
    };
    this.cancel?.();
    riseAt(Math.floor((simulation.nowUs() + phaseUs) / 1e6) + 1);
  }
}

/** A mock board's pin. It times an edge as the board's NICs time a packet. */
export class MockPulsePin implements PulsePin {
  readonly tap: PulseTap;
  private host: PulseHost | undefined;
  private listens = false;
  private cancel: Cancel | undefined;

  constructor(
    private readonly wire: PulseWire,
    clock: MockClock,
    stampJitterUs = 0,
  ) {
    const timer = new MockTimer(clock, wire.random.fork(), stampJitterUs);
    this.tap = wire.join();
    this.tap.onChange = (isHigh) => {
      if (isHigh && this.listens) this.host?.heard(timer.timeAt(wire.simulation.nowUs(), this.host.time));
    };
  }

  open(host: PulseHost): void {
    this.setMode(false, false);
    this.host = host;
  }

  setMode(listens: boolean, drives: boolean): void {
    this.listens = listens;
    if (drives === (this.tap.driven !== undefined)) return;
    this.cancel?.();
    if (drives) this.driveTo(0);
    else this.tap.drive(undefined);
  }

  private driveTo(level: 0 | 1): void {
    const waitMs = this.host!.waitMs(level);
    this.tap.drive(waitMs > 0 ? level === 1 : undefined);
    if (waitMs > 0)
      this.cancel = this.wire.simulation.after(waitMs * 1000, () => this.driveTo(level ? 0 : 1));
  }
}
