#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { HopstampError, fileError } from '../base/errors';
import { packageRoot } from '../base/package-root';
import { COMMAND_SUMMARIES } from './command-list';
import { addExamples } from './terminal/arguments';
import { EXIT_FAILURE, notice } from './terminal/output';

/** Each file in commands/ is one command, under the file's name, and has a line in command-list.ts. */
interface CommandModule {
  define(command: Command): void;
}

function fail(error: unknown): never {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : EXIT_FAILURE);
  if (error instanceof HopstampError) notice(`hopstamp: ${error.message}`);
  else console.error('hopstamp: internal error; please report it\n', error);
  process.exit(EXIT_FAILURE);
}

async function main(): Promise<void> {
  const { version, description } = JSON.parse(
    readFileSync(join(packageRoot, 'package.json'), 'utf8'),
  ) as Record<string, string>;
  const program = new Command('hopstamp').description(description!).version(version!).exitOverride();
  program.enablePositionalOptions().configureOutput({
    outputError: (text) =>
      notice(
        `hopstamp: ${text
          .trim()
          .replace(/^error: /, '')
          .replaceAll('\n', ' ')}`,
      ),
  });
  addExamples(program, 'lab', 'probe --help');
  // Loading only the command that was named keeps start-up quick. The others are there to be listed.
  const asked = process.argv.slice(2).find((word) => Object.hasOwn(COMMAND_SUMMARIES, word));
  for (const [name, summary] of Object.entries(COMMAND_SUMMARIES)) {
    const command = program.command(name).summary(summary);
    if (name === asked) ((await import(join(__dirname, 'commands', name))) as CommandModule).define(command);
  }
  await program.parseAsync();
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // The reader has all that it wants, as with `| head`.
  if (error.code === 'EPIPE') process.exit(0);
  fail(fileError('write', 'standard output', error));
});
process.on('uncaughtException', fail);
main().catch(fail);
