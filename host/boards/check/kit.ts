// The conformance kit. It knows a board only by its serial lines, so it runs alike on a mock, an engine or a chip.
import { CAN_PULSE } from '../../../firmware/wire/control';
import type { ControlLink } from '../../ipmp/board/control-link';
import type { Counters } from '../../ipmp/board/counters';
import type { Hello } from '../../ipmp/board/messages';
import type { BoardStatus } from '../../ipmp/controller/controller';
import { Bench } from './bench';
import type { Target } from './bench';
import { CHECKS, CheckFailure } from './checks';
import type { Check } from './checks';
import { measurements } from './measure';
import type { Figures } from './measure';
import { pulseCheck } from './pulse';
import type { PulseFigures } from './pulse';

export interface CheckResult {
  name: string;
  result: 'pass' | 'fail' | 'skip';
  reason?: string;
}

export interface KitOptions {
  /** How long to measure for. */
  seconds?: number;
  onHello?: (hello: Hello) => void;
  onResult?: (result: CheckResult) => void;
  /** Skips the checks that have not begun. */
  signal?: AbortSignal;
}

export interface KitReport extends Figures, PulseFigures {
  checks: CheckResult[];
  /** For a bug report: what the board said of itself, and how it and its control link stood at the end. */
  board?: { hello: Hello; status: BoardStatus; counters: Counters | null; controlLink: ControlLink['stats'] };
}

async function runCheck(
  { name, skip, run }: Check,
  bench: Bench,
  signal?: AbortSignal,
): Promise<CheckResult> {
  const reason = signal?.aborted ? 'interrupted' : skip?.(bench);
  if (reason) return { name, result: 'skip', reason };
  try {
    await run(bench);
    return { name, result: 'pass' };
  } catch (error) {
    if (!(error instanceof CheckFailure)) throw error;
    return { name, result: 'fail', reason: error.message };
  }
}

/** The board stops routing while this runs, and then takes up its stored configuration again. */
export async function checkBoard(target: Target, options: KitOptions = {}): Promise<KitReport> {
  const report: KitReport = {
    checks: [],
    ...{
      packetsPerSecond: null,
      stampJitterUs: null,
      stampAccuracyUs: null,
      driftPpm: null,
      driftErrorPpm: null,
    },
  };
  const bench = new Bench(target);
  try {
    await bench.connect();
    options.onHello?.(bench.hello);
    const ofPin = bench.hello.capabilities & CAN_PULSE ? [pulseCheck(report)] : [];
    for (const check of [...CHECKS, ...measurements(options.seconds ?? 10, report), ...ofPin]) {
      const result = await runCheck(check, bench, options.signal);
      report.checks.push(result);
      options.onResult?.(result);
    }
    const [status, counters] = [bench.controller.status()[0]!, (await bench.counters()) ?? null];
    report.board = { hello: bench.hello, status, counters, controlLink: bench.session.link.stats };
  } finally {
    await bench.close();
  }
  return report;
}
