// Feeds a meter from the files of one capture, and tells it what they say of their own drops and holes.
import { CaptureParser } from '../../base/capture/capture-parser';
import type { CaptureDrops } from '../../base/capture/capture-parser';
import type { FrameBatch } from '../../base/capture/frame-batch';
import type { ChunkParser, ReadOptions } from '../../base/capture/read-capture';
import type { Meter } from './meter';

export class CaptureMeter {
  private previous: { name: string; firstUnixNs: bigint } | undefined;
  /** For each interface, when its drops were last totalled. */
  private readonly totalledUnixNs = new Map<number, bigint>();
  private firstUnixNs: bigint | undefined;

  constructor(
    readonly meter: Meter,
    private readonly onProblem?: ReadOptions['onProblem'],
    private readonly onBatch?: (batch: FrameBatch) => void,
  ) {}

  /** For the next file. The meter reports how far it has got after each chunk. */
  parser(name: string): ChunkParser {
    const { meter } = this;
    const parser = new CaptureParser(
      name,
      (packet) => meter.take(packet),
      (drops) => this.noteDrops(drops),
      this.onBatch,
    );
    meter.atNextPacket((unixNs) => this.startFile(name, unixNs));
    return {
      push(chunk) {
        try {
          parser.push(chunk);
        } finally {
          meter.reportProgress();
        }
      },
      finish: () => parser.finish(),
    };
  }

  /** After the last file. `name` is that of the whole capture. */
  finish(name: string): void {
    this.meter.frames.checkInterface(name);
    for (const warning of this.meter.warnings()) this.onProblem?.(`${name}: ${warning}`);
  }

  /** A file that is missing from a set leaves a pause about as long as its neighbour. */
  private startFile(name: string, unixNs: bigint): void {
    const { previous, meter } = this;
    const lastUnixNs = meter.latestUnixNs;
    this.firstUnixNs ??= unixNs;
    this.previous = { name, firstUnixNs: unixNs };
    if (!previous || lastUnixNs === undefined || previous.firstUnixNs === unixNs) return;
    if (2n * (unixNs - lastUnixNs) <= lastUnixNs - previous.firstUnixNs) return;
    meter.noteGap(lastUnixNs, unixNs);
    const seconds = Number((Number(unixNs - lastUnixNs) / 1e9).toPrecision(3));
    this.onProblem?.(
      `nothing was captured for ${seconds} s between ${previous.name} and ${name}, so no loss is counted there; check that no file is missing`,
    );
  }

  private noteDrops(drops: CaptureDrops): void {
    const { meter } = this;
    const { packets, interfaceNumber } = drops;
    const lastUnixNs = meter.latestUnixNs;
    if (!meter.frames.isChosen(drops) && drops.interfaceName !== 'any') return;
    if (drops.beforeNextPacket || lastUnixNs === undefined) {
      meter.atNextPacket((unixNs) => meter.noteDrops(lastUnixNs ?? unixNs, unixNs, packets));
      return;
    }
    meter.noteDrops(this.totalledUnixNs.get(interfaceNumber) ?? this.firstUnixNs!, lastUnixNs, packets);
    this.totalledUnixNs.set(interfaceNumber, lastUnixNs);
  }
}
