// What reading large files needs on a command line: progress, Ctrl-C, and output that keeps pace with its reader.
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { parseFile } from '../../base/capture/read-capture';
import type { ChunkParser, ReadOptions } from '../../base/capture/read-capture';
import { fileError } from '../../base/errors';
import { LiveView } from './live-view';
import { onInterrupt } from './output';
import { ProblemLog } from './problem-log';

const QUIET_MS = 500;

/** Undefined for a pipe. */
function sizeOf(path: string): number | undefined {
  if (path === '-') return undefined;
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) throw Object.assign(new Error(), { code: 'EISDIR' });
    return stats.isFile() ? stats.size : undefined;
  } catch (error) {
    throw fileError('read', path, error);
  }
}

export class FileWork implements ReadOptions {
  readonly signal: AbortSignal;
  readonly onProblem: (text: string) => void;
  private readonly view: LiveView;
  private readonly log = new ProblemLog(() => this.view.clear());
  private readonly release: () => void;
  private readonly startMs = performance.now();
  private readBytes = 0;

  /** With `printsMeanwhile`, progress is shown only if the results are going somewhere else. */
  constructor(
    paths: readonly string[],
    private readonly printsMeanwhile = false,
  ) {
    const totalBytes = paths.reduce((sum, path) => sum + (sizeOf(path) ?? NaN), 0);
    const share = (): string =>
      totalBytes > 0 ? ` (${Math.floor((100 * this.readBytes) / totalBytes)}%)` : '';
    this.view = new LiveView(
      () => [`read ${(this.readBytes / 1e6).toFixed(0)} MB${share()}`],
      process.stderr,
    );
    const controller = new AbortController();
    this.signal = controller.signal;
    this.onProblem = this.log.add;
    this.release = onInterrupt(() => {
      this.release();
      this.onProblem('interrupted; the results are of what had been read');
      controller.abort();
    });
  }

  readonly onRead = (bytes: number): void => {
    this.readBytes += bytes;
    if (performance.now() - this.startMs > QUIET_MS && !(this.printsMeanwhile && process.stdout.isTTY))
      this.view.update();
  };

  async outputDrained(): Promise<void> {
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }

  end(): void {
    this.release();
    this.log.flush();
  }
}

/** Takes one file through a parser to its end, or until Ctrl-C. */
export async function readWholeFile(
  path: string,
  choose: (name: string, start: Buffer, work: FileWork) => ChunkParser,
): Promise<void> {
  const work = new FileWork([path]);
  const reading = parseFile(path, (name, start) => choose(name, start, work), work);
  try {
    while (!(await reading.next()).done);
  } finally {
    work.end();
  }
}
