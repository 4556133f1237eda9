// Parses pcap and pcapng from chunks of any size.
import { HopstampError } from '../errors';
import { viewOf } from '../net/bytes';
import * as formats from './formats';
import {
  FRAME_END,
  FRAME_NANOSECONDS,
  FRAME_SECONDS,
  FRAME_START,
  FRAME_WIRE_BYTES,
  FRAME_WORDS,
  FrameBatch,
} from './frame-batch';
import { RecordSplitter } from './record-splitter';

/** One object is reused for every packet, and `bytes` is valid only during the call. */
export interface CapturedPacket {
  bytes: Buffer;
  /** Of the same bytes. */
  view: DataView;
  start: number;
  end: number;
  /** The packet's length before the snap length cut it. */
  wireBytes: number;
  linkType: number;
  /** False for a pcapng Simple Packet Block, which has no time. */
  timed: boolean;
  unixSeconds: number;
  nanoseconds: number;
  /** The interface's place in a pcapng section, or the kernel's index for it where the link header has one. */
  interfaceNumber: number;
  /** Empty when the capture does not say. */
  interfaceName: string;
  /**
   * Differs between two sightings of one packet in one capture, as on a bridge and its port. It is ONLY_TAP
   * when the capture has a single view of the network, and UNKNOWN_TAP when its views cannot be told apart.
   */
  tap: number;
}

export const ONLY_TAP = 0;
export const UNKNOWN_TAP = -1;

/** Packets that the capturing program or its kernel failed to save. */
export interface CaptureDrops {
  packets: number;
  interfaceNumber: number;
  interfaceName: string;
  /** Whether they came just before the next packet. Otherwise they came at any time since the last report. */
  beforeNextPacket: boolean;
}

/** A record or block that claims to be longer is taken for damage. */
const MOST_RECORD_BYTES = 16 << 20;
const MOST_INTERFACES = 4096;
const MOST_NAME_BYTES = 256;
/** Up to this rate, a tick count can be split without BigInt. */
const MOST_QUICK_TICKS = 2 ** 30;

interface CaptureInterface {
  linkType: number;
  snapBytes: number;
  ticksPerSecond: bigint;
  /** The same, or 0 when that is over MOST_QUICK_TICKS. */
  quickTicks: number;
  offsetSeconds: number;
  name: string;
  /** How many drops have been reported so far. */
  drops: number;
}

export function emptyPacket(): CapturedPacket {
  const bytes = Buffer.alloc(0);
  return {
    bytes,
    view: viewOf(bytes),
    start: 0,
    end: 0,
    wireBytes: 0,
    linkType: 0,
    timed: true,
    unixSeconds: 0,
    nanoseconds: 0,
    interfaceNumber: 0,
    interfaceName: '',
    tap: ONLY_TAP,
  };
}

export function startsAsCapture(start: Buffer): boolean {
  const magics: number[] = [formats.BLOCK_SECTION, ...Object.values(formats.PCAP_MAGIC)];
  return (
    start.length >= 4 && (magics.includes(start.readUInt32LE(0)) || magics.includes(start.readUInt32BE(0)))
  );
}

/** Up to the first zero byte, if there is one. */
export function textAt(bytes: Buffer, at: number, length: number): string {
  return bytes.toString('utf8', at, at + length).split('\0', 1)[0]!;
}

export class CaptureParser extends RecordSplitter {
  /** Whether any time so far could be finer than a microsecond. */
  hasNanoseconds = false;
  private format: 'pcap' | 'pcapng' | undefined;
  private littleEndian = true;
  private interfaces: CaptureInterface[] = [];
  private readonly packet = emptyPacket();
  private readonly batch = new FrameBatch((index) => this.emitFromBatch(index));

  constructor(
    private readonly name: string,
    private readonly onPacket: (packet: CapturedPacket) => void,
    private readonly onDrops?: (drops: CaptureDrops) => void,
    /** Is offered most packets first. It takes each itself, or has the batch emit it. */
    private readonly onBatch?: (batch: FrameBatch) => void,
  ) {
    super();
  }

  /** Returns whether the input was cut off inside a record. */
  finish(): boolean {
    if (this.consumedBytes === 0)
      throw new HopstampError(`${this.name} is too short to be a capture; check the file`);
    return this.cutOff;
  }

  protected use(bytes: Buffer): void {
    this.packet.bytes = bytes;
    this.packet.view = viewOf(bytes);
  }

  protected take(at: number, size: number): void {
    if (this.format === 'pcap') this.readRecord(at);
    else if (this.format === 'pcapng') this.readBlock(at, at + size - 4);
    else this.readPcapHeader(at);
  }

  protected override takeMany(start: number): number {
    const { batch, onBatch, interfaces } = this;
    const ticksPerSecond = interfaces.length === 1 ? interfaces[0]!.quickTicks : 0;
    const isPlain =
      this.format === 'pcap' || (1e9 % ticksPerSecond === 0 && interfaces[0]!.offsetSeconds === 0);
    if (!onBatch || !this.littleEndian || !isPlain) return start;
    batch.view = this.packet.view;
    batch.linkType = interfaces[0]?.linkType ?? this.packet.linkType;
    for (let at = start; ;) {
      at =
        this.format === 'pcap'
          ? batch.readPcap(at, this.hasNanoseconds ? 1 : 1000)
          : batch.readPcapng(at, ticksPerSecond);
      if (batch.count === 0) return at;
      onBatch(batch);
    }
  }

  private emitFromBatch(index: number): void {
    const { packet } = this;
    const word = (offset: number): number => this.batch.frames[index * FRAME_WORDS + offset]!;
    if (this.format === 'pcapng') this.useInterface(0, true);
    packet.tap = ONLY_TAP;
    packet.unixSeconds = word(FRAME_SECONDS) >>> 0;
    packet.nanoseconds = word(FRAME_NANOSECONDS);
    this.emit(word(FRAME_START), word(FRAME_END) - word(FRAME_START), word(FRAME_WIRE_BYTES) >>> 0);
  }

  private damaged(what: string): never {
    throw new HopstampError(
      `${this.name} is damaged at byte ${this.consumedBytes} (${what}); try pcapfix on it`,
    );
  }

  private u16(at: number): number {
    return this.packet.view.getUint16(at, this.littleEndian);
  }

  private u32(at: number): number {
    return this.packet.view.getUint32(at, this.littleEndian);
  }

  protected sizeAt(at: number, available: number): number {
    if (available < 12) return 12;
    const { bytes } = this.packet;
    if (this.format !== 'pcap' && this.u32(at) === formats.BLOCK_SECTION) {
      this.format = 'pcapng';
      this.littleEndian = bytes.readUInt32LE(at + 8) === formats.BYTE_ORDER_MAGIC;
      if (this.u32(at + 8) !== formats.BYTE_ORDER_MAGIC) this.damaged('no byte-order mark');
    }
    if (!this.format) {
      const magics: number[] = Object.values(formats.PCAP_MAGIC);
      this.littleEndian = magics.includes(bytes.readUInt32LE(at));
      if (magics.includes(this.u32(at))) return formats.PCAP_HEADER_BYTES;
      throw new HopstampError(`${this.name} is not a pcap or pcapng capture; convert it with editcap`);
    }
    const size = this.format === 'pcap' ? formats.PCAP_RECORD_BYTES + this.u32(at + 8) : this.u32(at + 4);
    if (size > MOST_RECORD_BYTES || size < 12 || (this.format === 'pcapng' && size % 4 !== 0))
      this.damaged(`a length of ${size}`);
    return size;
  }

  private readPcapHeader(at: number): void {
    this.format = 'pcap';
    this.hasNanoseconds = this.u32(at) === formats.PCAP_MAGIC.ns;
    this.packet.linkType = this.u32(at + 20) & 0xffff;
  }

  private readRecord(at: number): void {
    const nanoseconds = this.u32(at + 4) * (this.hasNanoseconds ? 1 : 1000);
    const carry = nanoseconds < 1e9 ? 0 : Math.floor(nanoseconds / 1e9);
    this.packet.unixSeconds = this.u32(at) + carry;
    this.packet.nanoseconds = nanoseconds - carry * 1e9;
    this.packet.tap = ONLY_TAP;
    this.emit(at + formats.PCAP_RECORD_BYTES, this.u32(at + 8), this.u32(at + 12));
  }

  private emit(start: number, length: number, wireBytes: number): void {
    this.packet.start = start;
    this.packet.end = start + length;
    this.packet.wireBytes = wireBytes;
    this.onPacket(this.packet);
  }

  private readBlock(at: number, end: number): void {
    const type = this.u32(at);
    if (this.u32(end) !== end + 4 - at) this.damaged('the two lengths of a block differ');
    if (type === formats.BLOCK_SECTION) this.interfaces = [];
    else if (type === formats.BLOCK_INTERFACE) this.readInterface(at + 8, end);
    else if (type === formats.BLOCK_STATISTICS) this.readStatistics(at + 8, end);
    else if (type === formats.BLOCK_SIMPLE_PACKET) {
      if (at + 12 > end) this.damaged('a short packet block');
      const wireBytes = this.u32(at + 8);
      const { snapBytes } = this.useInterface(0, false);
      this.emit(at + 12, Math.min(wireBytes, snapBytes || Infinity, end - at - 12), wireBytes);
    } else if (type === formats.BLOCK_ENHANCED_PACKET || type === formats.BLOCK_OBSOLETE_PACKET) {
      if (at + 28 > end || at + 28 + this.u32(at + 20) > end) this.damaged('a packet longer than its block');
      const index = type === formats.BLOCK_ENHANCED_PACKET ? this.u32(at + 8) : this.u16(at + 8);
      this.setTime(this.useInterface(index, true), this.u32(at + 12), this.u32(at + 16));
      const length = this.u32(at + 20);
      const optionsAt = at + 28 + ((length + 3) & ~3);
      if (type === formats.BLOCK_OBSOLETE_PACKET) {
        // All ones means that the count is not known.
        this.reportDrops(index, this.u16(at + 10) % 0xffff, true);
      } else if (optionsAt < end) {
        this.reportDrops(index, this.sumOfOptions(optionsAt, end, [formats.OPTION_DROP_COUNT]), true);
      }
      this.emit(at + 28, length, this.u32(at + 24));
    }
  }

  private readStatistics(start: number, end: number): void {
    const index = start + 12 <= end ? this.u32(start) : -1;
    const source = this.interfaces[index];
    if (!source) return;
    const codes = [formats.OPTION_INTERFACE_DROPS, formats.OPTION_SYSTEM_DROPS];
    this.reportDrops(index, this.sumOfOptions(start + 12, end, codes) - source.drops, false);
  }

  private reportDrops(interfaceNumber: number, packets: number, beforeNextPacket: boolean): void {
    if (packets <= 0) return;
    const source = this.interfaces[interfaceNumber]!;
    source.drops += packets;
    this.onDrops?.({ packets, interfaceNumber, interfaceName: source.name, beforeNextPacket });
  }

  private eachOption(
    start: number,
    end: number,
    use: (code: number, at: number, length: number) => void,
  ): void {
    for (let at = start; at + 4 <= end;) {
      const [code, length] = [this.u16(at), this.u16(at + 2)];
      at += 4;
      if (code === 0 || at + length > end) break;
      use(code, at, length);
      at += (length + 3) & ~3;
    }
  }

  /** Of 64-bit counters. One that is all ones, or otherwise past belief, is not known. */
  private sumOfOptions(start: number, end: number, codes: number[]): number {
    let sum = 0;
    this.eachOption(start, end, (code, at, length) => {
      if (length !== 8 || !codes.includes(code)) return;
      const count = Number(this.packet.view.getBigUint64(at, this.littleEndian));
      if (count < 2 ** 48) sum += count;
    });
    return sum;
  }

  private setTime(
    { ticksPerSecond, quickTicks, offsetSeconds }: CaptureInterface,
    high: number,
    low: number,
  ): void {
    const { packet } = this;
    const estimate = Math.floor((high * 2 ** 32 + low) / quickTicks);
    if (estimate < 2 ** 32) {
      // A double may put the estimate a second out, but the low 32 bits give the remainder exactly.
      const ticks = (low - Math.imul(estimate, quickTicks)) | 0;
      const carry = Math.floor(ticks / quickTicks);
      packet.unixSeconds = estimate + carry + offsetSeconds;
      packet.nanoseconds = Math.floor((ticks - carry * quickTicks) * (1e9 / quickTicks));
    } else {
      const ticks = (BigInt(high) << 32n) | BigInt(low);
      packet.unixSeconds = Number(ticks / ticksPerSecond) + offsetSeconds;
      packet.nanoseconds = Number(((ticks % ticksPerSecond) * 1_000_000_000n) / ticksPerSecond);
    }
  }

  private useInterface(index: number, timed: boolean): CaptureInterface {
    const source = this.interfaces[index] ?? this.damaged('a packet on an unknown interface');
    this.packet.linkType = source.linkType;
    this.packet.timed = timed;
    this.packet.interfaceNumber = index;
    this.packet.interfaceName = source.name;
    this.packet.tap = this.interfaces.length > 1 ? index + 1 : ONLY_TAP;
    return source;
  }

  private readInterface(start: number, end: number): void {
    const { bytes, view } = this.packet;
    if (start + 8 > end || this.interfaces.length >= MOST_INTERFACES) this.damaged('a bad interface block');
    const found = {
      linkType: this.u16(start),
      snapBytes: this.u32(start + 4),
      ticksPerSecond: 1_000_000n,
      offsetSeconds: 0,
      name: '',
      drops: 0,
    };
    this.eachOption(start + 8, end, (code, at, length) => {
      if (code === formats.OPTION_TIME_RESOLUTION && length === 1) {
        found.ticksPerSecond = (bytes[at]! & 0x80 ? 2n : 10n) ** BigInt(bytes[at]! & 0x7f);
      } else if (code === formats.OPTION_TIME_OFFSET && length === 8) {
        found.offsetSeconds = Number(view.getBigInt64(at, this.littleEndian));
      } else if (code === formats.OPTION_INTERFACE_NAME) {
        found.name = textAt(bytes, at, Math.min(length, MOST_NAME_BYTES));
      }
    });
    if (found.ticksPerSecond > 1_000_000n) this.hasNanoseconds = true;
    const quickTicks = found.ticksPerSecond <= MOST_QUICK_TICKS ? Number(found.ticksPerSecond) : 0;
    this.interfaces.push({ ...found, quickTicks });
  }
}
