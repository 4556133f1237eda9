// Compiled cores, kept in dist/ under a hash of their source. The package carries one for every choice of features.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { writeWholeFile } from '../../base/output-file';
import { packageRoot } from '../../base/package-root';
import type { Program } from '../subset/program';
import { COMPILER_FLAGS, compileThumb, hasCompiler } from './compile';
import type { ThumbImage } from './compile';
import { emitC } from './emit-c';

function pathOf(source: string): string {
  const hash = createHash('sha256').update(COMPILER_FLAGS.join()).update(source).digest('hex');
  return join(packageRoot, 'dist/thumb', `${hash.slice(0, 16)}.json`);
}

/** Undefined when this core was not kept and there is no compiler. */
export function thumbImage(program: Program, { keep = false } = {}): ThumbImage | undefined {
  const source = emitC(program);
  const path = pathOf(source);
  if (existsSync(path)) return JSON.parse(readFileSync(path, 'utf8')) as ThumbImage;
  if (!hasCompiler()) return undefined;
  const image = compileThumb(source);
  if (keep) {
    mkdirSync(dirname(path), { recursive: true });
    writeWholeFile(path, JSON.stringify(image));
  }
  return image;
}
