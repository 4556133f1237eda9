// All that passive measurement needs from the controller's session with a board.
import type { Mapped } from '../../base/clocks/clock-fit';
import type { Match } from '../../base/config/match';

export interface BoardMeterSettings {
  filter: Match;
  payloadBytes: number;
  sampleOneIn: number;
}

export interface Drained {
  body: Buffer;
  receivedUs: number;
}

export interface MeteredBoard {
  readonly board: { name: string; meter?: BoardMeterSettings | undefined };
  readonly up: boolean;
  readonly hello: { bootId: number } | undefined;
  readonly history: {
    latest(): { mapped: Mapped } | undefined;
    map(stamp: bigint): Mapped | undefined;
    stampLeadUs(): number;
  };
  /** Fetches records from number `wanted` on, or empties the ring. `done` gets nothing if the board is silent. */
  drainMeter(wanted: number | undefined, done: (reply: Drained | undefined) => void): void;
}
