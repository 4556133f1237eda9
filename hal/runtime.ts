import type { Store } from './board';
import type { Serial } from './serial';

/** What a JavaScript runtime does for a board whose packets never pass through it. */
export interface Runtime {
  readonly control: Serial;
  readonly store: Store;
  /** As in a BoardHal. */
  readonly bootId: readonly [number, number];
  readonly chipId: readonly [number, number];
  readonly version: readonly number[];
  readonly wanderPpm: number;
  readonly release: () => void;
  /** Calls `action` every few milliseconds. */
  poll(action: () => void): void;
  /** Calls `action` before the runtime frees the program's memory. */
  beforeFreeing(action: () => void): void;
}
