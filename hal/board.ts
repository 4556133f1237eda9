import type { Clock } from './clock';
import type { Nic } from './nic';
import type { PulsePin } from './pulse';
import type { Serial, SlipSerial } from './serial';

/** Memory that survives a power cut. It holds one record. */
export interface Store {
  /** Copies the record to the start of `into` and returns its length; 0 when there is none or it does not fit. */
  load(into: Uint8Array): number;
  save(bytes: Uint8Array, length: number): void;
}

export type Port = Nic | SlipSerial;

/** Everything that the line card needs from a board. */
export interface BoardHal {
  readonly clock: Clock;
  /** Two 16-bit halves that should differ from one boot to the next. */
  readonly bootId: readonly [number, number];
  /** Two 16-bit halves that never change, and differ from one board to the next. */
  readonly chipId?: readonly [number, number];
  /** What `versionWords` gives, for bug reports. */
  readonly runtimeVersion?: readonly number[];
  readonly control: Serial;
  /** At most four, in the order of the configuration's ports. */
  readonly ports: readonly Port[];
  readonly store?: Store;
  readonly pulse?: PulsePin | undefined;
  /** Stops the board and gives the control port back to the runtime's console, so that it can be flashed. */
  release?(): void;
}
