import { warn } from './output';

const MOST_A_MINUTE = 20;

/** Warnings that an exporter or a file can cause without end. Each is shown once a minute, up to a limit. */
export class ProblemLog {
  private readonly shown = new Set<string>();
  private hidden = 0;
  private sinceMs = performance.now();

  /** `makeRoom` takes anything that is drawn in place off the terminal. */
  constructor(private readonly makeRoom?: () => void) {}

  readonly add = (text: string): void => {
    if (performance.now() - this.sinceMs > 60_000) this.flush();
    if (this.shown.has(text)) return;
    if (this.shown.size >= MOST_A_MINUTE) this.hidden++;
    else {
      this.shown.add(text);
      this.makeRoom?.();
      warn(text);
    }
  };

  flush(): void {
    this.makeRoom?.();
    if (this.hidden > 0) warn(`${this.hidden} more warnings were not shown`);
    this.shown.clear();
    this.hidden = 0;
    this.sinceMs = performance.now();
  }
}
