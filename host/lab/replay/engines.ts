// The JavaScript engines that can run a script of ours and give back what it printed.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { HopstampError } from '../../base/errors';

/** The name of each engine's program, and where to get it. */
export const PROGRAMS = {
  duktape: { command: 'duk', source: "Debian's duktape package" },
  espruino: { command: 'espruino', source: "Espruino's Linux build" },
  jerry: { command: 'jerry', source: 'a build of JerryScript' },
} as const;
export type ScriptEngine = 'node' | keyof typeof PROGRAMS;

const PATIENCE_MS = 300_000;

/** `globals` are extra names for the script, which only Node can be given. */
export function runOnNode(script: string, globals: Record<string, unknown> = {}): string[] {
  const lines: string[] = [];
  const names = { print: (line: string) => lines.push(line), ...globals };
  (compileFunction(script, Object.keys(names)) as (...values: unknown[]) => void)(...Object.values(names));
  return lines;
}

/** The lines that the script printed, among whatever the engine's shell adds. */
export function runScript(engine: ScriptEngine, script: string): string[] {
  if (engine === 'node') return runOnNode(script);
  const { command, source } = PROGRAMS[engine];
  // Espruino keeps its flash in the working directory, so it gets one of its own.
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-'));
  try {
    writeFileSync(join(folder, 'script.js'), script);
    const options = {
      cwd: folder,
      encoding: 'utf8',
      input: '',
      maxBuffer: 1 << 26,
      timeout: PATIENCE_MS,
    } as const;
    const { error, stdout, stderr } = spawnSync(command, ['script.js'], options);
    if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOENT') {
      throw new HopstampError(`"${command}" is not on the PATH; install ${source}, or use --engine node`);
    }
    if (error) throw new HopstampError(`${command} failed: ${error.message}`);
    return `${stdout}\n${stderr}`.split(/[\r\n]+/);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
