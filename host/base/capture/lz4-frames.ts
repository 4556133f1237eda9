// The LZ4 frame format, block by block. The library unpacks a block, but takes a frame only whole.
import { RecordSplitter } from './record-splitter';

/** Unpacks `length` bytes of `from` into `to`, and returns where its output ends. */
export type BlockDecoder = (
  from: Uint8Array,
  to: Uint8Array,
  at: number,
  length: number,
  toAt: number,
) => number;

const FRAME_MAGIC = 0x184d2204;
const SKIPPABLE_MAGIC = 0x184d2a50;
const HAS_DICTIONARY = 0x01;
const HAS_CONTENT_CHECKSUM = 0x04;
const HAS_CONTENT_SIZE = 0x08;
const HAS_BLOCK_CHECKSUMS = 0x10;
const LEAST_HEADER_BYTES = 7;
const STORED_BLOCK = 0x80000000;
const MOST_BLOCK_BYTES = 4 << 20;
/** How far back a block may copy from, into the blocks before it. */
const HISTORY_BYTES = 1 << 16;

export class Lz4Frames extends RecordSplitter {
  private bytes: Buffer = Buffer.alloc(0);
  /** Undefined between frames. */
  private flags: number | undefined;
  private readonly unpacked = Buffer.alloc(HISTORY_BYTES + MOST_BLOCK_BYTES);

  constructor(
    private readonly decode: BlockDecoder,
    private readonly output: (bytes: Uint8Array) => void,
  ) {
    super();
  }

  get unfinished(): boolean {
    return this.cutOff || this.flags !== undefined;
  }

  protected use(bytes: Buffer): void {
    this.bytes = bytes;
  }

  protected sizeAt(at: number, available: number): number {
    const { bytes, flags } = this;
    if (flags === undefined)
      return available < LEAST_HEADER_BYTES ? LEAST_HEADER_BYTES : this.headerSizeAt(at);
    if (available < 4) return 4;
    const word = bytes.readUInt32LE(at);
    if (word === 0) return flags & HAS_CONTENT_CHECKSUM ? 8 : 4;
    if (word % STORED_BLOCK > MOST_BLOCK_BYTES) throw new Error('a block is too long');
    return 4 + (word % STORED_BLOCK) + (flags & HAS_BLOCK_CHECKSUMS ? 4 : 0);
  }

  private headerSizeAt(at: number): number {
    const [magic, flags] = [this.bytes.readUInt32LE(at), this.bytes[at + 4]!];
    if (magic >>> 4 === SKIPPABLE_MAGIC >>> 4) {
      const skipped = at + 8 <= this.bytes.length ? this.bytes.readUInt32LE(at + 4) : 0;
      if (skipped <= MOST_BLOCK_BYTES) return 8 + skipped;
    }
    if (magic !== FRAME_MAGIC) throw new Error('no frame starts where one should');
    if (flags & HAS_DICTIONARY) throw new Error('it needs a dictionary');
    return LEAST_HEADER_BYTES + (flags & HAS_CONTENT_SIZE ? 8 : 0);
  }

  protected take(at: number): void {
    const { bytes, unpacked } = this;
    const word = bytes.readUInt32LE(at);
    if (this.flags === undefined) this.flags = word === FRAME_MAGIC ? bytes[at + 4] : undefined;
    else if (word === 0) this.flags = undefined;
    else {
      const block = bytes.subarray(at + 4, at + 4 + (word % STORED_BLOCK));
      const end =
        word >= STORED_BLOCK
          ? HISTORY_BYTES + block.copy(unpacked, HISTORY_BYTES)
          : this.decode(block, unpacked, 0, block.length, HISTORY_BYTES);
      if (!(end <= unpacked.length)) throw new Error('a block unpacks to too much');
      this.output(unpacked.subarray(HISTORY_BYTES, end));
      unpacked.copyWithin(0, end - HISTORY_BYTES, end);
    }
  }
}
