// Follows a guide as its reader would, from the page itself.
// A block fenced as ```sh is run, and one fenced as ```sh skip is not. One fenced as ```json lab.json is that file.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { packageRoot } from '../../../host/base/package-root';
import { CLI, scratch, start } from './programs';

const BLOCK_END = '\u001e';

/** `page` is a path under docs/. */
export function readGuide(page: string) {
  const text = readFileSync(join(packageRoot, 'docs', page), 'utf8');
  const blocks = [...text.matchAll(/^```(\w*) ?(.*)\n([^]*?)^```/gm)].map(([, language, name, body]) => ({
    language,
    name,
    body,
  }));
  const unnamed = (wanted: string) =>
    blocks.filter(({ language, name }) => language === wanted && !name).map(({ body }) => body);
  return {
    commands: unnamed('sh'),
    /** What the page says that they print. */
    samples: unnamed('text'),
    files: Object.fromEntries(
      blocks.filter(({ name }) => name.includes('.')).map(({ name, body }) => [name, body]),
    ),
  };
}

interface GuideOptions {
  /** Changes each block and file first, as for a device's name. */
  edit?: (text: string) => string;
  /** A command to run the shell under, such as `unshare --net`. */
  under?: string[];
  /** Commands to run first. */
  before?: string;
  folder?: string;
}

/**
 * Writes the page's files in a scratch folder, and runs its commands there in one shell, with `hopstamp` on the PATH.
 * Throws if one fails. `outputs` has what each block printed, on both streams.
 */
export async function followGuide(page: string, options: GuideOptions = {}) {
  const { edit = (text: string) => text, under = [], before = '', folder = scratch() } = options;
  const { commands, files } = readGuide(page);
  const bin = join(scratch(), 'bin');
  const command = process.env.HOPSTAMP_COMMAND ?? CLI;
  mkdirSync(bin);
  writeFileSync(join(bin, 'hopstamp'), `#!/bin/sh\nexec '${process.execPath}' '${command}' "$@"\n`, {
    mode: 0o755,
  });
  for (const [name, body] of Object.entries(files)) writeFileSync(join(folder, name), edit(body));
  const script = [
    'exec 2>&1',
    'set -e',
    // What was left in the background would hold the output open.
    "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT",
    before,
    ...commands.map((block) => `${edit(block)}\nprintf '${BLOCK_END}'`),
  ];
  const [program, ...args] = [...under, 'bash', '-c', script.join('\n')];
  const env = { ...process.env, PATH: bin + delimiter + process.env.PATH };
  const shell = start(program, args, { cwd: folder, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => {
    if (shell.child.exitCode === null) process.kill(-shell.child.pid, 'SIGKILL');
  });
  const status = await shell.exited;
  const outputs = (shell.stdout + shell.stderr).split(BLOCK_END);
  if (status !== 0) throw new Error(`${page} failed in:\n${commands[outputs.length - 1]}\n${outputs.at(-1)}`);
  return { folder, outputs: outputs.slice(0, -1), output: outputs.join('') };
}
