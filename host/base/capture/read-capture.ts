// Streams a file through a parser.
import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { addAbortSignal } from 'node:stream';
import { HopstampError, fileError } from '../errors';
import { compressionOf, unpacked } from './compression';

const CHUNK_BYTES = 1 << 18;
/** Enough to tell one format from another. */
const MAGIC_BYTES = 4;

export interface ChunkParser {
  /** The chunk is valid only during the call. */
  push(chunk: Buffer): void;
  /** Returns whether the input was cut off inside a record. */
  finish(): boolean;
}

export interface ReadOptions {
  /** Ends the reading early, without an error. */
  signal?: AbortSignal | undefined;
  /** Called with the size of each piece of the file as it is stored. */
  onRead?: ((bytes: number) => void) | undefined;
  onProblem?: ((text: string) => void) | undefined;
}

export function inputName(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** A pipe may give its first bytes one by one, so they are put together. */
async function* withWholeMagic(
  chunks: AsyncIterable<Buffer>,
  onRead?: ReadOptions['onRead'],
): AsyncGenerator<Buffer> {
  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    onRead?.(chunk.length);
    if (!start) yield chunk;
    else if ((start = Buffer.concat([start, chunk])).length >= MAGIC_BYTES) {
      yield start;
      start = undefined;
    }
  }
  if (start?.length) yield start;
}

/** The bytes of a file, or of standard input for "-", as they are stored. */
export async function* storedChunks(path: string, { signal, onRead }: ReadOptions): AsyncGenerator<Buffer> {
  const stream = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  try {
    yield* withWholeMagic(signal ? addAbortSignal(signal, stream) : stream, onRead);
  } catch (error) {
    if (!signal?.aborted) throw fileError('read', inputName(path), error);
  } finally {
    stream.destroy();
  }
}

/** The same, unpacked if they are compressed. */
async function* fileChunks(path: string, name: string, options: ReadOptions): AsyncGenerator<Buffer> {
  const source = storedChunks(path, options);
  try {
    const first = await source.next();
    if (first.done) return;
    const all = (async function* (): AsyncGenerator<Buffer> {
      yield first.value;
      yield* source;
    })();
    const compression = compressionOf(first.value);
    const onCutOff = (): void => {
      if (!options.signal?.aborted) options.onProblem?.(cutOffText(name));
    };
    yield* compression ? withWholeMagic(unpacked(compression, name, all, onCutOff)) : all;
  } finally {
    await source.return(undefined);
  }
}

const cutOffText = (name: string): string =>
  `${name} is cut off; all before its last, partial record was used`;

/**
 * As `fileChunks`, but a plain file is read into one buffer over and over. The matcher makes so little garbage
 * that spent buffers would otherwise pile up between collections.
 */
async function* transientChunks(path: string, name: string, options: ReadOptions): AsyncGenerator<Buffer> {
  const buffer = Buffer.alloc(CHUNK_BYTES);
  let descriptor: number | undefined;
  const read = (): Buffer => {
    try {
      return buffer.subarray(0, readSync((descriptor ??= openSync(path, 'r')), buffer));
    } catch (error) {
      throw fileError('read', path, error);
    }
  };
  try {
    const isFile = path !== '-' && (await stat(path).catch(() => undefined))?.isFile();
    let chunk = isFile ? read() : undefined;
    if (!chunk || compressionOf(chunk)) {
      yield* fileChunks(path, name, options);
      return;
    }
    for (; chunk.length > 0 && !options.signal?.aborted; chunk = read()) {
      options.onRead?.(chunk.length);
      yield chunk;
      // Signals and sockets get their turn.
      await new Promise(setImmediate);
    }
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Pauses after each chunk, so that the caller sets the pace. `choose` is given the first chunk. */
export async function* parseFile(
  path: string,
  choose: (name: string, start: Buffer) => ChunkParser,
  options: ReadOptions = {},
  name = inputName(path),
): AsyncGenerator<void> {
  let parser: ChunkParser | undefined;
  for await (const chunk of transientChunks(path, name, options)) {
    (parser ??= choose(name, chunk)).push(chunk);
    yield;
  }
  if (options.signal?.aborted) return;
  if (!parser) throw new HopstampError(`${name} is empty; check the file`);
  if (parser.finish()) options.onProblem?.(cutOffText(name));
}
