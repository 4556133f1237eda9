// Parses pcap and pcapng from chunks of any size.
import { HopstampError } from '../errors';
import * as formats from './formats';

/** One object is reused for every packet, and `bytes` is valid only during the call. */
export interface CapturedPacket {
  bytes: Buffer;
  start: number;
  end: number;
  /** The packet's length before the snap length cut it. */
  wireBytes: number;
  linkType: number;
  /** False for a pcapng Simple Packet Block, which has no time. */
  timed: boolean;
  unixSeconds: number;
  nanoseconds: number;
}

/** A record or block that claims to be longer is taken for damage. */
export const MOST_RECORD_BYTES = 16 << 20;
const MOST_INTERFACES = 4096;

interface CaptureInterface {
  linkType: number;
  snapBytes: number;
  ticksPerSecond: bigint;
  offsetSeconds: number;
}

export class CaptureParser {
  /** Whether any time so far could be finer than a microsecond. */
  hasNanoseconds = false;
  private format: 'pcap' | 'pcapng' | undefined;
  private littleEndian = true;
  private interfaces: CaptureInterface[] = [];
  private pending: Buffer[] = [];
  private pendingBytes = 0;
  private neededBytes = 0;
  private consumedBytes = 0;
  private readonly packet: CapturedPacket = {
    bytes: Buffer.alloc(0),
    start: 0,
    end: 0,
    wireBytes: 0,
    linkType: 0,
    timed: true,
    unixSeconds: 0,
    nanoseconds: 0,
  };

  constructor(
    private readonly name: string,
    private readonly onPacket: (packet: CapturedPacket) => void,
  ) {}

  push(chunk: Buffer): void {
    this.pending.push(chunk);
    this.pendingBytes += chunk.length;
    if (this.pendingBytes < this.neededBytes) return;
    const bytes = (this.packet.bytes = this.pending.length === 1 ? chunk : Buffer.concat(this.pending));
    let at = 0;
    for (;;) {
      this.neededBytes = this.sizeOfNext(bytes, at);
      if (at + this.neededBytes > bytes.length) break;
      if (this.format === 'pcap') this.readRecord(bytes, at);
      else if (this.format === 'pcapng') this.readBlock(bytes, at, at + this.neededBytes - 4);
      else this.readPcapHeader(bytes, at);
      at += this.neededBytes;
      this.consumedBytes += this.neededBytes;
    }
    this.pending = at < bytes.length ? [bytes.subarray(at)] : [];
    this.pendingBytes = bytes.length - at;
  }

  /** Returns whether the input was cut off inside a record. */
  finish(): boolean {
    if (this.consumedBytes === 0)
      throw new HopstampError(`${this.name} is too short to be a capture; check the file`);
    return this.pendingBytes > 0;
  }

  private damaged(what: string): never {
    throw new HopstampError(
      `${this.name} is damaged at byte ${this.consumedBytes} (${what}); try pcapfix on it`,
    );
  }

  private u16(bytes: Buffer, at: number): number {
    return this.littleEndian ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
  }

  private u32(bytes: Buffer, at: number): number {
    return this.littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
  }

  /** The size of the next header, record or block, or of as much as it takes to tell. */
  private sizeOfNext(bytes: Buffer, at: number): number {
    if (bytes.length - at < 12) return 12;
    if (this.format !== 'pcap' && bytes.readUInt32BE(at) === formats.BLOCK_SECTION) {
      this.format = 'pcapng';
      this.littleEndian = bytes.readUInt32LE(at + 8) === formats.BYTE_ORDER_MAGIC;
      if (this.u32(bytes, at + 8) !== formats.BYTE_ORDER_MAGIC) this.damaged('no byte-order mark');
    }
    if (!this.format) {
      const magics: number[] = Object.values(formats.PCAP_MAGIC);
      this.littleEndian = magics.includes(bytes.readUInt32LE(at));
      if (magics.includes(this.u32(bytes, at))) return formats.PCAP_HEADER_BYTES;
      throw new HopstampError(`${this.name} is not a pcap or pcapng capture; convert it with editcap`);
    }
    const size =
      this.format === 'pcap' ? formats.PCAP_RECORD_BYTES + this.u32(bytes, at + 8) : this.u32(bytes, at + 4);
    if (size > MOST_RECORD_BYTES || size < 12 || (this.format === 'pcapng' && size % 4 !== 0))
      this.damaged(`a length of ${size}`);
    return size;
  }

  private readPcapHeader(bytes: Buffer, at: number): void {
    this.format = 'pcap';
    this.hasNanoseconds = this.u32(bytes, at) === formats.PCAP_MAGIC.ns;
    this.packet.linkType = this.u32(bytes, at + 20) & 0xffff;
  }

  private readRecord(bytes: Buffer, at: number): void {
    const nanoseconds = this.u32(bytes, at + 4) * (this.hasNanoseconds ? 1 : 1000);
    this.packet.unixSeconds = this.u32(bytes, at) + Math.floor(nanoseconds / 1e9);
    this.packet.nanoseconds = nanoseconds % 1e9;
    this.emit(at + formats.PCAP_RECORD_BYTES, this.u32(bytes, at + 8), this.u32(bytes, at + 12));
  }

  private emit(start: number, length: number, wireBytes: number): void {
    this.packet.start = start;
    this.packet.end = start + length;
    this.packet.wireBytes = wireBytes;
    this.onPacket(this.packet);
  }

  private readBlock(bytes: Buffer, at: number, end: number): void {
    const type = this.u32(bytes, at);
    if (this.u32(bytes, end) !== end + 4 - at) this.damaged('the two lengths of a block differ');
    if (type === formats.BLOCK_SECTION) this.interfaces = [];
    else if (type === formats.BLOCK_INTERFACE) this.readInterface(bytes, at + 8, end);
    else if (type === formats.BLOCK_SIMPLE_PACKET) {
      if (at + 12 > end) this.damaged('a short packet block');
      const wireBytes = this.u32(bytes, at + 8);
      const { snapBytes } = this.useInterface(0, false);
      this.emit(at + 12, Math.min(wireBytes, snapBytes || Infinity, end - at - 12), wireBytes);
    } else if (type === formats.BLOCK_ENHANCED_PACKET || type === formats.BLOCK_OBSOLETE_PACKET) {
      if (at + 28 > end || at + 28 + this.u32(bytes, at + 20) > end)
        this.damaged('a packet longer than its block');
      const index =
        type === formats.BLOCK_ENHANCED_PACKET ? this.u32(bytes, at + 8) : this.u16(bytes, at + 8);
      const { ticksPerSecond, offsetSeconds } = this.useInterface(index, true);
      const ticks = (BigInt(this.u32(bytes, at + 12)) << 32n) | BigInt(this.u32(bytes, at + 16));
      this.packet.unixSeconds = Number(ticks / ticksPerSecond) + offsetSeconds;
      this.packet.nanoseconds = Number(((ticks % ticksPerSecond) * 1_000_000_000n) / ticksPerSecond);
      this.emit(at + 28, this.u32(bytes, at + 20), this.u32(bytes, at + 24));
    }
  }

  private useInterface(index: number, timed: boolean): CaptureInterface {
    const source = this.interfaces[index] ?? this.damaged('a packet on an unknown interface');
    this.packet.linkType = source.linkType;
    this.packet.timed = timed;
    return source;
  }

  private readInterface(bytes: Buffer, start: number, end: number): void {
    if (start + 8 > end || this.interfaces.length >= MOST_INTERFACES) this.damaged('a bad interface block');
    const found = {
      linkType: this.u16(bytes, start),
      snapBytes: this.u32(bytes, start + 4),
      ticksPerSecond: 1_000_000n,
      offsetSeconds: 0,
    };
    for (let at = start + 8; at + 4 <= end;) {
      const [code, length] = [this.u16(bytes, at), this.u16(bytes, at + 2)];
      at += 4;
      if (code === 0 || at + length > end) break;
      if (code === formats.OPTION_TIME_RESOLUTION && length === 1) {
        found.ticksPerSecond = (bytes[at]! & 0x80 ? 2n : 10n) ** BigInt(bytes[at]! & 0x7f);
      } else if (code === formats.OPTION_TIME_OFFSET && length === 8) {
        found.offsetSeconds = Number(this.littleEndian ? bytes.readBigInt64LE(at) : bytes.readBigInt64BE(at));
      }
      at += (length + 3) & ~3;
    }
    if (found.ticksPerSecond > 1_000_000n) this.hasNanoseconds = true;
    this.interfaces.push(found);
  }
}
