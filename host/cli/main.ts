#!/usr/bin/env node
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { HopstampError, fileError } from '../base/errors';
import { packageRoot } from '../base/package-root';
import { addExamples } from './terminal/arguments';
import { EXIT_FAILURE, notice } from './terminal/output';

/** Each file in commands/ is one command, under the file's name. */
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
  const folder = join(__dirname, 'commands');
  const names = readdirSync(folder).flatMap((file) => /^([a-z]+)\.[jt]s$/.exec(file)?.[1] ?? []);
  const asked = names.filter((name) => name === process.argv[2]);
  // Loading only the command that was named keeps start-up quick.
  for (const name of asked.length > 0 ? asked : names) {
    ((await import(join(folder, name))) as CommandModule).define(program.command(name));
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
