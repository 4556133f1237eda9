// Classic pcap and pcapng, both of raw IP.
import { splitUnixNs } from '../clocks/unix';
import * as formats from './formats';

export type PcapResolution = keyof typeof formats.PCAP_MAGIC;
const SNAP_BYTES = 65535;

function littleEndian(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, i) => bytes.writeUInt32LE(value >>> 0, 4 * i));
  return bytes;
}

export function pcapHeader(resolution: PcapResolution): Buffer {
  const version = 2 | (4 << 16);
  return littleEndian(formats.PCAP_MAGIC[resolution], version, 0, 0, SNAP_BYTES, formats.LINK_RAW);
}

export function pcapRecord(packet: Uint8Array, unixNs: bigint, resolution: PcapResolution): Buffer {
  const [seconds, nanoseconds] = splitUnixNs(unixNs);
  const fraction = resolution === 'ns' ? nanoseconds : Math.floor(nanoseconds / 1000);
  return Buffer.concat([littleEndian(seconds, fraction, packet.length, packet.length), packet]);
}

function block(type: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  const padding = Buffer.alloc(-body.length & 3);
  const length = 12 + body.length + padding.length;
  return Buffer.concat([littleEndian(type, length), body, padding, littleEndian(length)]);
}

/** One section with one interface, timed in nanoseconds. */
export function pcapngHeader(): Buffer {
  const nanosecondResolution = littleEndian(formats.OPTION_TIME_RESOLUTION | (1 << 16), 9, 0);
  return Buffer.concat([
    block(formats.BLOCK_SECTION, littleEndian(formats.BYTE_ORDER_MAGIC, 1, -1, -1)),
    block(formats.BLOCK_INTERFACE, littleEndian(formats.LINK_RAW, SNAP_BYTES), nanosecondResolution),
  ]);
}

export function pcapngRecord(packet: Uint8Array, unixNs: bigint): Buffer {
  const head = littleEndian(
    0,
    Number(unixNs >> 32n),
    Number(unixNs & 0xffffffffn),
    packet.length,
    packet.length,
  );
  return block(formats.BLOCK_ENHANCED_PACKET, head, packet);
}
