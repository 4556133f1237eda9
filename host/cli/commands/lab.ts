import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Command } from 'commander';
import { PacketRecorder } from '../../capture/packet-recorder';
import { readJsonFile } from '../../config/json-file';
import { Lab } from '../../lab/lab';
import { DEFAULT_TOPOLOGY, topologySchema } from '../../lab/topology';
import { addExamples, integerFrom } from '../arguments';
import { onInterrupt, print, warn } from '../output';
import { addProbeFlags, probeOptionsFrom } from '../probe-flags';
import type { ProbeFlags } from '../probe-flags';
import { ProbePrinter } from '../probe-printer';

interface LabFlags extends ProbeFlags {
  seed: number;
  printTopology?: boolean;
}

async function runLab(path: string | undefined, flags: LabFlags): Promise<void> {
  const topology = path === undefined ? DEFAULT_TOPOLOGY : readJsonFile(path, topologySchema);
  if (flags.printTopology) {
    print(JSON.stringify({ format: 1, ...topology }, null, 2));
    return;
  }
  const lab = new Lab(topology, { seed: flags.seed });
  const recorder = flags.write === undefined ? undefined : new PacketRecorder(flags.write, lab.simulation);
  // Simulated probes all come at once, so a line for each would only bury the table.
  const quiet = flags.quiet === true || !(flags.json === true || process.stdout.isTTY);
  const printer = new ProbePrinter({ ...flags, quiet }, () => [run.summary()]);
  const options = { count: 100, intervalSeconds: 0.2, ...probeOptionsFrom(flags) };
  const run = lab.startProbe(options, { onProbe: printer.onProbe }, (port) => recorder?.around(port) ?? port);
  const release = onInterrupt(() => run.stop());
  while (!lab.simulation.runUntil(() => run.done, 1)) await nextTurn();
  release();
  recorder?.close();
  printer.finish();
  for (const event of lab.events) if (event.type !== 'up') warn(`board ${event.board}: ${event.reason}`);
}

export function define(command: Command): void {
  command
    .description('probe across virtual boards that run the built firmware, in simulated time')
    .argument('[topology]', 'a JSON topology file (default: three boards and a congested link)')
    .option('--seed <n>', 'the same seed gives the same run', integerFrom(0, 2 ** 32 - 1), 1)
    .option('--target <board>', "the board to probe, by name or address (default: the topology's)")
    .option('--print-topology', 'print the topology as a file to start from, and stop');
  addProbeFlags(command, { count: '100', interval: '0.2' }).action(runLab);
  addExamples(
    command,
    'lab',
    'lab --print-topology > mine.json',
    'lab mine.json -c 500 --dialect 1998 --json',
  );
}
