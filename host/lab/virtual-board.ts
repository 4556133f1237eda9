import { MockClock } from '../../hal/mock/clock';
import type { MockClockOptions } from '../../hal/mock/clock';
import type { LinkEnd } from '../../hal/mock/link';
import { MockNic } from '../../hal/mock/nic';
import type { MockNicOptions } from '../../hal/mock/nic';
import { MockPulsePin } from '../../hal/mock/pulse';
import type { PulseFaults, PulseWire } from '../../hal/mock/pulse';
import type { Random } from '../../hal/mock/random';
import { MockSerialCable, serialOn } from '../../hal/mock/serial';
import type { MockSerialOptions } from '../../hal/mock/serial';
import type { Simulation } from '../../hal/mock/simulation';
import { MockStore } from '../../hal/mock/store';
import { nameCounters } from '../ipmp/board/counters';
import type { Counters } from '../ipmp/board/counters';
import { newFirmwareInstance } from '../base/firmware/firmware-instance';
import type { FirmwareInstance } from '../base/firmware/firmware-instance';

export interface VirtualBoardOptions {
  clock?: MockClockOptions;
  serial?: MockSerialOptions;
  nic?: MockNicOptions;
  /** Gives the board a pulse pin, joined to this wire. */
  pulseWire?: PulseWire | undefined;
  pulseFaults?: PulseFaults | undefined;
}

/** The built firmware on the mock HAL. */
export class VirtualBoard {
  readonly clock: MockClock;
  /** The control link. */
  readonly cable: MockSerialCable;
  readonly nics: MockNic[];
  readonly pulsePin: MockPulsePin | undefined;
  readonly store = new MockStore();
  private readonly random: Random;
  private firmware: FirmwareInstance;

  /** `ends` are the link ends that its ports plug into, in order. */
  constructor(simulation: Simulation, ends: readonly LinkEnd[], options: VirtualBoardOptions = {}) {
    this.random = simulation.random.fork();
    this.clock = new MockClock(simulation, options.clock);
    this.cable = new MockSerialCable(simulation, { ...options.serial });
    this.nics = ends.map((end) => new MockNic(end, this.clock, options.nic));
    this.pulsePin =
      options.pulseWire && new MockPulsePin(options.pulseWire, this.clock, options.nic?.stampJitterUs);
    if (this.pulsePin) this.pulsePin.tap.faults = { ...options.pulseFaults };
    this.firmware = this.boot();
  }

  /** Cuts the power and restores it. Only the store is kept. */
  reboot(): void {
    this.clock.restart();
    this.firmware = this.boot();
  }

  /** Read straight from the board's memory. */
  counters(): Counters {
    return nameCounters(this.firmware.counters);
  }

  private boot(): FirmwareInstance {
    const firmware = newFirmwareInstance();
    firmware.startLineCard({
      clock: this.clock,
      bootId: [this.random.below(65536), this.random.below(65536)],
      control: serialOn(this.cable.boardEnd, this.cable.options.baud ?? 0),
      ports: this.nics,
      store: this.store,
      pulse: this.pulsePin,
    });
    return firmware;
  }
}
