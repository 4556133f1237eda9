import { Option } from 'commander';
import type { Command } from 'commander';
import { expandPath, openFileSet, parseFileSet } from '../../base/capture/file-set';
import { HopstampError } from '../../base/errors';
import { URL_FORM } from '../../passive/ipfix/address';
import { Collector, DEFAULT_IDLE_SECONDS } from '../../passive/ipfix/collector';
import { ExportReader } from '../../passive/ipfix/ipfix-file';
import { listen } from '../../passive/ipfix/listener';
import type { Metrics } from '../../base/metrics';
import { skipsText } from '../../passive/meter/skips';
import { EXPORT_RANGES } from '../../passive/records/exporter';
import { Importer } from '../../passive/records/importer';
import { addExamples, integerFrom, numberFrom } from '../terminal/arguments';
import { DelayRun } from '../passive/delay-run';
import { FileWork } from '../terminal/file-work';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import {
  EXIT_NO_REPLY,
  addFormatFlags,
  interrupted,
  notice,
  printJson,
  printedWarnings,
  warn,
} from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import { addExportFlags, addMatchFlags, closeExport, keepPace, openExport } from '../passive/passive-flags';
import type { ExportFlags, MatchFlags } from '../passive/passive-flags';
import { ProblemLog } from '../terminal/problem-log';
import { RecordPrinter } from '../passive/record-printer';

interface Flags extends FormatFlags, MetricsFlag, MatchFlags, ExportFlags {
  read?: string[];
  interface?: string;
  listen?: string[];
  allow?: string[];
  idle: number;
  duration?: number;
  quiet?: boolean;
  reference?: number;
  monitor?: number;
}

const TICK_MS = 100;

function checkFlags(flags: Flags): void {
  const { read, listen: urls, allow, reference, monitor, write, export: url, cert, key, ca } = flags;
  if (urls && flags.clocks === 'fit')
    throw new HopstampError(
      'clocks can be fitted only from whole files; synchronise them, or give --clock-offset',
    );
  if (read === undefined && !urls)
    throw new HopstampError('there is nothing to collect; give --listen URL or -r FILE');
  if (
    (reference === undefined) !== (monitor === undefined) ||
    (reference !== undefined && reference === monitor)
  )
    throw new HopstampError(
      'matching takes two observation domains; give --reference and --monitor, each its own',
    );
  if (reference === undefined && (write ?? url) !== undefined)
    throw new HopstampError(
      'collect exports only the delays that it has measured; give --reference and --monitor too',
    );
  const listensOnTls = urls?.some(usesTls) ?? false;
  if ((allow && !listensOnTls) || ((cert ?? key ?? ca) !== undefined && !listensOnTls && !usesTls(url)))
    throw new HopstampError('certificates and --allow are for tls://; use that, or leave them out');
}

const usesTls = (url: string | undefined): boolean => url?.startsWith('tls:') ?? false;

/** One set of certificates serves both the listeners and the export, whichever of them use TLS. */
function flagsFor(url: string | undefined, flags: Flags): Flags {
  return usesTls(url) ? flags : { ...flags, cert: undefined, key: undefined, ca: undefined };
}

function addMetrics(metrics: Metrics, collector: Collector, counts: () => Record<string, number>): void {
  for (const name of Object.keys(counts())) {
    const words = name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
    metrics.counter(`collector_${words.replaceAll(' ', '_')}`, `IPFIX: ${words}`, [], () => counts()[name]!);
  }
  metrics.gauge('collector_sources', 'Observation domains being collected', [], () => collector.sourceCount);
}

function otherFaults({ stats }: Collector): string {
  return Object.entries({
    repeated: stats.repeatedMessages,
    refused: stats.refusedMessages,
    'sets with no template': stats.setsWithoutTemplate,
  })
    .map(([what, count]) => (count > 0 ? `, ${count} ${what}` : ''))
    .join('');
}

async function collectLive(
  flags: Flags,
  collector: Collector,
  onProblem: (text: string) => void,
  tick: () => void,
): Promise<void> {
  const stopped = interrupted(flags.duration);
  const listeners = [];
  for (const url of flags.listen!) {
    const listener = await listen(url, collector, { ...flagsFor(url, flags), onProblem });
    listeners.push(listener);
    notice(`collecting on ${listener.url}`);
  }
  const ticker = setInterval(tick, TICK_MS);
  await stopped;
  clearInterval(ticker);
  for (const listener of listeners) listener.close();
}

async function runCollect(flags: Flags): Promise<void> {
  checkFlags(flags);
  const { read, reference, monitor } = flags;
  const live = read === undefined;
  const metrics = await startMetrics(flags);
  const inputs = read?.flatMap(expandPath) ?? [];
  const work = live ? undefined : new FileWork(inputs, !flags.quiet);
  const log = new ProblemLog(() => run?.view.clear());
  const onProblem = work?.onProblem ?? log.add;
  let run: DelayRun | undefined = undefined;
  const exporter = await openExport(flagsFor(flags.export, flags), {
    records: 'delays',
    inputs,
    live,
    onProblem,
  });
  if (reference !== undefined) run = new DelayRun(flags, { exporter, metrics, live });
  const matcher = run?.matcher;
  const printer = run || flags.quiet ? undefined : new RecordPrinter(flags, live);
  const importer = new Importer({
    lifetimeSeconds: flags.flowLifetime,
    sinkFor: (domain) =>
      domain === reference ? matcher?.reference : domain === monitor ? matcher?.monitor : undefined,
    onEach: printer && ((...record) => printer.print(...record)),
    onProblem,
  });
  const collector = new Collector(importer, { enterprise: flags.enterprise, idleSeconds: flags.idle });
  const counts = (): Record<string, number> => ({
    ...collector.stats,
    ...importer.stats,
    unprinted: printer?.unprinted ?? 0,
  });
  if (metrics) addMetrics(metrics, collector, counts);

  const reader = new ExportReader(collector, { interface: flags.interface, onProblem });
  const set = read && (await openFileSet(read, work));
  const pause = (): Promise<unknown> => Promise.all([keepPace(exporter), work?.outputDrained()]);
  try {
    if (!set) await collectLive(flags, collector, onProblem, () => run?.tick());
    else {
      const steps = parseFileSet(set, reader.parser, work);
      while (!(await steps.next()).done) {
        matcher?.advance();
        await pause();
      }
      reader.end(set.name);
      await matcher?.decide(pause);
    }
  } finally {
    collector.end();
    printer?.flush();
    work?.end();
    log.flush();
  }

  const { messages, templates, records, missingRecords, malformedMessages, setsWithoutTemplate } =
    collector.stats;
  const { read: captured = 0, skippedBy = {} } = reader.captured ?? {};
  const skipped = Object.values(skippedBy).reduce((sum, count) => sum + count, 0);
  const capture = reader.captured ? { read: captured, skipped, skippedBy } : null;
  if (set && messages + malformedMessages === 0 && (skippedBy.unknownLink ?? 0) <= captured / 2)
    warn(`${set.name} holds no IPFIX; capture the export's own packets, or use hopstamp meter`);
  if (skipped > 0 && !flags.json)
    notice(`${captured} packets read, ${skipped} skipped (${skipsText(skippedBy)})`);
  if (run) {
    for (const [domain, point] of [
      [reference, run.matcher.reference],
      [monitor, run.matcher.monitor],
    ] as const)
      if (point.packets === 0) warn(`no packets came from domain ${domain!}; check its meter's --domain`);
    run.finish({ collector: counts(), capture });
  } else if (flags.json)
    printJson({
      ...{ type: 'summary', format: 1, kind: 'collect', ...counts(), capture, warnings: printedWarnings() },
    });
  else
    notice(
      `${messages} messages, ${templates} templates, ${records} records, ${missingRecords} missing, ${malformedMessages} malformed${otherFaults(collector)}`,
    );
  // Data that never got its template was not read either.
  if (collector.accepted === 0 || (records === 0 && setsWithoutTemplate > 0))
    process.exitCode = EXIT_NO_REPLY;
  await closeExport(exporter);
}

export function define(command: Command): void {
  const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  const liveOnly = (flags: string, help: string): Option => new Option(flags, help).conflicts('read');
  const domain = integerFrom(...EXPORT_RANGES.domain);
  command
    .description('receive or read IPFIX; print its records, or match two observation points')
    .option(
      '-r, --read <file...>',
      'IPFIX files, or captures of an export; a folder; or - for standard input',
    )
    .addOption(
      new Option('-I, --interface <name>', 'read only this interface of a capture').conflicts('listen'),
    )
    .addOption(liveOnly('--listen <url>', `receive at ${URL_FORM}; may be repeated`).argParser(repeated))
    .addOption(
      liveOnly('--allow <name>', 'over TLS, accept only exporters so named; may be repeated').argParser(
        repeated,
      ),
    )
    .option(
      '--idle <seconds>',
      'forget the templates of a UDP exporter that is silent for this long',
      integerFrom(...EXPORT_RANGES.seconds),
      DEFAULT_IDLE_SECONDS,
    )
    .addOption(liveOnly('--duration <seconds>', 'stop after this long').argParser(numberFrom(0.001, 2e6)))
    .option('-q, --quiet', 'print only the summary')
    .action(runCollect);
  addMetricsFlag(addFormatFlags(command))
    .optionsGroup('One-way delay:')
    .option('--reference <domain>', 'the observation domain of one point', domain)
    .option('--monitor <domain>', 'that of the other; traffic towards it is called forward', domain);
  addMatchFlags(command);
  addExportFlags(command, 'delays');
  addExamples(
    command,
    'collect -r export.pcap --json',
    'collect --listen tcp://0.0.0.0 --reference 1 --monitor 2 --metrics 9464',
  );
}
