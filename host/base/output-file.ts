import { closeSync, openSync, renameSync, rmSync, statSync, writeSync } from 'node:fs';
import { fileError } from './errors';

/** A file that is written as results come, so that whatever was measured is on disk if the program dies. */
export class OutputFile {
  private readonly descriptor: number;
  private readonly writtenPath: string;

  /** With `whole`, an existing file is replaced only at `close`, so a failure leaves it as it was. */
  constructor(
    readonly path: string,
    { whole = false } = {},
  ) {
    this.writtenPath = path;
    try {
      const isDevice = path === '-' || statSync(path, { throwIfNoEntry: false })?.isFile() === false;
      if (whole && !isDevice) this.writtenPath = `${path}.${process.pid}.part`;
      this.descriptor = path === '-' ? process.stdout.fd : openSync(this.writtenPath, 'w');
    } catch (error) {
      throw fileError('write', path, error);
    }
  }

  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      try {
        at += writeSync(this.descriptor, bytes, at);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw fileError('write', this.path, error);
      }
    }
  }

  close(): void {
    if (this.path !== '-') closeSync(this.descriptor);
    if (this.writtenPath !== this.path) renameSync(this.writtenPath, this.path);
  }

  /** Closes after a failure, and leaves no half-written replacement behind. */
  discard(): void {
    if (this.path !== '-') closeSync(this.descriptor);
    if (this.writtenPath !== this.path) rmSync(this.writtenPath);
  }
}

export function writeWholeFile(path: string, content: string | Uint8Array): void {
  const file = new OutputFile(path, { whole: true });
  try {
    file.write(typeof content === 'string' ? Buffer.from(content) : content);
  } catch (error) {
    file.discard();
    throw error;
  }
  file.close();
}
