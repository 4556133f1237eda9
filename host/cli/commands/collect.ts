import { Option } from 'commander';
import type { Command } from 'commander';
import { parseFile } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import { URL_FORM } from '../../passive/ipfix/address';
import { Collector, DEFAULT_IDLE_SECONDS } from '../../passive/ipfix/collector';
import { exportParser } from '../../passive/ipfix/ipfix-file';
import { listen } from '../../passive/ipfix/listener';
import type { Metrics } from '../../base/metrics';
import { EXPORT_RANGES } from '../../passive/records/exporter';
import { Importer } from '../../passive/records/importer';
import { addExamples, integerFrom, numberFrom } from '../terminal/arguments';
import { DelayRun } from '../passive/delay-run';
import { FileWork } from '../terminal/file-work';
import { addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import type { MetricsFlag } from '../terminal/metrics-flag';
import { EXIT_NO_REPLY, addFormatFlags, interrupted, notice, printJson, warn } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import { addExportFlags, addMatchFlags, closeExport, keepPace, openExport } from '../passive/passive-flags';
import type { ExportFlags, MatchFlags } from '../passive/passive-flags';
import { ProblemLog } from '../terminal/problem-log';
import { RecordPrinter } from '../passive/record-printer';

interface Flags extends FormatFlags, MetricsFlag, MatchFlags, ExportFlags {
  read?: string;
  listen?: string[];
  allow?: string[];
  idle: number;
  duration?: number;
  quiet?: boolean;
  reference?: number;
  monitor?: number;
}

const TICK_MS = 100;

function checkFlags({
  read,
  listen: urls,
  allow,
  reference,
  monitor,
  write,
  export: url,
  cert,
  key,
  ca,
}: Flags): void {
  if (read === undefined && !urls)
    throw new HopstampError('nothing to collect; give --listen URL or -r FILE');
  if (
    (reference === undefined) !== (monitor === undefined) ||
    (reference !== undefined && reference === monitor)
  )
    throw new HopstampError(
      'matching takes two observation domains; give --reference and --monitor, each its own',
    );
  if (reference === undefined && (write ?? url) !== undefined)
    throw new HopstampError('only delays are exported again; give --reference and --monitor too');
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
  const work = live ? undefined : new FileWork([read], !flags.quiet);
  const log = new ProblemLog(() => run?.view.clear());
  const onProblem = work?.onProblem ?? log.add;
  let run: DelayRun | undefined = undefined;
  const exporter = await openExport(flagsFor(flags.export, flags), {
    records: 'delays',
    inputs: [read],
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

  try {
    if (live) await collectLive(flags, collector, onProblem, () => run?.tick());
    else {
      const steps = parseFile(read, (name, start) => exportParser(name, start, collector), work);
      while (!(await steps.next()).done) {
        matcher?.advance();
        await Promise.all([keepPace(exporter), work!.outputDrained()]);
      }
    }
  } finally {
    collector.end();
    printer?.flush();
    work?.end();
    log.flush();
  }

  const { messages, templates, records, missingRecords, malformedMessages } = collector.stats;
  if (messages === 0 && !live)
    warn(`${read} holds no IPFIX; capture the export's own packets, or use hopstamp meter`);
  if (run) {
    for (const [domain, point] of [
      [reference, run.matcher.reference],
      [monitor, run.matcher.monitor],
    ] as const)
      if (point.packets === 0) warn(`no packets came from domain ${domain!}; check its meter's --domain`);
    run.finish({ collector: counts() });
  } else if (flags.json) printJson({ ...{ type: 'summary', format: 1, kind: 'collect' }, ...counts() });
  else
    notice(
      `${messages} messages, ${templates} templates, ${records} records, ${missingRecords} missing, ${malformedMessages} malformed`,
    );
  if (messages === malformedMessages) process.exitCode = EXIT_NO_REPLY;
  await closeExport(exporter);
}

export function define(command: Command): void {
  const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  const liveOnly = (flags: string, help: string): Option => new Option(flags, help).conflicts('read');
  const domain = integerFrom(...EXPORT_RANGES.domain);
  command
    .description('receive or read IPFIX; print its records, or match two observation points')
    .option('-r, --read <file>', 'an IPFIX file, or a capture of an export; - for standard input')
    .addOption(liveOnly('--listen <url>', `${URL_FORM}; may be repeated`).argParser(repeated))
    .addOption(
      liveOnly('--allow <name>', 'over TLS, accept only exporters so named; may be repeated').argParser(
        repeated,
      ),
    )
    .option(
      '--idle <seconds>',
      'forget a silent UDP exporter',
      integerFrom(...EXPORT_RANGES.seconds),
      DEFAULT_IDLE_SECONDS,
    )
    .addOption(liveOnly('--duration <seconds>', 'stop after this long').argParser(numberFrom(0.001, 2e6)))
    .option('-q, --quiet', 'print no records')
    .action(runCollect);
  addMetricsFlag(addFormatFlags(command))
    .optionsGroup('One-way delay:')
    .option('--reference <domain>', 'the observation domain nearer the source', domain)
    .option('--monitor <domain>', 'the one nearer the destination', domain);
  addMatchFlags(command);
  addExportFlags(command, 'delays');
  addExamples(
    command,
    'collect -r export.pcap --json',
    'collect --listen tcp://0.0.0.0 --reference 1 --monitor 2 --metrics 9464',
  );
}
