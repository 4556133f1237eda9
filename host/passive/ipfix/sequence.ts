// Follows the sequence numbers of one observation domain in one transport session.
import { crcOf } from '../../base/net/crc32';

const MOST_HOLES = 32;
const REMEMBERED_MESSAGES = 32;

/** `missing` is how many more records are missing than before: negative when a late message fills a hole. */
export type Arrival = { kind: 'next' | 'restart' } | { kind: 'gap' | 'late'; missing: number };

export class SequenceTracker {
  private expected: number | undefined;
  private readonly holes: { from: number; length: number }[] = [];
  private readonly recent: number[] = [];

  /** Whether a datagram has come before. */
  isRepeat(message: Buffer): boolean {
    const digest = crcOf(message);
    if (this.recent.includes(digest)) return true;
    if (this.recent.push(digest) > REMEMBERED_MESSAGES) this.recent.shift();
    return false;
  }

  /** `records` is undefined when some could not be counted, and then the next number cannot be checked. */
  arrive(sequence: number, records: number | undefined): Arrival {
    const ahead = (sequence - (this.expected ?? sequence)) | 0;
    if (ahead < 0 && this.holes.some(({ from, length }) => (sequence - from) >>> 0 <= length))
      return { kind: 'late', missing: -(records ?? 0) };
    // A message of templates alone has the number of the one after it, and may be overtaken by it.
    if (ahead < 0 && records === 0 && sequence !== 0) return { kind: 'next' };
    if (ahead > 0 && this.holes.push({ from: this.expected!, length: ahead - 1 }) > MOST_HOLES)
      this.holes.shift();
    if (ahead < 0) this.holes.length = 0;
    this.expected = records === undefined ? undefined : (sequence + records) >>> 0;
    return ahead > 0 ? { kind: 'gap', missing: ahead } : { kind: ahead < 0 ? 'restart' : 'next' };
  }
}
