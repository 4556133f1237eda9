// Compiled images, kept in dist/ under a hash of all that they were made from. The package carries the usual ones.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeWholeFile } from '../../base/output-file';
import { packageRoot } from '../../base/package-root';
import { loadModules } from '../modules';
import { readCore, readWithDrivers } from '../subset/front-end';
import type { Settings } from '../subset/front-end';
import type { Constant, CoreArray, CoreFunction, Program } from '../subset/program';
import { compileThumb, hasCompiler } from './compile';
import type { ThumbImage } from './compile';
import { emitC } from './emit-c';

export interface Compiled extends ThumbImage {
  /** What JavaScript needs to know of the program: its functions have no bodies. */
  outline: Program;
}

interface Kept extends ThumbImage, Pick<Program, 'exported' | 'files'> {
  constants: [string, Constant][];
  arrays: CoreArray[];
  functions: CoreFunction[];
}

const IMAGES = join(packageRoot, 'dist/thumb');
const INPUTS = [
  'firmware/core',
  'firmware/wire',
  'firmware/plane',
  'firmware/settings.ts',
  'hal/chips',
  'hal/w5500',
  'hal/chip.ts',
  'dist/host/compiler',
];

const hashOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16);

function textsUnder(path: string): string[] {
  if (/\.[jt]s$/.test(path)) return [readFileSync(path, 'utf8').replaceAll('\r', '')];
  return existsSync(path)
    ? readdirSync(path)
        .sort()
        .flatMap((name) => textsUnder(join(path, name)))
    : [];
}

let inputsHash: string | undefined;

function currentFolder(): string {
  return (inputsHash ??= hashOf(INPUTS.flatMap((path) => textsUnder(join(packageRoot, path))).join()));
}

export function forgetOldImages(): void {
  for (const name of existsSync(IMAGES) ? readdirSync(IMAGES) : [])
    if (name !== currentFolder()) rmSync(join(IMAGES, name), { recursive: true });
}

/** `chip` is a folder of hal/chips/, for the whole data plane; without one it is the core alone. */
export function readProgram(settings: Settings, chip?: string): Program {
  if (chip === undefined) return readCore(loadModules(['firmware/core/index.ts']), settings);
  const modules = loadModules([`hal/chips/${chip}/driver.ts`, 'firmware/plane/index.ts']);
  return readWithDrivers(modules, settings);
}

function compile(program: Program): Kept {
  const { constants, arrays, functions, exported, files } = program;
  return {
    ...compileThumb(emitC(program)),
    ...{ constants: [...constants], arrays: [...arrays.values()], exported, files },
    functions: [...functions.values()].map((each) => ({ ...each, locals: [], body: [] })),
  };
}

function keep(folder: string, path: string, image: Kept): void {
  try {
    mkdirSync(folder, { recursive: true });
    writeWholeFile(path, JSON.stringify(image));
  } catch {
    // An installed package may be read-only, and then the image is compiled each time.
  }
}

/** Undefined when this image was not kept and there is no compiler. */
export function thumbImage(settings: Settings, chip?: string): Compiled | undefined {
  const folder = join(IMAGES, currentFolder());
  const path = join(folder, `${chip ?? 'core'}-${hashOf(JSON.stringify(settings))}.json`);
  let image: Kept;
  if (existsSync(path)) image = JSON.parse(readFileSync(path, 'utf8')) as Kept;
  else if (!hasCompiler()) return undefined;
  else keep(folder, path, (image = compile(readProgram(settings, chip))));
  const { code, memoryBytes, offsets, constants, arrays, functions, exported, files } = image;
  const byName = <T extends { name: string }>(all: T[]): Map<string, T> =>
    new Map(all.map((each) => [each.name, each]));
  return {
    ...{ code, memoryBytes, offsets },
    outline: {
      constants: new Map(constants),
      arrays: byName(arrays),
      functions: byName(functions),
      exported,
      files,
    },
  };
}
