// Shows runs of probes as they go: a live table, plain lines, JSON Lines or CSV.
import { clockCaveat } from '../../ipmp/probe/clock-caveat';
import type { ProbeResult, ProbeSummary } from '../../ipmp/probe/results';
import { milliseconds } from '../terminal/format';
import { GRAPH_WIDTH } from './hop-rows';
import { hopTable } from './hop-table';
import { LiveView, Sparkline } from '../terminal/live-view';
import { EXIT_NO_REPLY, csvLine, print, printJson, warn } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';

const CSV_COLUMNS = ['target', 'sequence', 'timeUnixMs', 'lost', 'rttUs', 'path'] as const;
const CSV_HOP_COLUMNS = ['address', 'direction', 'location', 'delayUs', 'errorUs', 'trueDelayUs'] as const;

const PORTS_SHOWN = 7;

/** Which flows took each path, when there were several. */
function portLines({ paths }: ProbeSummary): string[] {
  if (new Set(paths.flatMap(({ sourcePorts = [] }) => sourcePorts)).size < 2) return [];
  return paths.map(({ sourcePorts = [] }, i) => {
    const more = sourcePorts.length > PORTS_SHOWN ? ` and ${sourcePorts.length - PORTS_SHOWN} more` : '';
    return `path ${i + 1}, source ports: ${sourcePorts.slice(0, PORTS_SHOWN).join(' ')}${more}`;
  });
}

export class ProbePrinter {
  private readonly view = new LiveView(() => this.tables(true));
  /** By target and path, then by hop. */
  private readonly sparklines = new Map<string, Sparkline[]>();

  /** The targets that have answered, or whose silence has been explained. */
  private readonly settled = new Set<string>();
  private explainedAtMs = -Infinity;

  /** `summaries` gives the state so far of each target's run. */
  constructor(
    private readonly flags: FormatFlags & {
      quiet?: boolean;
      printTime?: boolean;
      count?: number | undefined;
    },
    private readonly summaries: () => ProbeSummary[],
  ) {
    if (flags.csv) print(csvLine([...CSV_COLUMNS, 'hop', ...CSV_HOP_COLUMNS]));
  }

  readonly onProbe = (result: ProbeResult): void => {
    const { flags } = this;
    if (flags.count === undefined && !flags.json) this.explainEarly(result);
    if (flags.csv) {
      const own = CSV_COLUMNS.map((key) => result[key]);
      const rows = result.hops.map((hop, i) => [...own, i + 1, ...CSV_HOP_COLUMNS.map((key) => hop[key])]);
      print(...(rows.length > 0 ? rows : [[...own, null, ...CSV_HOP_COLUMNS.map(() => null)]]).map(csvLine));
    } else if (flags.quiet) {
      return;
    } else if (flags.json) {
      printJson(result);
    } else if (this.view.active) {
      this.addSparks(result);
      this.view.update();
    } else {
      const time = flags.printTime ? `[${(result.timeUnixMs / 1000).toFixed(6)}] ` : '';
      print(
        `${time}${result.target} probe ${result.sequence}: ${result.lost ? 'lost' : `${milliseconds(result.rttUs)} ms`}`,
      );
    }
  };

  /** Prints the summaries and sets the exit status. */
  finish(): void {
    const summaries = this.summaries();
    this.view.clear();
    if (this.flags.json) summaries.forEach(printJson);
    else if (!this.flags.csv) print(...this.tables(this.sparklines.size > 0));
    for (const { warnings, target } of summaries) {
      for (const warning of warnings) warn(summaries.length > 1 ? `${target}: ${warning}` : warning);
    }
    if (summaries.every(({ received }) => received === 0)) process.exitCode = EXIT_NO_REPLY;
  }

  /** A run with no end would keep the cause of a total loss until Ctrl-C. */
  private explainEarly({ target, lost }: ProbeResult): void {
    if (!lost) this.settled.add(target);
    if (this.settled.has(target) || performance.now() - this.explainedAtMs < 500) return;
    this.explainedAtMs = performance.now();
    const summaries = this.summaries();
    for (const { target: each, received, warnings } of summaries) {
      if (this.settled.has(each) || received > 0 || warnings.length === 0) continue;
      this.settled.add(each);
      this.view.clear();
      for (const warning of warnings) warn(summaries.length > 1 ? `${each}: ${warning}` : warning);
    }
  }

  private addSparks({ target, path, hops, lost }: ProbeResult): void {
    const key = `${target} ${path ?? ''}`;
    if (lost) {
      for (const [each, lines] of this.sparklines)
        if (each.startsWith(key)) for (const line of lines) line.add(null);
    } else if (path !== null) {
      const lines = this.sparklines.get(key) ?? hops.map(() => new Sparkline(GRAPH_WIDTH));
      this.sparklines.set(key, lines);
      hops.forEach((hop, i) => lines[i]!.add(hop.delayUs));
    }
  }

  private tables(withSparklines: boolean): string[] {
    return this.summaries().flatMap((summary, i) => {
      const graph = (path: number, hop: number, width: number): string => {
        const lines = this.sparklines.get(`${summary.target} ${path}`) ?? [];
        return lines[hop]?.draw(Math.max(...lines.map((line) => line.highest))).slice(-width) ?? '';
      };
      // The table has a line of its own about the clock.
      const caveats = summary.caveats.filter((text) => !summary.clock || text !== clockCaveat(summary.clock));
      return [
        ...(i > 0 ? [''] : []),
        ...hopTable({ ...summary, caveats }, withSparklines ? graph : undefined),
        ...portLines(summary),
      ];
    });
  }
}
