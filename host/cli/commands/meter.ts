import { Option } from 'commander';
import type { Command } from 'commander';
import { expandPath, openFileSet, parseFileSet } from '../../base/capture/file-set';
import { HopstampError } from '../../base/errors';
import type { Metrics } from '../../base/metrics';
import { checkProfile } from '../../passive/records/exporter';
import type { Exporter } from '../../passive/records/exporter';
import { DIRECTIONS, InterfaceMeter } from '../../passive/meter/interface-meter';
import type { InterfaceOptions } from '../../passive/meter/interface-meter';
import { CaptureMeter } from '../../passive/meter/capture-meter';
import { Meter } from '../../passive/meter/meter';
import { skipsText } from '../../passive/meter/skips';
import type { MeterCounts, MeterOptions } from '../../passive/meter/meter';
import { addExamples, numberFrom } from '../terminal/arguments';
import { FileWork } from '../terminal/file-work';
import { LiveView } from '../terminal/live-view';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { csvLine, interrupted, notice, printedWarnings, warn } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import {
  addExportFlags,
  addSelectionFlags,
  closeExport,
  keepPace,
  meterOptions,
  openExport,
} from '../passive/passive-flags';
import type { ExportFlags, SelectionFlags } from '../passive/passive-flags';
import { ProblemLog } from '../terminal/problem-log';

interface Flags extends FormatFlags, MetricsFlag, SelectionFlags, ExportFlags, InterfaceOptions {
  read?: string[];
  interface?: string;
  duration?: number;
}

interface Run {
  meter: Meter;
  exporter: Exporter;
  live?: InterfaceMeter;
}

type Summary = MeterCounts & { kernelDrops: number; exportDrops: number; messages: number; bytes: number };

function summaryOf({ meter, exporter, live }: Run): Summary {
  const { messages, bytes, dropped } = exporter.stats;
  return { ...meter.counts(), kernelDrops: live?.kernelDrops ?? 0, exportDrops: dropped, messages, bytes };
}

function summaryLines(summary: Summary): string[] {
  const { read, metered, skipped, skippedBy, tunnelled, kernelDrops, exportDrops, messages, bytes } = summary;
  return [
    `${read} read, ${metered} metered, ${skipped} skipped${skipped > 0 ? ` (${skipsText(skippedBy)})` : ''}`,
    ...(tunnelled > 0 ? [`${tunnelled} were taken out of tunnels`] : []),
    `${bytes} bytes exported in ${messages} messages`,
    ...(kernelDrops + exportDrops > 0
      ? [`dropped: ${kernelDrops} by the kernel, ${exportDrops} by the export`]
      : []),
  ];
}

function printSummary(summary: Summary, flags: Flags): void {
  let lines = summaryLines(summary);
  if (flags.json)
    lines = [
      JSON.stringify({ type: 'summary', format: 1, kind: 'meter', ...summary, warnings: printedWarnings() }),
    ];
  if (flags.csv) {
    // Columns keep their places, so those that were added later come last.
    const { skippedBy, tunnelled, captureDrops, ...totals } = summary;
    const cells = { ...totals, ...skippedBy, tunnelled, captureDrops };
    lines = [csvLine(Object.keys(cells)), csvLine(Object.values(cells))];
  }
  (flags.write === '-' ? process.stderr : process.stdout).write(`${lines.join('\n')}\n`);
}

function addMetrics(metrics: Metrics | undefined, run: Run): void {
  metrics?.counter('meter_packets', 'Packets read, by what became of them', ['result'], () => {
    const { metered, skippedBy } = run.meter.counts();
    return Object.entries({ metered, ...skippedBy }).map(([result, count]) => [{ result }, count]);
  });
  metrics?.counter('meter_drops', 'Packets that were not reported', ['by'], () => [
    [{ by: 'kernel' }, run.live?.kernelDrops ?? 0],
    [{ by: 'export' }, run.exporter.stats.dropped],
  ]);
  metrics?.counter('export_bytes', 'Bytes of IPFIX sent', [], () => run.exporter.stats.bytes);
  metrics?.gauge('export_backlog', 'Records that wait for the collector', [], () => run.exporter.waiting);
}

async function meterFiles(
  paths: string[],
  options: MeterOptions,
  flags: Flags,
  metrics?: Metrics,
): Promise<Run> {
  const inputs = paths.flatMap(expandPath);
  const work = new FileWork(inputs);
  const { onProblem } = work;
  const set = await openFileSet(paths, work);
  const exporter = (await openExport(flags, { records: 'packets', inputs, live: false, onProblem }))!;
  const run = { exporter, meter: new Meter(exporter, { ...options, interface: flags.interface }) };
  const capture = new CaptureMeter(run.meter, onProblem);
  addMetrics(metrics, run);
  try {
    const steps = parseFileSet(set, (name) => capture.parser(name), work);
    while (!(await steps.next()).done) await keepPace(exporter);
    capture.finish(set.name);
    const { captureDrops } = run.meter.counts();
    if (captureDrops > 0)
      onProblem(
        `${set.name} says that its capture dropped ${captureDrops} packets, so the export has a gap in which no loss is counted; give owd the capture itself`,
      );
  } finally {
    work.end();
  }
  return run;
}

async function meterInterface(
  name: string,
  options: MeterOptions,
  flags: Flags,
  metrics?: Metrics,
): Promise<Run> {
  const live = new InterfaceMeter(name, flags);
  const view = new LiveView(() => summaryLines(summaryOf(run)), process.stderr);
  const log = new ProblemLog(() => view.clear());
  const exporter = (await openExport(flags, {
    records: 'packets',
    inputs: [],
    live: true,
    onProblem: log.add,
  }))!;
  const run = { exporter, live, meter: new Meter(exporter, options) };
  addMetrics(metrics, run);
  const stopped = interrupted(flags.duration);
  live.start(run.meter, exporter);
  notice(`metering ${name} as domain ${flags.domain}`);
  const ticker = setInterval(() => view.update(), 500);
  await stopped;
  clearInterval(ticker);
  live.close();
  log.flush();
  for (const warning of run.meter.warnings()) warn(warning);
  if (live.kernelDrops > 0)
    warn(
      `the kernel dropped ${live.kernelDrops} packets before they were metered, and no loss is counted there; use --sample or a filter`,
    );
  if (live.programTimes > 0)
    warn(`the kernel had not stamped ${live.programTimes} packets, so their times are late`);
  return run;
}

async function runMeter(flags: Flags): Promise<void> {
  const source = flags.read ?? flags.interface;
  if (source === undefined)
    throw new HopstampError('there is nothing to meter; give -r CAPTURE or -I INTERFACE');
  if ((flags.write ?? flags.export) === undefined)
    throw new HopstampError('there is nowhere to export to; give -w FILE or --export URL');
  const options = meterOptions(flags);
  checkProfile(flags.profile, flags.id);
  const metrics = await startMetrics(flags);
  const run = await (typeof source === 'string'
    ? meterInterface(source, options, flags, metrics)
    : meterFiles(source, options, flags, metrics));
  try {
    await closeExport(run.exporter);
  } finally {
    const { dropped } = run.exporter.stats;
    if (dropped > 0)
      warn(
        `${dropped} packets could not be exported, and no loss is counted there; check the collector, or raise --backlog`,
      );
    printSummary(summaryOf(run), flags);
  }
}

export function define(command: Command): void {
  const liveOnly = (flags: string, help: string): Option => new Option(flags, help).conflicts('read');
  command
    .description('give passing packets an ID and a time, and export them as IPFIX')
    .option(
      '-r, --read <capture...>',
      'pcap or pcapng files, which may be compressed; a folder; or - for standard input',
    )
    .option(
      '-I, --interface <name>',
      'watch this Linux interface, or "any"; with -r, read only this interface of the capture',
    )
    .addOption(
      liveOnly('--direction <way>', 'watch only the packets that the interface receives, or sends').choices(
        DIRECTIONS,
      ),
    )
    .addOption(liveOnly('--promiscuous', 'also watch packets for other hosts, as on a mirror port'))
    .addOption(liveOnly('--duration <seconds>', 'stop after this long').argParser(numberFrom(0.001, 2e6)))
    .option('--json', 'print the summary as JSON')
    .addOption(new Option('--csv', 'print the summary as CSV').conflicts('json'))
    .action(runMeter);
  addMetricsFlag(command);
  addSelectionFlags(command);
  addExportFlags(command, 'packets');
  addExamples(
    command,
    'meter -r near.pcap -w near.ipfix',
    'meter -r near.pcap --profile flat --export udp://flows.example.net:9995',
    'meter -I eth0 --protocol udp --sample 16 --domain 2 --export tcp://10.0.0.9',
  );
}
