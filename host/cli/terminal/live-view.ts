const REDRAW_MS = 250;
const SPARKS = '▁▂▃▄▅▆▇█';

/** The last few values of a series, as one character each. A missing value is a dot. */
export class Sparkline {
  private readonly values: (number | null)[] = [];

  constructor(private readonly width: number) {}

  add(value: number | null): void {
    if (this.values.push(value) > this.width) this.values.shift();
  }

  get highest(): number {
    return Math.max(...this.values.map((value) => value ?? -Infinity));
  }

  get lowest(): number {
    return Math.min(...this.values.map((value) => value ?? Infinity));
  }

  /** The tallest bar stands for `top`, and the shortest for `bottom`. */
  draw(top = this.highest, bottom = 0): string {
    const bar = (value: number): string =>
      SPARKS[
        Math.max(0, Math.min(7, Math.floor((8 * (value - bottom)) / (top > bottom ? top - bottom : 1))))
      ]!;
    return this.values.map((value) => (value === null ? '·' : bar(value))).join('');
  }
}

/** Redraws some lines in place on a terminal, a few times a second. Does nothing when output is piped. */
export class LiveView {
  private drawnLines = 0;
  private nextDrawMs = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly render: () => string[],
    private readonly terminal: NodeJS.WriteStream = process.stdout,
  ) {}

  get active(): boolean {
    return this.terminal.isTTY && process.env['TERM'] !== 'dumb';
  }

  /** Call whenever there is something new to show. */
  update(): void {
    if (!this.active) return;
    const waitMs = this.nextDrawMs - performance.now();
    if (waitMs <= 0) this.draw();
    else this.timer ??= setTimeout(() => this.draw(), waitMs).unref();
  }

  /** Takes the lines off the screen, for the final output to replace them. */
  clear(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.drawnLines > 0) this.terminal.write(`\r\x1b[${this.drawnLines}A\x1b[J`);
    this.drawnLines = 0;
  }

  private draw(): void {
    const startMs = performance.now();
    // Lines that scroll off the top or wrap could not be reached again, so they are cut to the window.
    const lines = this.render();
    const room = Math.max(1, (this.terminal.rows || 24) - 1);
    if (lines.length > room)
      lines.splice(
        room - 1,
        Infinity,
        `(${lines.length - room + 1} more rows do not fit; all are printed at the end)`,
      );
    this.clear();
    this.terminal.write(`\x1b[?7l${lines.join('\n')}\n\x1b[?7h`);
    this.drawnLines = lines.length;
    // Drawing a long run's statistics must not take time from measuring.
    this.nextDrawMs = performance.now() + Math.max(REDRAW_MS, 20 * (performance.now() - startMs));
  }
}
