// Reads two large captures on a second core, while this one pairs their packets. reader-thread.ts is the other end.
import { on } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { FileSet } from '../../base/capture/file-set';
import type { ReadOptions } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import type { FlowKey } from '../meter/flow';
import type { MeterCounts, MeterOptions } from '../meter/meter';
import type { Side } from '../pairing/pair';
import type { Pairing } from '../pairing/pairing';
import { SEEN_WORDS } from '../pairing/point';
import type { PointRecord } from '../pairing/point';

// Rows cross in a ring of slots in shared memory.
export const SLOTS = 16;
export const SLOT_ROWS = 4096;
// The words of `control`.
export const SLOTS_TAKEN = 0;
export const STOP = 1;

const SCRIPT = join(__dirname, 'reader-thread.js');
/** For less, starting a thread takes longer than it saves. */
const LEAST_BYTES = 32 << 20;

export interface ReaderJob {
  inputs: { set: FileSet; meter: MeterOptions }[];
  offsetSeconds: number;
  slots: Int32Array;
  control: Int32Array;
}

/** One for each slot that is filled, in turn. */
export interface ReaderStep {
  side: Side;
  rows: number;
  /** The keys of the flows that have taken the next places in the table. */
  flows: FlowKey[];
  /** Nothing earlier is still to come from this side. */
  lastNs: number;
  readBytes: number;
  problems: string[];
  end?: { point: PointRecord; counts: MeterCounts; baseSeconds: number | undefined; folded: number };
}

export function isWorthAThread(sets: readonly FileSet[]): boolean {
  const bytes = sets.flatMap(({ files }) => files).reduce((sum, { path }) => sum + statSync(path).size, 0);
  // A run from the TypeScript sources has no script to start.
  return bytes >= LEAST_BYTES && availableParallelism() > 1 && existsSync(SCRIPT);
}

/** Feeds a recorded pairing to the end of both captures, and returns their meters' counts. */
export async function pairOnTwoThreads(
  pairing: Pairing,
  inputs: ReaderJob['inputs'],
  { signal, onRead, onProblem }: ReadOptions,
): Promise<MeterCounts[]> {
  const slots = new Int32Array(new SharedArrayBuffer(4 * SLOTS * SLOT_ROWS * SEEN_WORDS));
  const control = new Int32Array(new SharedArrayBuffer(8));
  const { offsetSeconds } = pairing.options.alignment;
  const workerData: ReaderJob = { inputs, offsetSeconds, slots, control };
  const worker = new Worker(SCRIPT, {
    workerData,
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
  const counts = new Map<Side, MeterCounts>();
  try {
    for await (const [step] of on(worker, 'message') as AsyncIterable<[ReaderStep | string]>) {
      if (typeof step === 'string') throw new HopstampError(step);
      const { side, rows, end } = step;
      const point = pairing.points[side];
      const at = (control[SLOTS_TAKEN]! % SLOTS) * SLOT_ROWS * SEEN_WORDS;
      for (const key of step.flows) pairing.flows.insert(key);
      point.takeRows(slots.subarray(at, at + rows * SEEN_WORDS), step.lastNs);
      if (signal?.aborted) Atomics.store(control, STOP, 1);
      Atomics.add(control, SLOTS_TAKEN, 1);
      Atomics.notify(control, SLOTS_TAKEN);
      onRead?.(step.readBytes);
      for (const problem of step.problems) onProblem?.(problem);
      if (end) {
        point.adopt(end.point);
        pairing.baseSeconds = end.baseSeconds;
        pairing.flows.folded = end.folded;
        if (counts.set(side, end.counts).size === inputs.length) break;
      }
      pairing.advance();
    }
  } finally {
    await worker.terminate();
  }
  return pairing.points.map(({ side }) => counts.get(side)!);
}
