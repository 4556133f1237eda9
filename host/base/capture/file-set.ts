// One input that may be many files, as tcpdump -C or -G and dumpcap -b write them.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { startsAsCapture, CaptureParser } from './capture-parser';
import { HopstampError, fileError } from '../errors';
import { inputName, parseFile } from './read-capture';
import type { ChunkParser, ReadOptions } from './read-capture';

const MOST_FILES = 65_536;

export interface FileSet {
  /** As the user gave it. */
  name: string;
  /** In order of time. */
  files: { path: string; name: string }[];
}

function filesIn(folder: string, pattern: RegExp): string[] {
  try {
    return readdirSync(folder)
      .filter((name) => pattern.test(name) && !name.startsWith('.'))
      .map((name) => join(folder, name))
      .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile())
      .sort(new Intl.Collator('en', { numeric: true }).compare);
  } catch (error) {
    throw fileError('read', folder, error);
  }
}

/** The files that an argument stands for: itself, those in a folder, or those that fit its * and ?. */
export function expandPath(path: string): string[] {
  const exists = existsSync(path);
  if (path === '-' || (exists ? !statSync(path).isDirectory() : !/[*?]/.test(basename(path)))) return [path];
  const pattern = basename(path)
    .replace(/[^\w*?]/g, '\\$&')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.');
  const found = exists ? filesIn(path, /^/) : filesIn(dirname(path), new RegExp(`^${pattern}$`));
  if (found.length === 0)
    throw new HopstampError(
      `${exists ? 'no file is in the folder' : 'no file fits'} ${path}; check the path`,
    );
  if (found.length > MOST_FILES)
    throw new HopstampError(`${path} stands for over ${MOST_FILES} files; join some with mergecap`);
  return found;
}

/** Of a capture's first packet, or an IPFIX file's first message. */
async function firstSeconds(path: string): Promise<number> {
  let seconds = Infinity;
  const choose = (name: string, start: Buffer): ChunkParser => {
    if (startsAsCapture(start))
      return new CaptureParser(name, ({ timed, unixSeconds, nanoseconds }) => {
        if (timed && seconds === Infinity) seconds = unixSeconds + nanoseconds / 1e9;
      });
    seconds = start.length >= 8 ? start.readUInt32BE(4) : 0;
    return { push: () => undefined, finish: () => false };
  };
  const steps = parseFile(path, choose);
  while (seconds === Infinity && !(await steps.next()).done);
  await steps.return(undefined);
  return seconds;
}

/** A ring of files starts again at its first name, so the order is taken from what they hold. */
export async function openFileSet(
  paths: readonly string[],
  { onProblem }: ReadOptions = {},
): Promise<FileSet> {
  const name =
    paths.length > 2 ? `${paths[0]!} and ${paths.length - 1} more` : paths.map(inputName).join(' and ');
  const files = [...new Set(paths.flatMap(expandPath))].map((path) => ({
    path,
    name: inputName(path),
    seconds: 0,
  }));
  if (files.length === 1) return { name, files };
  const filled = [];
  for (const file of files) {
    const stats = file.path === '-' ? undefined : statSync(file.path, { throwIfNoEntry: false });
    if (file.path === '-' || stats?.isFile() === false)
      throw new HopstampError(
        `${file.name} is not a plain file, so it cannot be one of a set; save it first`,
      );
    if (stats?.size === 0) onProblem?.(`${file.name} is empty, and was left out`);
    else filled.push({ ...file, seconds: await firstSeconds(file.path) });
  }
  if (filled.length === 0) throw new HopstampError(`every file of ${name} is empty; check the capture`);
  return { name, files: filled.sort((a, b) => a.seconds - b.seconds || 0) };
}

/** As `parseFile`, for one file after another. */
export async function* parseFileSet(
  { files }: FileSet,
  choose: (name: string, start: Buffer) => ChunkParser,
  options: ReadOptions = {},
): AsyncGenerator<void> {
  for (const { path, name } of files)
    if (!options.signal?.aborted) yield* parseFile(path, choose, options, name);
}
