// The script of the thread that second-thread.ts starts. It meters two captures into points of its own, and hands
// their rows over as they come.
import { parentPort, workerData } from 'node:worker_threads';
import { HopstampError } from '../../base/errors';
import { FlowTable } from '../pairing/flow-table';
import { MONITOR, REFERENCE } from '../pairing/pair';
import type { Side } from '../pairing/pair';
import { Point, SEEN_WORDS } from '../pairing/point';
import type { PointHost } from '../pairing/point';
import { Routes } from '../pairing/routes';
import { FileInput } from './file-input';
import { mostNeeded, readInStep } from './in-step';
import { SLOTS, SLOTS_TAKEN, SLOT_ROWS, STOP } from './second-thread';
import type { ReaderJob, ReaderStep } from './second-thread';

class Reader implements PointHost {
  readonly flows = new FlowTable(new Routes(NaN));
  baseSeconds: number | undefined;
  private readonly points: readonly [Point, Point];
  private readonly inputs: FileInput[];
  private readonly stop = new AbortController();
  private readonly problems: string[] = [];
  private readBytes = 0;
  private slotsFilled = 0;
  private flowsSent = this.flows.tracks.length;

  constructor(private readonly job: ReaderJob) {
    this.inputs = job.inputs.map(({ set }) => new FileInput(set));
    this.points = [
      new Point(this, REFERENCE, SLOT_ROWS),
      new Point(this, MONITOR, SLOT_ROWS, job.offsetSeconds),
    ];
  }

  run(): Promise<void> {
    const readings = this.points.map((point) =>
      this.inputs[point.side]!.read(point, {
        meter: this.job.inputs[point.side]!.meter,
        signal: this.stop.signal,
        onRead: (bytes) => (this.readBytes += bytes),
        onProblem: (text) => this.problems.push(text),
      }),
    );
    return readInStep(
      readings,
      (open) => mostNeeded(this.points, open),
      (side, hasEnded) => this.send(side, hasEnded),
    );
  }

  onFull(): void {
    for (const { side, waiting } of this.points) if (waiting.isFull) this.send(side, false);
  }

  private send(side: Side, hasEnded: boolean): void {
    const { slots, control } = this.job;
    const { flows, baseSeconds } = this;
    const point = this.points[side];
    const { waiting, lastNs } = point;
    for (let taken; this.slotsFilled - (taken = Atomics.load(control, SLOTS_TAKEN)) >= SLOTS;)
      Atomics.wait(control, SLOTS_TAKEN, taken);
    if (Atomics.load(control, STOP)) this.stop.abort();
    // The queue is emptied without moving its head, so its rows always start at 0.
    slots.set(
      waiting.ints.subarray(0, waiting.length * SEEN_WORDS),
      (this.slotsFilled++ % SLOTS) * SLOT_ROWS * SEEN_WORDS,
    );
    const step: ReaderStep = {
      side,
      rows: waiting.length,
      flows: flows.tracks.slice(this.flowsSent).map((track) => flows.keyOf(track).slice()),
      lastNs,
      readBytes: this.readBytes,
      problems: this.problems.splice(0),
    };
    if (hasEnded)
      step.end = {
        point: point.record(),
        counts: this.inputs[side]!.counts!,
        baseSeconds,
        folded: flows.folded,
      };
    parentPort!.postMessage(step);
    waiting.length = this.readBytes = 0;
    this.flowsSent = flows.tracks.length;
  }
}

new Reader(workerData as ReaderJob).run().catch((error: unknown) => {
  if (!(error instanceof HopstampError)) throw error;
  parentPort!.postMessage(error.message);
});
