import type { Command } from 'commander';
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
  closeExport,
  keepPace,
  meterOptions,
  openExport,
} from '../passive/passive-flags';
import type { ExportFlags, MatchFlags, SelectionFlags } from '../passive/passive-flags';

type Flags = FormatFlags & MatchFlags & SelectionFlags & ExportFlags;

async function runOwd(reference: string, monitor: string, flags: Flags): Promise<void> {
  const meter = meterOptions(flags);
  checkProfile(flags.profile, flags.id);
  const inputs = [reference, monitor];
  const work = new FileWork(inputs, flags.json ?? flags.csv ?? flags.packets);
  const { signal, onRead, onProblem } = work;
  const exporter = await openExport(flags, { records: 'delays', inputs, live: false, onProblem });
  const run = new DelayRun(flags, { exporter });
  try {
    await matchFiles(reference, monitor, run.matcher, {
      ...{ meter, signal, onRead, onProblem },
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
    .description('one-way delay and loss, from captures or IPFIX files taken at two points')
    .argument('<reference>', 'taken nearer the source; - for standard input')
    .argument('<monitor>', 'taken nearer the destination')
    .action(runOwd);
  addMatchFlags(addFormatFlags(command));
  addSelectionFlags(command);
  addExportFlags(command, 'delays');
  addExamples(
    command,
    'owd near.pcap far.pcapng.gz --source 10.0.1.0/24',
    'owd near.ipfix far.ipfix --clock-offset 0.25 --csv',
  );
}
