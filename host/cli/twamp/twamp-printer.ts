// Shows a TWAMP test as it goes: a live table, plain lines, JSON Lines or CSV.
import type { TwampProbe, TwampSummary } from '../../twamp/client/results';
import { PROGRAM_TIMES, UNSYNCHRONISED } from '../../twamp/client/session-caveats';
import { milliseconds } from '../terminal/format';
import { LiveView, Sparkline } from '../terminal/live-view';
import { EXIT_NO_REPLY, csvLine, notice, print, printJson, warn } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import { GRAPH_WIDTH, SERIES, twampTable } from './twamp-table';
import type { Series } from './twamp-table';

const CSV_COLUMNS = [
  'target',
  'session',
  'sequence',
  'timeUnixMs',
  'lost',
  ...SERIES,
  'errorUs',
  'forwardHops',
  'reverseHops',
] as const;
const LIVE_SAMPLES = 1024;
/** Lines are written in batches, since a system call for each would slow the probes down. */
const FLUSH_MS = 50;

export class TwampPrinter {
  private readonly view = new LiveView(() => this.tables(this.summaries(LIVE_SAMPLES)));
  private readonly sparklines: Map<Series, Sparkline>[] = [];
  private readonly lines: string[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly flags: FormatFlags & { quiet?: boolean },
    private readonly sessions: number,
    private readonly summaries: (mostSorted: number) => TwampSummary[],
  ) {
    if (flags.csv) this.lines.push(csvLine(CSV_COLUMNS));
  }

  onProbe(probe: TwampProbe): void {
    const { flags } = this;
    if (flags.csv) {
      this.queue(csvLine(CSV_COLUMNS.map((key) => probe[key])));
      return;
    }
    if (flags.quiet) return;
    if (flags.json) {
      this.queue(JSON.stringify(probe));
      return;
    }
    if (!this.view.active) {
      const outcome = probe.lost ? 'lost' : `${milliseconds(probe.rttUs)} ms`;
      this.queue(
        `${probe.target}${this.sessions > 1 ? ` session ${probe.session}` : ''} probe ${probe.sequence}: ${outcome}`,
      );
      return;
    }
    const lines = (this.sparklines[probe.session] ??= new Map(
      SERIES.map((series) => [series, new Sparkline(GRAPH_WIDTH)]),
    ));
    for (const [series, line] of lines) line.add(probe[series]);
    this.view.update();
  }

  /** Prints the summaries and sets the exit status. */
  finish(summaries: TwampSummary[]): void {
    this.flush();
    this.view.clear();
    if (this.flags.json) summaries.forEach(printJson);
    else if (!this.flags.csv) print(...this.tables(summaries));
    for (const { warnings, caveats, session } of summaries) {
      const prefix = this.sessions > 1 ? `session ${session}: ` : '';
      for (const warning of warnings) warn(prefix + warning);
      // The table and the notice at the start have said these two already.
      for (const caveat of caveats)
        if (caveat !== UNSYNCHRONISED && caveat !== PROGRAM_TIMES) notice(`note: ${prefix}${caveat}`);
    }
    if (summaries.every(({ received }) => received === 0)) process.exitCode = EXIT_NO_REPLY;
  }

  private queue(line: string): void {
    this.lines.push(line);
    this.timer ??= setTimeout(() => this.flush(), FLUSH_MS);
  }

  private flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.lines.length > 0) print(this.lines.splice(0).join('\n'));
  }

  private tables(summaries: TwampSummary[]): string[] {
    return summaries.flatMap((summary, session) => {
      const graph = (series: Series): string | undefined => {
        const line = this.sparklines[session]?.get(series);
        // A clock offset moves a one-way delay's zero, so only its changes are drawn.
        const isOffset = !summary.synchronised && (series === 'forwardUs' || series === 'reverseUs');
        return line?.draw(line.highest, isOffset ? line.lowest : 0);
      };
      return [...(session > 0 ? [''] : []), ...twampTable(summary, graph)];
    });
  }
}
