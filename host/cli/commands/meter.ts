import { Option } from 'commander';
import type { Command } from 'commander';
import { parseFile } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import type { Metrics } from '../../base/metrics';
import { checkProfile } from '../../passive/records/exporter';
import type { Exporter } from '../../passive/records/exporter';
import { DIRECTIONS, InterfaceMeter } from '../../passive/meter/interface-meter';
import type { InterfaceOptions } from '../../passive/meter/interface-meter';
import { Meter, captureMeter } from '../../passive/meter/meter';
import type { MeterCounts, MeterOptions } from '../../passive/meter/meter';
import { addExamples, numberFrom } from '../terminal/arguments';
import { FileWork } from '../terminal/file-work';
import { LiveView } from '../terminal/live-view';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { csvLine, interrupted, notice, warn } from '../terminal/output';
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
  read?: string;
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

function summaryLines({
  read,
  metered,
  skipped,
  skippedBy,
  kernelDrops,
  exportDrops,
  messages,
  bytes,
}: Summary): string[] {
  const reasons = Object.entries(skippedBy).flatMap(([reason, count]) =>
    count > 0 ? [`${count} ${reason.replace('Ip', ' IP').replace('Link', ' link')}`] : [],
  );
  return [
    `${read} read, ${metered} metered, ${skipped} skipped${skipped > 0 ? ` (${reasons.join(', ')})` : ''}`,
    `${bytes} bytes exported in ${messages} messages`,
    ...(kernelDrops + exportDrops > 0
      ? [`dropped: ${kernelDrops} by the kernel, ${exportDrops} by the export`]
      : []),
  ];
}

function printSummary(summary: Summary, flags: Flags): void {
  let lines = summaryLines(summary);
  if (flags.json) lines = [JSON.stringify({ type: 'summary', format: 1, kind: 'meter', ...summary })];
  if (flags.csv) {
    const { skippedBy, ...totals } = summary;
    const cells = { ...totals, ...skippedBy };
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

async function meterFile(path: string, options: MeterOptions, flags: Flags, metrics?: Metrics): Promise<Run> {
  const work = new FileWork([path]);
  const { onProblem } = work;
  const exporter = (await openExport(flags, { records: 'packets', inputs: [path], live: false, onProblem }))!;
  const run = { exporter, meter: new Meter(exporter, options) };
  addMetrics(metrics, run);
  try {
    const steps = parseFile(path, (name) => captureMeter(name, run.meter, onProblem), work);
    while (!(await steps.next()).done) await keepPace(exporter);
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
  if (live.programTimes > 0)
    warn(`the kernel had not stamped ${live.programTimes} packets, so their times are late`);
  return run;
}

async function runMeter(flags: Flags): Promise<void> {
  const source = flags.read ?? flags.interface;
  if (source === undefined) throw new HopstampError('nothing to meter; give -r CAPTURE or -I INTERFACE');
  if ((flags.write ?? flags.export) === undefined)
    throw new HopstampError('nowhere to export to; give -w FILE or --export URL');
  const options = meterOptions(flags);
  checkProfile(flags.profile, flags.id);
  const metrics = await startMetrics(flags);
  const run = await (flags.read === undefined ? meterInterface : meterFile)(source, options, flags, metrics);
  try {
    await closeExport(run.exporter);
  } finally {
    printSummary(summaryOf(run), flags);
  }
}

export function define(command: Command): void {
  const liveOnly = (flags: string, help: string): Option => new Option(flags, help).conflicts('read');
  command
    .description('give passing packets an ID and a time, and export them as IPFIX')
    .option('-r, --read <capture>', 'a pcap or pcapng file, perhaps gzipped; - for standard input')
    .addOption(liveOnly('-I, --interface <name>', 'a Linux interface, or "any"'))
    .addOption(liveOnly('--direction <way>', "which of the interface's packets").choices(DIRECTIONS))
    .addOption(liveOnly('--promiscuous', 'also packets for other hosts, as on a mirror port'))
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
    'meter -I eth0 --protocol udp --sample 16 --domain 2 --export tcp://10.0.0.9',
  );
}
