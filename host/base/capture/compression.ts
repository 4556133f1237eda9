// Unpacks gzip, zstd, lz4 and bzip2 as they are read. Each library is loaded only when a file needs it.
import { Readable, pipeline } from 'node:stream';
import type { Duplex } from 'node:stream';
import { HopstampError, messageOf } from '../errors';
import { Lz4Frames } from './lz4-frames';
import type { BlockDecoder } from './lz4-frames';

export type Compression = 'gzip' | 'zstd' | 'lz4' | 'bzip2';

const OUTPUT_CHUNK_BYTES = 1 << 18;
/** The decoders unpack all that they are given at once, so they are given little. */
const INPUT_SLICE_BYTES = 1 << 12;
const MOST_UNPACKED_AT_ONCE = 512 << 20;
const ZSTD_UNEXPECTED_END = 5;

export function compressionOf(start: Buffer): Compression | undefined {
  if (start[0] === 0x1f && start[1] === 0x8b) return 'gzip';
  if (start.length < 4) return undefined;
  const magic = start.readUInt32LE(0);
  // pzstd starts its files with a skippable frame.
  if (magic === 0xfd2fb528 || magic === 0x184d2a50) return 'zstd';
  if (magic === 0x184d2204) return 'lz4';
  return /^BZh[1-9]/.test(start.toString('latin1', 0, 4)) ? 'bzip2' : undefined;
}

interface Decoder {
  push(bytes: Buffer): void;
  /** Returns whether the input was cut off. */
  finish(): boolean;
}

type Output = (bytes: Uint8Array) => void;

/** For libraries that come without types. */
const load = (name: string): Promise<unknown> => import(name);

async function zstdDecoder(output: Output): Promise<Decoder> {
  const stream = new (await import('fzstd')).Decompress(output);
  return {
    push: (bytes) => void stream.push(bytes),
    finish() {
      try {
        stream.push(new Uint8Array(0), true);
        return false;
      } catch (error) {
        if ((error as { code?: number }).code === ZSTD_UNEXPECTED_END) return true;
        throw error;
      }
    },
  };
}

async function lz4Decoder(output: Output): Promise<Decoder> {
  const frames = new Lz4Frames(
    ((await load('lz4js')) as { decompressBlock: BlockDecoder }).decompressBlock,
    output,
  );
  return { push: (bytes) => frames.push(bytes), finish: () => frames.unfinished };
}

async function bzip2Decoder(output: Output): Promise<Decoder> {
  const stream = ((await load('unbzip2-stream')) as { default: () => Duplex }).default();
  let failure: Error | undefined;
  let started = false;
  stream.on('data', (bytes: Buffer) => {
    started = true;
    output(bytes);
  });
  stream.on('error', (error: Error) => (failure ??= error));
  return {
    push(bytes) {
      stream.write(bytes);
      if (failure) throw failure;
    },
    finish() {
      stream.end();
      // The library fails alike on a damaged last block and on half of one.
      if (failure && (!started || failure instanceof HopstampError)) throw failure;
      return failure !== undefined;
    },
  };
}

async function* gunzipped(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { constants, createGunzip } = await import('node:zlib');
  // A sync flush gives what a cut-off file holds, instead of an error.
  const gunzip = createGunzip({ chunkSize: OUTPUT_CHUNK_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
  yield* pipeline(Readable.from(chunks, { highWaterMark: 1 }), gunzip, () => undefined);
}

export async function* unpacked(
  compression: Compression,
  name: string,
  chunks: AsyncIterable<Buffer>,
  onCutOff: () => void,
): AsyncGenerator<Buffer> {
  const ready: Buffer[] = [];
  let readyBytes = 0;
  const output: Output = (bytes) => {
    if ((readyBytes += bytes.length) > MOST_UNPACKED_AT_ONCE)
      throw new HopstampError(
        `${name} is packed too densely to read as it is; unpack it with ${compression} -d`,
      );
    for (let at = 0; at < bytes.length; at += OUTPUT_CHUNK_BYTES)
      ready.push(Buffer.from(bytes.subarray(at, at + OUTPUT_CHUNK_BYTES)));
  };
  try {
    if (compression === 'gzip') {
      yield* gunzipped(chunks);
      return;
    }
    const decoder = await { zstd: zstdDecoder, lz4: lz4Decoder, bzip2: bzip2Decoder }[compression](output);
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += INPUT_SLICE_BYTES) {
        decoder.push(chunk.subarray(at, at + INPUT_SLICE_BYTES));
        readyBytes = 0;
        yield* ready.splice(0);
      }
    }
    const cutOff = decoder.finish();
    yield* ready;
    if (cutOff) onCutOff();
  } catch (error) {
    if (error instanceof HopstampError) throw error;
    throw new HopstampError(`${name} is damaged ${compression} (${messageOf(error)}); copy it again`);
  }
}
