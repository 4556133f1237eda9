// Running hopstamp and other programs from tests.
import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { CLI, has, until } from './path-and-time';

export { CLI, has, until };

/** For `skipIf`, with programs that `.ci/run` installs: there a missing one fails the test instead. */
export const lacks = (...programs: string[]) => !process.env.HOPSTAMP_TEST_ALL && !programs.every(has);

/** A folder that is removed when the test ends. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const run = (program: string, args: string[], options = {}) =>
  spawnSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28, timeout: 110_000, ...options });

export const hopstamp = (args: string[], options = {}) => run(process.execPath, [CLI, ...args], options);

export const jsonLines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** Starts a program in the background. It is ended when the test ends. */
export function start(program: string, args: string[], options = {}) {
  const child = spawn(program, args, options);
  const process = {
    child,
    stdout: '',
    stderr: '',
    exited: new Promise<number | null>((resolve) => child.on('close', resolve)),
    /** Waits until either output matches. */
    says: (pattern: RegExp, seconds?: number) =>
      until(
        () => pattern.test(process.stdout + process.stderr),
        () => `${pattern} in ${process.stdout}${process.stderr}`,
        seconds,
      ),
    stop(signal: NodeJS.Signals = 'SIGINT') {
      child.kill(signal);
      return process.exited;
    },
  };
  child.stdout?.on('data', (bytes) => (process.stdout += bytes));
  child.stderr?.on('data', (bytes) => (process.stderr += bytes));
  onTestFinished(() => void child.kill('SIGKILL'));
  return process;
}

export const startHopstamp = (args: string[], options = {}) =>
  start(process.execPath, [CLI, ...args], options);
