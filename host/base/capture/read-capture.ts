// Streams a file through a parser.
import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { Readable, addAbortSignal, pipeline } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { HopstampError, fileError, messageOf } from '../errors';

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

const isGzip = (start: Buffer): boolean => start[0] === 0x1f && start[1] === 0x8b;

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

/** The bytes of a file, or of standard input for "-", unpacked if they are gzip. */
async function* fileChunks(path: string, { signal, onRead }: ReadOptions = {}): AsyncGenerator<Buffer> {
  const stream = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  try {
    const source = withWholeMagic(signal ? addAbortSignal(signal, stream) : stream, onRead);
    const first = await source.next();
    if (first.done) return;
    const all = (async function* (): AsyncGenerator<Buffer> {
      yield first.value;
      yield* source;
    })();
    if (!isGzip(first.value)) {
      yield* all;
      return;
    }
    // A sync flush gives what a cut-off file holds, instead of an error.
    const gunzip = createGunzip({ chunkSize: CHUNK_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
    yield* withWholeMagic(pipeline(Readable.from(all, { highWaterMark: 1 }), gunzip, () => undefined));
  } catch (error) {
    if (signal?.aborted) return;
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_'))
      throw fileError('read', inputName(path), error);
    throw new HopstampError(`${inputName(path)} is damaged gzip (${messageOf(error)}); copy it again`);
  } finally {
    stream.destroy();
  }
}

/**
 * As `fileChunks`, but a plain file is read into one buffer over and over. The matcher makes so little garbage
 * that spent buffers would otherwise pile up between collections.
 */
async function* transientChunks(path: string, options: ReadOptions): AsyncGenerator<Buffer> {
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
    if (!chunk || isGzip(chunk)) {
      yield* fileChunks(path, options);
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
): AsyncGenerator<void> {
  const name = inputName(path);
  let parser: ChunkParser | undefined;
  for await (const chunk of transientChunks(path, options)) {
    (parser ??= choose(name, chunk)).push(chunk);
    yield;
  }
  if (options.signal?.aborted) return;
  if (!parser) throw new HopstampError(`${name} is empty; check the file`);
  if (parser.finish())
    options.onProblem?.(`${name} is cut off; all before its last, partial record was used`);
}
