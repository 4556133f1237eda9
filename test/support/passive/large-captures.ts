// Pairs of captures with millions of packets, for the benchmark. Each writer returns what `owd` must find.
import { closeSync, openSync, writeSync } from 'node:fs';
import { Random } from '../../../hal/mock/random';
import { START_SECONDS, ethernet, numbered, pcap } from '../base/captures';
import { hex, ipv4 } from '../base/packets';

const FLOWS = 100;
export const DELAY_NS = 2_500_000;

/** Writes one frame over and over, each time with the changes that the caller makes to `block`. */
class FrameWriter {
  readonly block: Buffer;
  private readonly file: number;
  private readonly recordBytes: number;
  private at = 0;

  constructor(path: string, frame: Buffer) {
    const record = pcap([[0, frame]]).subarray(24);
    this.recordBytes = record.length;
    this.block = Buffer.alloc(record.length * 10_000, record);
    this.file = openSync(path, 'w');
    writeSync(this.file, pcap([], { link: 1 }));
  }

  /** Returns where the frame's IP header starts. */
  next(ns: number, wireBytes = this.recordBytes - 16) {
    if (this.at === this.block.length) this.at -= writeSync(this.file, this.block);
    this.block.writeUInt32LE(START_SECONDS + Math.floor(ns / 1e9), this.at);
    this.block.writeUInt32LE(Math.round(ns) % 1e9, this.at + 4);
    this.block.writeUInt32LE(wireBytes, this.at + 12);
    return (this.at += this.recordBytes) - this.recordBytes + 30;
  }

  close() {
    writeSync(this.file, this.block, 0, this.at);
    closeSync(this.file);
  }
}

/** UDP one way, in frames of 82 bytes with random payloads. The monitor sees 99 in 100. */
export function writeUdp(paths: string[], packets: number, perSecond: number) {
  paths.forEach((path, isMonitor) => {
    const [writer, random] = [new FrameWriter(path, ethernet(numbered(0))), new Random(1)];
    for (let n = 0; n < packets; n++) {
      const [port, first, second] = [
        5000 + random.below(FLOWS),
        random.below(2 ** 32),
        random.below(2 ** 32),
      ];
      if (isMonitor && n % 100 === 50) continue;
      const at = writer.next(Math.round((n * 1e9) / perSecond) + isMonitor * DELAY_NS);
      writer.block.writeUInt16BE(n & 0xffff, at + 4);
      writer.block.writeUInt16BE(port, at + 22);
      writer.block.writeUInt32BE(first, at + 28);
      writer.block.writeUInt32BE(second, at + 32);
    }
    writer.close();
  });
  return { lost: packets / 100, reverseLost: 0 };
}

/**
 * TCP data one way and as many ACKs back, through a NAT, with 82 bytes of each captured. Each way loses 1 in 101,
 * but not at the very end.
 * The monitor's clock is 187 s ahead and gains 50 ppm. The reference sees `merged` data segments as one.
 */
export function writeTcp(paths: string[], packets: number, perSecond: number, merged = 1) {
  const header = hex('0000 0000 00000000 00000000 8010 01f5 0000 0000 0101080a 00000000 00000000');
  const frame = ethernet(ipv4(6, Buffer.concat([header, Buffer.alloc(16)])));
  const stepNs = 2e9 / perSecond;
  const [count, lag] = [packets / 2, DELAY_NS / stepNs];
  paths.forEach((path, isMonitor) => {
    const writer = new FrameWriter(path, frame);
    const write = (tick: number, n: number, isAck: number) => {
      const burst = Math.floor(n / merged);
      const [flow, segment] = [burst % FLOWS, Math.floor(burst / FLOWS) * merged + (n % merged)];
      const isWhole = !isAck && !isMonitor;
      if (
        n < 0 ||
        n >= count ||
        (isMonitor !== isAck && n % 101 === 50 && n < count - 1000) ||
        (isWhole && n % merged > 0)
      )
        return;
      const length = 52 + (isAck ? 0 : 1448 * (isWhole ? merged : 1));
      const ns = tick * stepNs + (isAck * stepNs) / 2;
      const at = writer.next(
        Math.round(isMonitor ? 187e9 + ns * (1 + 50e-6) : ns),
        Math.max(82, 14 + length),
      );
      const { block } = writer;
      block.writeUInt16BE(length, at + 2);
      block.writeUInt16BE((segment + 1) & 0xffff, at + 4);
      block[at + 8] = isMonitor === isAck ? 64 : 63;
      block.writeUInt32BE(isMonitor ? 0xc0000201 : 0x0a000101, at + 12 + 4 * isAck);
      block.writeUInt32BE(0xc6336402, at + 16 - 4 * isAck);
      block.writeUInt16BE((isMonitor ? 50_000 : 40_000) + flow, at + 20 + 2 * isAck);
      block.writeUInt16BE(443, at + 22 - 2 * isAck);
      block.writeUInt32BE((Math.imul(flow, 0x9e3779b1) + 1448 * segment) >>> 0, at + 24 + 4 * isAck);
      block.writeUInt32BE(flow, at + 28 - 4 * isAck);
      block.writeUInt32BE(Math.floor((burst * merged * stepNs) / 1e6), at + 44);
    };
    for (let tick = 0; tick < count + 2 * lag; tick++) {
      write(tick, isMonitor ? tick - lag : tick, 0);
      write(tick, isMonitor ? tick - lag : tick - 2 * lag, 1);
    }
    writer.close();
  });
  const lost = Math.ceil((count - 1050) / 101);
  return { lost, reverseLost: lost };
}
