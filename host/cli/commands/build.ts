import type { Command } from 'commander';
import { writeWholeFile } from '../../base/output-file';
import { addExamples } from '../terminal/arguments';
import { addBuildFlags, buildFrom, buildLines, buildSummary } from '../boards/build-flags';
import type { BuildFlags } from '../boards/build-flags';
import { notice, plainText, print } from '../terminal/output';

function build(flags: BuildFlags & { output: string }): void {
  const built = buildFrom(flags);
  writeWholeFile(flags.output, built.source);
  const summary = { type: 'summary', format: 1, kind: 'build', ...buildSummary(built) };
  const lines = flags.json ? [JSON.stringify(summary)] : buildLines(built).map(plainText);
  if (flags.output === '-') lines.forEach(notice);
  else print(...lines);
}

export function define(command: Command): void {
  command
    .description("save a board's firmware as one JavaScript file, and check that it fits the board's memory")
    .requiredOption('-o, --output <file>', 'where to write it; - for standard output');
  addBuildFlags(command).action(build);
  addExamples(command, 'build --board espruino-pico --nic slip --nic w5500 --with reflector -o pico.js');
}
