import type { BoardLine } from './board-line';

/** How a program gets into one runtime, from its console. */
export interface Loader {
  title: string;
  /** The oldest release that has all that the firmware uses, as its numbers. */
  oldestVersion: readonly number[];
  /** Tries whether serial input that has queued up is lost. */
  losesInput?(line: BoardLine): Promise<boolean>;
  /** Stores the program to run at boot, and returns the CRC-32 of what the board then holds. */
  store(line: BoardLine, program: Buffer, onProgress: (bytes: number) => void): Promise<number>;
  /** Starts the stored program. */
  start(line: BoardLine): Promise<void>;
}
