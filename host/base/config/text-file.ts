// The one place that reads files which people type.
import { closeSync, openSync, readSync } from 'node:fs';
import { HopstampError, fileError } from '../errors';

const MOST_BYTES = 1 << 20;

function readBounded(path: string): Buffer {
  const bytes = Buffer.alloc(MOST_BYTES + 1);
  let length = 0;
  try {
    const descriptor = openSync(path, 'r');
    try {
      for (let read = 1; read > 0 && length < bytes.length; length += read) {
        read = readSync(descriptor, bytes, length, bytes.length - length, null);
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    throw fileError('read', path, error);
  }
  if (length > MOST_BYTES) throw new HopstampError(`${path} is over 1 MiB; check that it is the right file`);
  return bytes.subarray(0, length);
}

/** UTF-16 is known by its byte-order mark, or by the zero half of a first ASCII character. */
export function encodingOf(start: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((start[0] === 0xff && start[1] === 0xfe) || (start[0] !== 0 && start[1] === 0)) return 'utf-16le';
  return (start[0] === 0xfe && start[1] === 0xff) || (start[0] === 0 && start[1] !== 0)
    ? 'utf-16be'
    : 'utf-8';
}

/** The text of a UTF-8 or UTF-16 file, with no byte-order mark and with plain newlines. */
export function readTextFile(path: string): string {
  const bytes = readBounded(path);
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    throw new HopstampError(`${path} is neither UTF-8 nor UTF-16; save it as UTF-8`);
  }
}
