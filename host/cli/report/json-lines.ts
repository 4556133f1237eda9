// JSON Lines as a shell saves them: UTF-8 or UTF-16, with any line ending, and perhaps cut off.
import { TextDecoder } from 'node:util';
import type { ChunkParser } from '../../base/capture/read-capture';
import { encodingOf } from '../../base/config/text-file';
import { HopstampError } from '../../base/errors';

const LONGEST_LINE = 1 << 24;

function objectIn(text: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(text) as Record<string, unknown> | null;
    return typeof value?.['type'] === 'string' ? value : undefined;
  } catch {
    return undefined;
  }
}

export class JsonLines implements ChunkParser {
  private readonly decoder: TextDecoder;
  private rest = '';
  private lineNumber = 0;

  constructor(
    private readonly name: string,
    start: Buffer,
    private readonly onLine: (line: Record<string, unknown>, where: () => string) => void,
    private readonly onProblem: (text: string) => void,
  ) {
    this.decoder = new TextDecoder(encodingOf(start));
  }

  push(chunk: Buffer): void {
    const lines = this.decoder.decode(chunk, { stream: true }).split(/\r\n?|\n/);
    lines[0] = this.rest + lines[0]!;
    this.rest = lines.pop()!;
    // Warnings from standard error are often saved along with the results.
    for (const text of lines)
      if (!this.take(text)) this.onProblem(`${this.where()} is not a result, and was skipped`);
    if (this.rest.length > LONGEST_LINE)
      throw new HopstampError(`${this.name} has a line of over 16 MB; check that it is the right file`);
  }

  finish(): boolean {
    return !this.take(this.rest);
  }

  private readonly where = (): string => `${this.name}:${this.lineNumber}`;

  private take(text: string): boolean {
    this.lineNumber++;
    const line = objectIn(text);
    if (line) this.onLine(line, this.where);
    return line !== undefined || text.trim() === '';
  }
}
