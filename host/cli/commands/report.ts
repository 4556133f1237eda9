import { basename } from 'node:path';
import type { Command } from 'commander';
import { inputName } from '../../base/capture/read-capture';
import { HopstampError } from '../../base/errors';
import { writeWholeFile } from '../../base/output-file';
import { JsonLines } from '../report/json-lines';
import { reportPage } from '../report/page';
import { Results } from '../report/results';
import { addExamples } from '../terminal/arguments';
import { readWholeFile } from '../terminal/file-work';

async function report(path: string, flags: { output: string }): Promise<void> {
  const results = new Results();
  await readWholeFile(
    path,
    (name, start, work) => new JsonLines(name, start, results.add.bind(results), work.onProblem),
  );
  if (results.runs.length === 0)
    throw new HopstampError(
      `${inputName(path)} holds no results; save them with --json, as in: hopstamp lab --json > lab.jsonl`,
    );
  writeWholeFile(flags.output, reportPage(basename(inputName(path)), results.runs));
}

export function define(command: Command): void {
  command
    .description('draw saved results as one HTML file, which opens offline in any browser')
    .argument(
      '<results>',
      'a file of what a command printed with --json, which may be gzipped; - for standard input',
    )
    .requiredOption('-o, --output <file>', 'where to write the page; - for standard output')
    .action(report);
  addExamples(command, 'lab --json > lab.jsonl && hopstamp report lab.jsonl -o lab.html');
}
