// Keeps every pair until the inputs have ended, since only then are the clocks, directions and drops known.
import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HopstampError, messageOf } from '../../base/errors';
import { Pair } from './pair';
import type { PairTaker } from './pair';

/** A block is written whole, and fits in the processor's cache. */
const BLOCK_ROWS = 1 << 14;
/** Past this many blocks, they go to a file. */
const BLOCKS_IN_MEMORY = 2;

// A row starts with a pair's two times. Its ID comes last, and only in a detailed spool.
export const SPOOL_FLOW = 4;
export const SPOOL_STATE = 5;
export const SPOOL_SIZE = 6;
export const SPOOL_NUMBER = 7;
const [FLOW, STATE, SIZE, NUMBER, ID, ID_LOW] = [SPOOL_FLOW, SPOOL_STATE, SPOOL_SIZE, SPOOL_NUMBER, 8, 9];

/** Some rows of a spool. It is valid only during the call. */
export interface Block {
  ints: Int32Array;
  doubles: Float64Array;
  rowWords: number;
}

export interface BlockTaker extends Partial<PairTaker> {
  /** May take many rows at once, from `at` on, and then returns where they end. The next goes to `take`. */
  takeMany?(block: Block, at: number): number;
}

/** Turns a failure with a temporary file into advice. */
export function inTemporaryFolder<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    if (cause instanceof HopstampError) throw cause;
    throw new HopstampError(
      `cannot keep working data in ${tmpdir()} (${messageOf(cause)}); free some space there, or set TMPDIR to another folder`,
      { cause },
    );
  }
}

/** It has no name, so it is gone however the program ends. */
function namelessFile(): number {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-'));
  try {
    return openSync(join(folder, 'pairs'), 'w+');
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export class Spool implements Block {
  readonly rowWords: number;
  private readonly kept: Int32Array[] = [];
  readonly ints: Int32Array;
  readonly doubles: Float64Array;
  /** How many words of the block in hand are filled. */
  used = 0;
  private file: number | undefined;
  private written = 0;

  constructor(private readonly detailed: boolean) {
    this.rowWords = detailed ? ID_LOW + 1 : ID;
    this.ints = new Int32Array(BLOCK_ROWS * this.rowWords);
    this.doubles = new Float64Array(this.ints.buffer);
  }

  take(pair: Pair): void {
    if (this.used === this.ints.length) this.putAway();
    const { ints, doubles, used: at } = this;
    doubles[at >> 1] = pair.referenceNs;
    doubles[(at >> 1) + 1] = pair.monitorNs;
    ints[at + FLOW] = pair.flow;
    ints[at + STATE] = pair.state;
    ints[at + SIZE] = pair.size;
    ints[at + NUMBER] = pair.number;
    if (this.detailed) {
      ints[at + ID] = pair.id;
      ints[at + ID_LOW] = pair.idLow;
    }
    this.used += this.rowWords;
  }

  /** Gives `reader` every pair in order, and pauses after each block. */
  *replay(reader: BlockTaker): Generator<void> {
    const pair = new Pair();
    const block = new Int32Array(this.ints.length);
    for (const ints of this.kept) {
      this.read(ints, pair, reader);
      yield;
    }
    for (let i = 0; i < this.written; i++) {
      inTemporaryFolder(() => readSync(this.file!, block, 0, block.byteLength, i * block.byteLength));
      this.read(block, pair, reader);
      yield;
    }
    this.read(this.ints.subarray(0, this.used), pair, reader);
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private read(ints: Int32Array, pair: Pair, reader: BlockTaker): void {
    const doubles = new Float64Array(ints.buffer);
    const { rowWords, detailed } = this;
    const block = { ints, doubles, rowWords };
    for (let at = 0; (at = reader.takeMany?.(block, at) ?? at) < ints.length; at += rowWords) {
      pair.referenceNs = doubles[at >> 1]!;
      pair.monitorNs = doubles[(at >> 1) + 1]!;
      pair.flow = ints[at + FLOW]!;
      pair.state = ints[at + STATE]!;
      pair.size = ints[at + SIZE]!;
      pair.number = ints[at + NUMBER]!;
      if (detailed) {
        pair.id = ints[at + ID]!;
        pair.idLow = ints[at + ID_LOW]!;
      }
      reader.take?.(pair);
    }
  }

  private putAway(): void {
    const { ints } = this;
    this.used = 0;
    if (this.kept.length < BLOCKS_IN_MEMORY) {
      this.kept.push(ints.slice());
      return;
    }
    inTemporaryFolder(() => {
      for (let at = 0; at < ints.byteLength;) at += writeSync((this.file ??= namelessFile()), ints, at);
    });
    this.written++;
  }
}
