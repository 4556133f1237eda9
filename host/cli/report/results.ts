// Sorts the lines of saved --json output into runs.
import { z } from 'zod';
import { validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { hopFactFields, hopFacts } from './hop-facts';
import { Run } from './run';
import type { Series, Way } from './run';

type Line = Record<string, unknown>;

const MOST_RUNS = 64;
const MOST_ROWS = 200;
const ROUND_TRIP = 'round trip';
const ONE_WAY = 'one way';
const OTHER_WAY = 'one way, in reverse';

const n = z.number();
const distribution = z.object({ min: n, median: n, mean: n, p95: n, p99: n, max: n }).nullable();
const errorUs = n.nullable();
const direction = z.enum(['forward', 'echo', 'reverse']);
const hop = z.object({
  address: z.string(),
  direction,
  location: z.string(),
  delayUs: distribution,
  errorUs,
  silentHops: n,
  ...hopFactFields,
});
const oneWay = z.object({ delayUs: distribution });
const summaries = {
  any: z.object({ format: z.literal(1, 'this release reads format 1; upgrade hopstamp') }),
  probe: z.object({
    source: z.string(),
    rttUs: distribution,
    paths: z.array(z.object({ hops: z.array(hop) })),
  }),
  twamp: z.object({
    source: z.string(),
    rttUs: distribution,
    forward: oneWay,
    reverse: oneWay,
    reflectorUs: distribution,
    errorUs,
  }),
  owd: z.object({ delayUs: distribution, errorUs, reverse: oneWay.optional() }),
};

const counted = oneWay.extend({ matched: n, lost: n });
const intervalLine = counted.extend({ time: z.iso.datetime(), errorUs, reverse: counted.optional() });

// There may be millions of samples, so they are read without a schema. What is not a number is unknown.
const numberOf = (value: unknown): number => (typeof value === 'number' ? value : NaN);
const textOf = (value: unknown): string => (typeof value === 'string' ? value : '?');

function hopSeries(run: Run, path: number, index: number, line: Line): Series {
  return run.seriesFor(`${path} ${index}`, () => {
    const mark = { transmit: ' tx', internal: ' in' }[textOf(line['location'])] ?? '';
    const way = direction.catch('forward').parse(line['direction']);
    return { place: textOf(line['address']) + mark, way, path };
  });
}

function twampSeries(run: Run): [Series, Series, Series] {
  const named = (place: string, way: Way): Series => run.named(place, way);
  return [named('reflector', 'forward'), named('reflector tx', 'echo'), named('sender', 'reverse')];
}

export class Results {
  readonly runs: Run[] = [];
  /** The runs that have had no summary yet. */
  private readonly open = new Map<string, Run>();

  /** `where` names the line, for an error. */
  add(line: Line, where: () => string): void {
    const { type } = line;
    if (type === 'probe') this.addProbe(line);
    else if (type === 'packet') this.addPacket(line);
    else if (type === 'interval') this.addInterval(line, where);
    else if (type === 'summary') this.addSummary(line, where);
    else {
      const { tables } = this.runOf(line);
      const rows = tables.get(textOf(type)) ?? [];
      if (rows.length < MOST_ROWS && tables.size < MOST_RUNS) tables.set(textOf(type), [...rows, line]);
    }
  }

  private keyOf({ target, session }: Line): string {
    return typeof target === 'string'
      ? target + (numberOf(session) > 0 ? `, session ${numberOf(session) + 1}` : '')
      : '';
  }

  private runOf(line: Line): Run {
    const key = this.keyOf(line);
    let run = this.open.get(key);
    if (!run) {
      if (this.runs.push((run = new Run(key))) > MOST_RUNS)
        throw new HopstampError(`a report holds at most ${MOST_RUNS} runs; split the file`);
      this.open.set(key, run);
    }
    return run;
  }

  private addProbe(line: Line): void {
    const run = this.runOf(line);
    const timeMs = numberOf(line['timeUnixMs']);
    if (Number.isNaN(timeMs)) return;
    run.loss.add(timeMs, line['lost'] === true ? 1 : 0);
    run.named(ROUND_TRIP).add(timeMs, numberOf(line['rttUs']), 0);
    const { hops, path } = line;
    if (Array.isArray(hops) && typeof path === 'number') {
      run.paths.add(timeMs, path + 1);
      (hops as (Line | null)[]).forEach((each, index) => {
        if (each)
          hopSeries(run, path, index, each).add(timeMs, numberOf(each['delayUs']), numberOf(each['errorUs']));
      });
    } else if ('forwardUs' in line) {
      const [forward, inside, reverse] = twampSeries(run);
      forward.add(timeMs, numberOf(line['forwardUs']), numberOf(line['errorUs']));
      inside.add(timeMs, numberOf(line['reflectorUs']), 0);
      reverse.add(timeMs, numberOf(line['reverseUs']), numberOf(line['errorUs']));
    }
  }

  /** Its time is drawn from the intervals, which are always there. */
  private addPacket(line: Line): void {
    const delayUs = numberOf(line['delayUs']);
    if (!Number.isNaN(delayUs))
      this.runOf(line)
        .named(line['direction'] === 'reverse' ? OTHER_WAY : ONE_WAY)
        .samples.add(delayUs);
  }

  private addInterval(line: Line, where: () => string): void {
    const run = this.runOf(line);
    const interval = validate(intervalLine, line, where);
    const timeMs = Date.parse(interval.time);
    const error = interval.errorUs ?? NaN;
    const add = (
      name: string,
      loss: Run['loss'],
      { delayUs, matched, lost }: z.output<typeof counted>,
    ): void => {
      if (matched + lost > 0)
        loss.addStep(timeMs, { count: matched + lost, sum: lost, min: 0, max: 1, error: 0 });
      if (!delayUs) return;
      const series = run.named(name);
      series.errorUs = Math.max(series.errorUs, error);
      series.timeline.addStep(timeMs, { ...delayUs, count: matched, sum: delayUs.mean * matched, error });
    };
    add(ONE_WAY, run.loss, interval);
    if (interval.reverse) add(OTHER_WAY, run.reverseLoss, interval.reverse);
  }

  private addSummary(line: Line, where: () => string): void {
    validate(summaries.any, line, where);
    const run = this.runOf(line);
    const kind = textOf(line['kind']);
    this.open.delete(this.keyOf(line));
    run.summary = line;
    run.title = `${kind} ${run.title}`.trim();
    if (kind === 'probe') {
      const { source, rttUs, paths } = validate(summaries.probe, line, where);
      run.source = source;
      run.named(ROUND_TRIP).state(rttUs, 0);
      paths.forEach(({ hops }, path) =>
        hops.forEach((each, index) => {
          const series = hopSeries(run, path, index, each);
          series.state(each.delayUs, each.errorUs);
          series.silentHops = each.silentHops;
          series.facts = hopFacts(each);
        }),
      );
    } else if (kind === 'twamp') {
      const summary = validate(summaries.twamp, line, where);
      run.source = summary.source;
      run.named(ROUND_TRIP).state(summary.rttUs, 0);
      const [forward, inside, reverse] = twampSeries(run);
      forward.state(summary.forward.delayUs, summary.errorUs);
      inside.state(summary.reflectorUs, 0);
      reverse.state(summary.reverse.delayUs, summary.errorUs);
    } else if (kind === 'owd') {
      const summary = validate(summaries.owd, line, where);
      const reverseUs = summary.reverse?.delayUs;
      if (summary.delayUs ?? !reverseUs) run.named(ONE_WAY).state(summary.delayUs, summary.errorUs);
      if (reverseUs) run.named(OTHER_WAY).state(reverseUs, summary.errorUs);
    }
  }
}
