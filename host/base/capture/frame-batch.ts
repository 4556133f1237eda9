// A run of plain records, laid out as a table. A reader in a hurry goes through it in one loop, with no call for each.
import * as formats from './formats';

// A frame's words. Its seconds are unsigned.
export const FRAME_START = 0;
export const FRAME_END = 1;
export const FRAME_WIRE_BYTES = 2;
export const FRAME_SECONDS = 3;
export const FRAME_NANOSECONDS = 4;
export const FRAME_WORDS = 5;
export const MOST_FRAMES = 256;

const PACKET_BLOCK_BYTES = 32;

/** Its frames are timed, and of one interface and link type. It is valid only during the call. */
export class FrameBatch {
  readonly frames = new Int32Array(MOST_FRAMES * FRAME_WORDS);
  count = 0;
  linkType = 0;
  view: DataView = new DataView(new ArrayBuffer(0));

  /** `emit` hands one of the frames to the parser's usual listener. */
  constructor(readonly emit: (index: number) => void) {}

  /** Takes whole little-endian pcap records from `start` on, and returns where they end. */
  readPcap(start: number, nanosecondsPerTick: number): number {
    const { view, frames } = this;
    const limit = view.byteLength;
    const headerBytes = formats.PCAP_RECORD_BYTES;
    let at = start;
    let row = 0;
    for (; row < frames.length && at + headerBytes <= limit; row += FRAME_WORDS) {
      const length = view.getInt32(at + 8, true);
      const nanoseconds = view.getInt32(at + 4, true) * nanosecondsPerTick;
      if (length < 0 || length > limit - at - headerBytes || nanoseconds < 0 || nanoseconds >= 1e9) break;
      frames[row + FRAME_SECONDS] = view.getInt32(at, true);
      frames[row + FRAME_NANOSECONDS] = nanoseconds;
      frames[row + FRAME_WIRE_BYTES] = view.getInt32(at + 12, true);
      frames[row + FRAME_START] = at += headerBytes;
      frames[row + FRAME_END] = at += length;
    }
    this.count = row / FRAME_WORDS;
    return at;
  }

  /** The same for pcapng's packet blocks that have no options, on the first interface. A tick is whole nanoseconds. */
  readPcapng(start: number, ticksPerSecond: number): number {
    const { view, frames } = this;
    const limit = view.byteLength;
    const nanosecondsPerTick = (1e9 / ticksPerSecond) | 0;
    let at = start;
    let row = 0;
    let secondHigh = -1;
    let secondLow = 0;
    let seconds = 0;
    for (; row < frames.length && at + PACKET_BLOCK_BYTES <= limit; row += FRAME_WORDS) {
      const size = view.getInt32(at + 4, true);
      const length = view.getInt32(at + 20, true);
      if (view.getInt32(at, true) !== formats.BLOCK_ENHANCED_PACKET || view.getInt32(at + 8, true) !== 0)
        break;
      if (length < 0 || size !== PACKET_BLOCK_BYTES + length + (-length & 3) || size > limit - at) break;
      const high = view.getInt32(at + 12, true);
      const low = view.getInt32(at + 16, true);
      if (view.getInt32(at + size - 4, true) !== size || high < 0) break;
      let ticks = (high - secondHigh) * 2 ** 32 + ((low >>> 0) - secondLow);
      if (secondHigh < 0 || ticks < 0 || ticks >= ticksPerSecond) {
        const whole = (BigInt(high) << 32n) | BigInt(low >>> 0);
        ticks = Number(whole % BigInt(ticksPerSecond));
        seconds = Number(whole / BigInt(ticksPerSecond));
        [secondHigh, secondLow] = [high, (low >>> 0) - ticks];
        if (seconds >= 2 ** 32) break;
      }
      frames[row + FRAME_SECONDS] = seconds;
      frames[row + FRAME_NANOSECONDS] = ticks * nanosecondsPerTick;
      frames[row + FRAME_WIRE_BYTES] = view.getInt32(at + 24, true);
      frames[row + FRAME_START] = at + 28;
      frames[row + FRAME_END] = at + 28 + length;
      at += size;
    }
    this.count = row / FRAME_WORDS;
    return at;
  }
}
