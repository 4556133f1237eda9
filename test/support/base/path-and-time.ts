// What benchmarks share with tests. They cannot load vitest, as programs.ts does.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { packageRoot } from '../../../host/base/package-root';

export const CLI = join(packageRoot, 'dist/host/cli/main.js');

/** Where a program, or a firmware image, is on the PATH. */
export const onPath = (name: string) =>
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

export const has = (program: string) => onPath(program) !== undefined;

export async function until(
  condition: () => unknown,
  what: () => string = () => String(condition),
  seconds = 30,
) {
  for (const end = Date.now() + seconds * 1000; !(await condition());) {
    if (Date.now() > end) throw new Error(`timed out waiting for: ${what()}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}
