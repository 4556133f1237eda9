// A matcher joined to the command line's outputs. `owd` feeds it from files, and `collect` from exporters.
import type { Metrics } from '../../base/metrics';
import type { Exporter } from '../../passive/records/exporter';
import { describeFlow, dscpOf, flowText, versionOf } from '../../passive/meter/flow';
import { Matcher } from '../../passive/match/matcher';
import { meterSettings } from '../../passive/meter/meter';
import type { MeterSettings, Observation } from '../../passive/meter/observation';
import { DIRECTIONS, OUTCOMES } from '../../passive/match/results';
import type { Counted, Direction, IntervalResult, Outcome } from '../../passive/match/results';
import { MONITOR, REFERENCE, SIDE_NAMES } from '../../passive/pairing/pair';
import { roundTo } from '../../base/stats/samples';
import { isoTime } from '../../base/clocks/iso-time';
import { captureLines, delayHeading, flowRows, summaryLines, twoWayRows } from './delay-table';
import { decimalsFor, milliseconds } from '../terminal/format';
import { LineBatch } from '../terminal/line-batch';
import { LiveView, Sparkline } from '../terminal/live-view';
import { EXIT_NO_REPLY, csvLine, notice, print, printedWarnings, warn } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import type { MatchFlags } from './passive-flags';

const FLOW_COLUMNS = ['source', 'sourcePort', 'destination', 'destinationPort', 'protocol', 'dscp'] as const;
const MOST_FLOW_ROWS = 10;
const SPARKLINE_SECONDS = 60;

type Flags = FormatFlags & MatchFlags;

export class DelayRun {
  readonly matcher: Matcher;
  readonly view = new LiveView(() => this.liveLines());
  private readonly lines = new LineBatch();
  private readonly sparkline = new Sparkline(SPARKLINE_SECONDS);
  private readonly observe: Record<Direction, ReturnType<Metrics['delays']>> | undefined;
  private readonly exporter: Exporter | undefined;
  private latest: IntervalResult | undefined;
  private exported: MeterSettings | undefined;
  private readonly flowCells = new WeakMap<Observation['flow'], string>();

  constructor(
    private readonly flags: Flags,
    {
      exporter,
      metrics,
      live = false,
    }: { exporter?: Exporter | undefined; metrics?: Metrics | undefined; live?: boolean },
  ) {
    const perPacket = flags.csv ?? flags.packets ?? exporter ?? metrics;
    this.exporter = exporter;
    this.matcher = new Matcher({
      windowSeconds: flags.window,
      clockOffsetSeconds: flags.clockOffset,
      clockErrorSeconds: flags.clockError,
      clocks: flags.clocks,
      recorded: !live,
      onPacket: perPacket ? (...result) => this.onPacket(...result) : undefined,
      onInterval:
        flags.json || (live && !flags.csv && !flags.packets)
          ? (interval) => this.onInterval(interval)
          : undefined,
      onFlowRetired: live ? (flow) => flags.json && this.json('flow', flow) : undefined,
    });
    this.observe = metrics && {
      forward: metrics.delays('one_way_delay', 'Delay from the reference to the monitor', ['dscp']),
      reverse: metrics.delays('one_way_reverse_delay', 'Delay from the monitor to the reference', ['dscp']),
    };
    if (metrics) this.addMetrics(metrics);
    if (flags.csv)
      this.lines.add(
        csvLine(['time', 'outcome', 'delayUs', 'errorUs', 'duplicates', 'id', ...FLOW_COLUMNS, 'direction']),
      );
  }

  /** For live input: decides what can be decided, and sends the delay records that have been gathered. */
  tick(): void {
    this.matcher.advanceAt(performance.now() / 1000);
    if (this.exported) this.exporter?.flush();
  }

  /** Prints the results, with `more` in the JSON summary, and sets the exit status. */
  finish(more: object = {}): void {
    const { matcher, flags } = this;
    const summary = matcher.finish();
    const classes = matcher.results.byClass();
    this.view.clear();
    for (const warning of matcher.warnings(summary)) warn(warning);
    if (flags.json) {
      for (const flow of matcher.results.byFlow()) this.json('flow', flow);
      for (const each of classes) this.json('class', each);
      this.json('summary', { format: 1, kind: 'owd', ...summary, ...more, warnings: printedWarnings() });
    }
    this.lines.flush();
    if (!flags.json && !flags.csv) {
      const { byTraits } = matcher.pairing.options;
      print(
        ...summaryLines(summary, {
          classes,
          flows: matcher.results.byFlow(),
          mostFlows: MOST_FLOW_ROWS,
          byTraits,
        }),
      );
    }
    if (flags.csv) for (const line of captureLines(summary)) notice(line);
    if (summary.matched + summary.reverse.matched === 0) process.exitCode = EXIT_NO_REPLY;
  }

  private json(type: string, value: object): void {
    this.lines.add(JSON.stringify({ type, ...value }));
  }

  private addMetrics(metrics: Metrics): void {
    const { matcher } = this;
    for (const first of [REFERENCE, MONITOR] as const) {
      const [name, direction] = [first === REFERENCE ? 'one_way' : 'one_way_reverse', DIRECTIONS[first]];
      const counts = (): Counted => matcher.results.counted(first);
      metrics.counter(`${name}_packets`, `What became of the ${direction} packets`, ['outcome'], () =>
        OUTCOMES.map((outcome) => [{ outcome }, counts()[outcome]]),
      );
      metrics.counter(
        `${name}_duplicates`,
        `Extra copies of ${direction} packets`,
        [],
        () => counts().duplicates,
      );
    }
    metrics.counter('one_way_missed', 'Packets that a meter failed to report', ['point'], () =>
      SIDE_NAMES.map((point) => [{ point }, matcher[point].missed]),
    );
    metrics.gauge('one_way_pending', 'Packets that are not decided yet', [], () => matcher.pending);
    metrics.gauge('one_way_error_seconds', 'The bound on every delay; absent when unknown', ['bound'], () =>
      matcher.errorUs === null ? [] : [[{ bound: 'max' }, matcher.errorUs / 1e6]],
    );
  }

  private onPacket(packet: Observation, outcome: Outcome, duplicates: number, direction: Direction): void {
    const { flags, matcher, exporter } = this;
    if (outcome === 'matched') {
      this.observe?.[direction](packet.delayNs / 1000, {
        dscp: versionOf(packet.flow) === 0 ? '' : String(dscpOf(packet.flow)),
      });
      if (exporter && !this.exported)
        exporter.describe((this.exported = matcher.reference.settings ?? meterSettings({})));
      exporter?.packet(packet);
    }
    if (!flags.csv && !flags.packets) return;
    const { errorUs } = matcher;
    const time = isoTime(packet.seconds, packet.nanoseconds);
    const delayUs = outcome === 'matched' ? roundTo(packet.delayNs / 1000, matcher.results.decimals) : null;
    const id = `0x${(packet.id >>> 0).toString(16).padStart(8, '0')}`;
    let flow = this.flowCells.get(packet.flow);
    if (flow === undefined) this.flowCells.set(packet.flow, (flow = this.flowCell(packet)));
    if (flags.csv)
      this.lines.add(
        `${time},${outcome},${delayUs ?? ''},${errorUs ?? ''},${duplicates},${id},${flow},${direction}`,
      );
    else if (flags.json) {
      const own = JSON.stringify({
        type: 'packet',
        time,
        outcome,
        delayUs,
        errorUs,
        duplicates,
        id,
        direction,
      });
      this.lines.add(`${own.slice(0, -1)},"flow":${flow}}`);
    } else
      this.lines.add(
        `${time} ${flow} ${delayUs === null ? outcome : `${milliseconds(delayUs, decimalsFor(errorUs))} ms`}${direction === 'reverse' ? ' (reverse)' : ''}`,
      );
  }

  /** Spelling out addresses costs more than matching, so it is done once a flow. */
  private flowCell(packet: Observation): string {
    const flow = describeFlow(packet.flow);
    if (this.flags.csv) return csvLine(FLOW_COLUMNS.map((column) => flow?.[column]));
    if (this.flags.json) return JSON.stringify(flow);
    return flow ? flowText(flow) : 'other flow';
  }

  private onInterval(interval: IntervalResult): void {
    const { errorUs } = this.matcher;
    const { unixSeconds, ...counts } = interval;
    const time = isoTime(unixSeconds, 0, 0);
    if (this.flags.json) this.json('interval', { time, ...counts, errorUs });
    else if (this.view.active) {
      this.sparkline.add(interval.delayUs?.median ?? null);
      this.latest = interval;
      this.view.update();
    } else {
      print(...(this.latest ? [] : delayHeading()), ...twoWayRows(time, interval, errorUs));
      this.latest = interval;
    }
  }

  private liveLines(): string[] {
    const { errorUs, results } = this.matcher;
    return [
      ...delayHeading(),
      ...twoWayRows('all', results.total(), errorUs),
      ...twoWayRows('last second', this.latest!, errorUs),
      `median each second  ${this.sparkline.draw()}`,
      ...flowRows(results.byFlow(MOST_FLOW_ROWS), errorUs, true),
    ];
  }
}
