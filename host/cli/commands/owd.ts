import type { Command } from 'commander';
import { expandPath } from '../../base/capture/file-set';
import { HopstampError } from '../../base/errors';
import { checkProfile } from '../../passive/records/exporter';
import { matchFiles } from '../../passive/match/match-files';
import { addExamples } from '../terminal/arguments';
import { DelayRun } from '../passive/delay-run';
import { FileWork } from '../terminal/file-work';
import { addFormatFlags } from '../terminal/output';
import type { FormatFlags } from '../terminal/output';
import {
  addExportFlags,
  addMatchFlags,
  addSelectionFlags,
  checkNotAnInput,
  closeExport,
  keepPace,
  meterOptions,
  openExport,
} from '../passive/passive-flags';
import type { ExportFlags, MatchFlags, SelectionFlags } from '../passive/passive-flags';

interface Flags extends FormatFlags, MatchFlags, SelectionFlags, ExportFlags {
  interface?: string;
  referenceInterface?: string;
  monitorInterface?: string;
  writeLost?: string;
}

async function runOwd(reference: string, monitor: string, flags: Flags, { args }: Command): Promise<void> {
  if (args.length > 2)
    throw new HopstampError(
      `owd takes two inputs, and was given ${args.length}; for a set of files, put its pattern in quotes, as in 'near*.pcap'`,
    );
  const meter = meterOptions(flags);
  checkProfile(flags.profile, flags.id);
  const inputs = [reference, monitor].flatMap(expandPath);
  if (flags.writeLost === '-')
    throw new HopstampError('a capture cannot share standard output with text; give --write-lost a file');
  checkNotAnInput(flags.writeLost, inputs);
  const work = new FileWork(inputs, flags.json ?? flags.csv ?? flags.packets);
  const { signal, onRead, onProblem } = work;
  const exporter = await openExport(flags, { records: 'delays', inputs, live: false, onProblem });
  const run = new DelayRun(flags, { exporter });
  try {
    await matchFiles(reference, monitor, run.matcher, {
      ...{ meter, signal, onRead, onProblem },
      interfaces: [flags.referenceInterface ?? flags.interface, flags.monitorInterface ?? flags.interface],
      lostPath: flags.writeLost,
      enterprise: flags.enterprise,
      lifetimeSeconds: flags.flowLifetime,
      pause: () => Promise.all([keepPace(exporter), work.outputDrained()]),
    });
  } finally {
    work.end();
  }
  run.finish();
  await closeExport(exporter);
}

export function define(command: Command): void {
  command
    .description('measure one-way delay and loss, in each direction, from captures taken at two points')
    .argument(
      '<reference>',
      'one point: a capture or IPFIX file, a folder or quoted pattern of them, or - for standard input',
    )
    .argument('<monitor>', 'the other point. Traffic from the reference to the monitor is called forward')
    .allowExcessArguments()
    .action(runOwd);
  addMatchFlags(addFormatFlags(command));
  command
    .option('--write-lost <file>', 'save the lost packets as a pcapng capture')
    .option('-I, --interface <name>', 'read only this interface of both captures, by name or number')
    .option('--reference-interface <name>', "read only this interface of the reference's capture")
    .option('--monitor-interface <name>', "read only this interface of the monitor's capture");
  addSelectionFlags(command);
  addExportFlags(command, 'delays');
  addExamples(
    command,
    'owd near.pcap far.pcap',
    "owd 'near-*.pcap.zst' far.pcapng --write-lost lost.pcapng",
    'owd near.ipfix far.ipfix --clock-offset 0.25 --csv',
  );
}
