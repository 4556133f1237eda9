import { setImmediate as nextTurn } from 'node:timers/promises';
import { Option } from 'commander';
import type { Command } from 'commander';
import { PacketRecorder } from '../../base/capture/packet-recorder';
import { readJsonFile } from '../../base/config/json-file';
import { Lab } from '../../lab/lab';
import { LiveLab } from '../../lab/live-lab';
import { defaultTopology, topologySchema } from '../../lab/topology';
import type { Topology } from '../../lab/topology';
import { SystemClock } from '../../base/clocks/system-clock';
import { addExamples, integerFrom } from '../terminal/arguments';
import { interrupted, notice, onInterrupt, print, printJson } from '../terminal/output';
import { addProbeFlags, probeOptionsFrom } from '../ipmp/probe-flags';
import type { ProbeFlags } from '../ipmp/probe-flags';
import { ProbePrinter } from '../ipmp/probe-printer';
import { describeCounters } from '../ipmp/service';

interface LabFlags extends ProbeFlags {
  seed: number;
  board?: string;
  printTopology?: boolean;
  live?: boolean;
  device: string;
}

async function runLive(lab: Lab, topology: Topology, flags: LabFlags): Promise<void> {
  const live = new LiveLab(lab, topology, flags.device, new SystemClock());
  const stopped = interrupted();
  const addresses = topology.boards.map(({ name }) => ({ name, address: lab.addressOf(name) }));
  const ready = { type: 'ready', hosts: live.hosts, boards: addresses };
  if (flags.json) printJson(ready);
  for (const { name, device, address, namespace } of live.hosts)
    notice(`${name}: ${address} on ${device}${namespace === undefined ? '' : ` in namespace ${namespace}`}`);
  for (const { name, address } of addresses) notice(`${name}: ${address}`);
  notice(
    `ready: try \`hopstamp probe ${lab.addressOf(topology.target ?? addresses.at(-1)!.name)}\`; Ctrl-C stops the lab`,
  );
  await stopped;
  live.close();
  const boards = addresses.map(({ name }) => ({ name, counters: lab.board(name).counters() }));
  const summary = { type: 'summary', format: 1, kind: 'live-lab', boards };
  if (flags.json) printJson(summary);
  else
    print(
      ...boards.map(
        ({ name, counters }) => `${name}: ${describeCounters(counters).join(', ') || 'no packets'}`,
      ),
    );
}

async function runLab(path: string | undefined, flags: LabFlags): Promise<void> {
  const topology = path === undefined ? defaultTopology(flags.board) : readJsonFile(path, topologySchema);
  if (flags.printTopology) {
    print(JSON.stringify({ format: 1, ...topology }, null, 2));
    return;
  }
  const inUdp = flags.udp === true || (flags.flows ?? 1) > 1;
  const udp = flags.destinationPort ? { port: flags.destinationPort } : {};
  const boards = topology.boards.map((board) => (inUdp ? { ...board, udp: board.udp ?? udp } : board));
  const lab = new Lab({ ...topology, boards }, { seed: flags.seed, board: flags.board });
  if (flags.live) {
    await runLive(lab, topologySchema.parse(topology), flags);
    return;
  }
  const recorder = flags.write === undefined ? undefined : new PacketRecorder(flags.write, lab.simulation);
  // Simulated probes all come at once, so a line for each would only bury the table.
  const quiet = flags.quiet === true || !(flags.json === true || process.stdout.isTTY);
  const printer = new ProbePrinter({ ...flags, quiet }, () => {
    const summary = run.summary();
    const faults = lab.events.flatMap((event) =>
      event.type === 'up' ? [] : [`board ${event.board}: ${event.reason}`],
    );
    return [{ ...summary, warnings: [...summary.warnings, ...lab.warnings, ...new Set(faults)] }];
  });
  const options = { count: 100, intervalSeconds: 0.2, ...probeOptionsFrom(flags) };
  const run = lab.startProbe(options, { onProbe: printer.onProbe }, (port) => recorder?.around(port) ?? port);
  const release = onInterrupt(() => run.finish());
  try {
    while (!lab.simulation.runUntil(() => run.done, 1)) await nextTurn();
  } finally {
    // What was measured is shown even when the disk has filled.
    release();
    printer.finish();
  }
  recorder?.close();
}

export function define(command: Command): void {
  command
    .description('measure a simulated network of boards that run the firmware; it needs no hardware')
    .argument(
      '[topology]',
      'a JSON file that lists the boards and links (default: four routers in a row, with one congested link)',
    )
    .option(
      '--board <name>',
      'emulate this kind of board, such as espruino-rp2040, and run its real firmware; with no topology file, there are three in a row',
    )
    .option(
      '--seed <n>',
      'the seed for random events; the same seed gives the same run',
      integerFrom(0, 2 ** 32 - 1),
      1,
    )
    .option(
      '--target <board>',
      "the board to probe, by name or address (default: the topology's target, or else its last board)",
    )
    .option('--print-topology', 'print the topology as a file to start from, and stop')
    .addOption(
      new Option(
        '--live',
        'send no probes, but run the lab in real time behind a network interface (TUN), for other programs to use; needs Linux and CAP_NET_ADMIN',
      ).conflicts(['count', 'interval', 'write', 'csv']),
    )
    .option('--device <name>', 'with --live, the name of that interface', 'hopstamp0');
  addProbeFlags(command, { count: '100', interval: '0.2' }).action(runLab);
  addExamples(
    command,
    'lab',
    'lab --board espruino-rp2040',
    'lab --print-topology > mine.json',
    'lab mine.json -c 500 --dialect 1998 --json',
    'lab --live',
  );
}
