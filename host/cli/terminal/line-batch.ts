import { print } from './output';

const MOST_LINES = 1024;

/** Prints many lines with few system calls. What is waiting goes out when the event loop next turns. */
export class LineBatch {
  private readonly lines: string[] = [];

  add(line: string): void {
    if (this.lines.push(line) === 1) setImmediate(() => this.flush());
    if (this.lines.length >= MOST_LINES) this.flush();
  }

  flush(): void {
    print(...this.lines.splice(0));
  }
}
