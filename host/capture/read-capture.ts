import { createReadStream } from 'node:fs';
import { Readable, pipeline } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { HopstampError, fileError } from '../errors';
import { CaptureParser } from './capture-parser';
import type { CapturedPacket } from './capture-parser';

const CHUNK_BYTES = 1 << 18;

/** The bytes of a file, or of standard input for "-", unpacked if they are gzip. */
export async function* fileChunks(path: string): AsyncGenerator<Buffer> {
  try {
    const stream = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
    const source = stream[Symbol.asyncIterator]() as AsyncIterableIterator<Buffer>;
    const first = await source.next();
    if (first.done) return;
    const all = (async function* (): AsyncGenerator<Buffer> {
      yield first.value;
      yield* source;
    })();
    if (first.value[0] !== 0x1f) {
      yield* all;
      return;
    }
    // A sync flush gives what a cut-off file holds, instead of an error.
    const gunzip = createGunzip({ chunkSize: CHUNK_BYTES, finishFlush: constants.Z_SYNC_FLUSH });
    yield* pipeline(Readable.from(all), gunzip, () => undefined) as AsyncIterable<Buffer>;
  } catch (error) {
    throw error instanceof HopstampError ? error : fileError('read', path, error);
  }
}

export interface CaptureFacts {
  cutOff: boolean;
  hasNanoseconds: boolean;
}

export async function readCapture(
  path: string,
  onPacket: (packet: CapturedPacket) => void,
): Promise<CaptureFacts> {
  const parser = new CaptureParser(path === '-' ? 'standard input' : path, onPacket);
  for await (const chunk of fileChunks(path)) parser.push(chunk);
  return { cutOff: parser.finish(), hasNanoseconds: parser.hasNanoseconds };
}
