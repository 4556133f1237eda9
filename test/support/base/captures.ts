// Capture files laid out from the formats' descriptions, with no help from the product's own code.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hex, ipv4, udp, words } from './packets';

export const START_SECONDS = 1_767_225_600;
const START_NS = BigInt(START_SECONDS) * 1_000_000_000n;

/** A packet, and its time in microseconds after the start of 2026. */
export type Timed = [us: number, bytes: Buffer];
export const unixNs = (us: number) =>
  START_NS + BigInt(Math.trunc(us)) * 1000n + BigInt(Math.round((us % 1) * 1000));

export const u32 = (...values: number[]) =>
  words(...values.flatMap((value) => [value >>> 16, value & 0xffff]));

/** The nth packet of a UDP flow. */
export const numbered = (n: number, { port = 5001, bytes = 40, ...header } = {}) =>
  ipv4(17, udp(4000, port, Buffer.concat([u32(n), Buffer.alloc(bytes - 4, n)])), {
    id: n & 0xffff,
    ...header,
  });

export function ipv6(next: number, payload: Buffer, { trafficClass = 0, label = 0, hops = 64 } = {}) {
  const addresses = hex('20010db8000000000000000000000001 20010db8000000010000000000000002');
  const first = u32(0x60000000 | (trafficClass << 20) | label);
  return Buffer.concat([first, words(payload.length, (next << 8) | hops), addresses, payload]);
}

export function pcap(packets: Timed[], { link = 101, big = false, nano = true, snap = 65535 } = {}) {
  const ints = (...values: number[]) => (big ? u32(...values) : u32(...values).swap32());
  return Buffer.concat([
    ints(nano ? 0xa1b23c4d : 0xa1b2c3d4, big ? 0x00020004 : 0x00040002, 0, 0, snap, link),
    ...packets.flatMap(([us, bytes]) => {
      const [ns, kept] = [unixNs(us), bytes.subarray(0, snap)];
      const fraction = Number(ns % 1_000_000_000n) / (nano ? 1 : 1000);
      return [ints(Number(ns / 1_000_000_000n), fraction, kept.length, bytes.length), kept];
    }),
  ]);
}

/** The blocks of a pcapng section in one byte order. */
export function pcapngBlocks(big: boolean) {
  const ints = (...values: number[]) => (big ? u32(...values) : u32(...values).swap32());
  const shorts = (...values: number[]) => (big ? words(...values) : words(...values).swap16());
  const block = (type: number, ...parts: Buffer[]) => {
    const body = Buffer.concat(parts);
    const padded = Buffer.concat([body, Buffer.alloc(-body.length & 3)]);
    return Buffer.concat([ints(type, padded.length + 12), padded, ints(padded.length + 12)]);
  };
  return {
    block,
    section: () => block(0x0a0d0d0a, ints(0x1a2b3c4d), shorts(1, 0), ints(-1, -1)),
    interface: (link: number, resolution = 6, offsetSeconds = 0) =>
      block(
        1,
        shorts(link, 0),
        ints(0),
        shorts(9, 1),
        Buffer.of(resolution, 0, 0, 0),
        shorts(14, 8),
        big ? ints(0, offsetSeconds) : ints(offsetSeconds, 0),
        shorts(0, 0),
      ),
    packet: (index: number, ticks: bigint, bytes: Buffer) =>
      block(
        6,
        ints(index, Number(ticks >> 32n), Number(ticks & 0xffffffffn), bytes.length, bytes.length),
        bytes,
      ),
  };
}

export const ethernet = (packet: Buffer, tags = '') =>
  Buffer.concat([hex(`020000000002 020000000001 ${tags} ${packet[0] >> 4 === 6 ? '86dd' : '0800'}`), packet]);

export function saved(folder: string, name: string, bytes: Uint8Array) {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

/** `count` packets, 1 ms apart. */
export const steady = (count: number, options = {}): Timed[] =>
  Array.from({ length: count }, (_, n) => [1000 * n, numbered(n, options)]);

export const delayed = (packets: Timed[], us: number): Timed[] =>
  packets.map(([at, bytes]) => [at + us, bytes]);

/** As `pcap`, in microseconds, for packets whose `seconds` are Unix times. */
export const datedPcap = (packets: { bytes: Buffer; seconds: number; micros?: number }[], link = 101) =>
  pcap(
    packets.map(({ bytes, seconds, micros = 0 }) => [(seconds - START_SECONDS) * 1e6 + micros, bytes]),
    { link, nano: false },
  );
