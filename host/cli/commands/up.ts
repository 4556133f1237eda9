import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import type { HostClock } from '../../../hal/host';
import { SystemClock } from '../../base/clocks/system-clock';
import { didYouMean } from '../../base/config/json-file';
import { HopstampError, messageOf } from '../../base/errors';
import { addressToText, isUnicast, parsePrefix } from '../../base/net/ipv4';
import { SerialDevice } from '../../base/net/serial-device';
import { writeWholeFile } from '../../base/output-file';
import { type Candidate, findCandidates } from '../../boards/up/find-boards';
import { type FirstPath, readyPaths } from '../../boards/up/first-probes';
import { type Survey, survey } from '../../boards/up/survey';
import { type ControllerService, startService } from '../../ipmp/controller/service';
import { LARGEST_ENTERING_SIZE, routesThrough } from '../../ipmp/entry/entry-probes';
import { Probes } from '../../ipmp/probe/probes';
import { mapLines, mapObject } from '../boards/network-map';
import { type ProbeFlags, probeOptionsFrom } from '../ipmp/probe-flags';
import { ProbePrinter } from '../ipmp/probe-printer';
import { addExamples, integerFrom, numberFrom } from '../terminal/arguments';
import { type MetricsFlag, addMetricsFlag, startMetrics } from '../terminal/metrics-flag';
import { EXIT_NO_REPLY, notice, onInterrupt, print, printJson, warn } from '../terminal/output';
import { ProblemLog } from '../terminal/problem-log';
import { describeEvent, printStatus } from './controller';

interface Flags extends ProbeFlags, MetricsFlag {
  probe: boolean;
  from?: string;
  yes?: boolean;
  keep?: boolean;
  network: string;
  wait: number;
  baud: number;
}

type Line = Candidate & { stream: SerialDevice };

const FIRST_PROBES = 10;

function networkOf(text: string): string {
  const prefix = parsePrefix(text);
  const address = prefix && addressToText(prefix.address);
  if (
    prefix?.length !== 16 ||
    prefix.network !== prefix.address ||
    !isUnicast(address!) ||
    address!.startsWith('127.')
  )
    throw new InvalidArgumentError('Use a /16, such as 10.200.0.0/16.');
  return address!.replace(/\.0\.0$/, '');
}

/** A device that the user named has to open. One that was only found may be another program's. */
async function openLines(named: readonly string[], baud: number, lines: Line[]): Promise<void> {
  const { candidates, passedOver } = await findCandidates(named);
  if (passedOver.length > 0)
    notice(
      `left alone, since no known board has its USB id: ${passedOver.join(', ')}; to use one, name every device`,
    );
  for (const [i, candidate] of candidates.entries()) {
    const stream = new SerialDevice(candidate.path, baud);
    try {
      await stream.open();
      lines.push({ ...candidate, stream });
    } catch (error) {
      if (named.length > 0 || (lines.length === 0 && i === candidates.length - 1)) throw error;
      warn(messageOf(error));
    }
  }
}

/** With no terminal to ask at, the answer is no. */
async function agrees(question: string, { yes }: Flags, stop: AbortController): Promise<boolean> {
  if (yes === true || !process.stdin.isTTY || !process.stderr.isTTY) return yes === true;
  const terminal = createInterface({ input: process.stdin, output: process.stderr, signal: stop.signal });
  terminal.on('SIGINT', () => stop.abort()).setPrompt(`${question} [y/N] `);
  terminal.prompt();
  const answer = await terminal[Symbol.asyncIterator]().next();
  terminal.close();
  stop.signal.throwIfAborted();
  return answer.done !== true && /^y(es)?$/i.test(answer.value.trim());
}

async function save({ plan }: Survey, path: string, flags: Flags, stop: AbortController): Promise<void> {
  if (existsSync(path) && !(await agrees(`${path} exists. Replace it?`, flags, stop)))
    throw new HopstampError(`${path} exists; name another file, or add --yes to replace it`);
  writeWholeFile(path, `${JSON.stringify(plan, null, 2)}\n`);
  notice(`saved ${path}; edit it, and run it with: hopstamp controller ${path}`);
}

/** The boards that are to run the new configuration without storing it. */
async function boardsOnTrial({ boards }: Survey, flags: Flags, stop: AbortController): Promise<string[]> {
  if (flags.keep) return boards.map(({ name }) => name);
  const names = boards.filter(({ stored }) => stored === 'other').map(({ name }) => name);
  const list = names.join(', ');
  if (
    names.length === 0 ||
    (await agrees(`Another configuration is stored on ${list}. Replace it?`, flags, stop))
  )
    return [];
  warn(`the configuration stored on ${list} is kept, and returns when this ends; add --yes to replace it`);
  return names;
}

/** Returns how many replies came. */
async function measure(
  { from, target, size }: FirstPath,
  service: ControllerService,
  flags: Flags,
  clock: HostClock,
): Promise<number> {
  const options = { size, count: FIRST_PROBES, ...probeOptionsFrom(flags) };
  const routes = routesThrough(service.entry.open(), [target], from.name, options, clock);
  const { json = false } = flags;
  const printer = new ProbePrinter(
    { json, count: options.count, quiet: !json && !process.stdout.isTTY },
    () => probes.summaries(),
  );
  const probes: Probes = new Probes(routes, clock, printer.onProbe);
  const release = onInterrupt(() => probes.finish());
  if (!json) print('');
  await probes.done;
  release();
  printer.finish();
  await routes.close();
  return probes.summaries()[0]!.received;
}

async function serve(
  service: ControllerService,
  found: Survey,
  flags: Flags,
  clock: HostClock,
  signal: AbortSignal,
): Promise<void> {
  const paths = await readyPaths({ entry: service.entry, boards: () => service.boards() }, flags.from, {
    clock,
    linkSeconds: flags.wait,
    signal,
  });
  let replies = 0;
  for (const path of flags.probe ? paths : [])
    if (!signal.aborted) replies += await measure(path, service, flags, clock);
  process.exitCode = flags.count !== undefined && replies === 0 ? EXIT_NO_REPLY : 0;
  if (flags.count === undefined && !signal.aborted) {
    notice(`ready; Ctrl-C stops it. In another terminal, try: hopstamp probe ${found.boards.at(-1)!.name}`);
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }
  if (flags.json || flags.count === undefined) await printStatus(service, 'summary', flags);
}

async function bringUp(lines: readonly Line[], flags: Flags, stop: AbortController): Promise<void> {
  const { signal } = stop;
  const clock = new SystemClock();
  const metrics = await startMetrics(flags);
  const found = await survey(lines, {
    clock,
    network: flags.network,
    linkSeconds: flags.wait,
    signal,
    onStep: notice,
  });
  if (flags.json) printJson(mapObject(found));
  else print(...mapLines(found));
  found.warnings.forEach(warn);
  const names = found.boards.map(({ name }) => name);
  if (flags.from !== undefined && !names.includes(flags.from))
    throw new HopstampError(
      `there is no board ${JSON.stringify(flags.from)}${didYouMean(flags.from, names)}`,
    );
  if (flags.write !== undefined) await save(found, flags.write, flags, stop);
  const onTrial = await boardsOnTrial(found, flags, stop);

  const boards = found.config.boards.map((board) => ({ ...board, isTrial: onTrial.includes(board.name) }));
  const service = await startService(
    { ...found.config, boards },
    {
      onEvent: (event) => {
        if (flags.json) printJson(event);
        // The map has said that each board is there.
        else if (event.type !== 'up' || !('board' in event) || !names.includes(event.board))
          notice(describeEvent(event));
        if ('board' in event && names.includes(event.board)) names.splice(names.indexOf(event.board), 1);
      },
      onProblem: new ProblemLog().add,
    },
    lines.map(({ stream }) => stream),
  );
  if (metrics) service.addMetrics(metrics);
  await serve(service, found, flags, clock, signal).finally(() => service.stop());
}

async function up(devices: string[], flags: Flags): Promise<void> {
  const stop = new AbortController();
  const release = onInterrupt(() => stop.abort());
  const lines: Line[] = [];
  try {
    await openLines(devices, flags.baud, lines);
    await bringUp(lines, flags, stop);
  } catch (error) {
    if (error !== stop.signal.reason) throw error;
    throw new HopstampError('stopped; the boards are as they were');
  } finally {
    await Promise.all(lines.map(({ stream }) => stream.close()));
    release();
  }
}

export function define(command: Command): void {
  command
    .description('find the boards and their wiring, give out addresses, measure, and run the controller')
    .argument(
      '[device...]',
      "the boards' serial devices, each as DEVICE or NAME=DEVICE (default: all with a known board's USB id)",
    )
    .option('-w, --write <config>', 'save the configuration, to edit and to run with `hopstamp controller`')
    .option('-y, --yes', "replace the boards' stored configurations, and the file, without asking")
    .option('--keep', 'store nothing on the boards')
    .option('--network <prefix>', 'the /16 to take addresses from (default: 198.18.0.0/16)', networkOf)
    .option('--wait <seconds>', 'how long an Ethernet link may take to carry packets', numberFrom(0, 120), 4)
    .option(
      '--baud <rate>',
      'the bit rate of control links that are not USB',
      integerFrom(1200, 4_000_000),
      115_200,
    )
    .option(
      '-c, --count <n>',
      `send this many probes on each path, and stop (default: send ${FIRST_PROBES}, and keep running)`,
      integerFrom(1, 2 ** 40),
    )
    .option('-i, --interval <seconds>', 'time between probes', numberFrom(0.001, 3600), 0.2)
    .option(
      '-s, --size <bytes>',
      'room in a probe for records (default: enough)',
      integerFrom(0, LARGEST_ENTERING_SIZE),
    )
    .option('-W, --timeout <seconds>', 'when a probe counts as lost (default: 2)', numberFrom(0.001, 30))
    .option('--from <board>', 'the board whose control link the probes enter by')
    .addOption(new Option('--no-probe', 'send no probes').conflicts('count'))
    .option('--json', 'print the map, events and results as JSON Lines')
    .setOptionValue('network', '198.18');
  addMetricsFlag(command).action(up);
  addExamples(command, 'up', 'up -c 100 -w lab.json', 'up left=/dev/ttyUSB0 right=/dev/ttyUSB1');
}
