// Classic pcap and pcapng, of raw IP unless an interface says otherwise.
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

export function pcapngSection(): Buffer {
  return block(formats.BLOCK_SECTION, littleEndian(formats.BYTE_ORDER_MAGIC, 1, -1, -1));
}

/** An interface that is timed in nanoseconds. A snap length of 0 is no limit. */
export function pcapngInterface(linkType: number, snapBytes: number, name = ''): Buffer {
  const text = Buffer.from(name);
  const nameOption = [
    littleEndian(formats.OPTION_INTERFACE_NAME | (text.length << 16)),
    text,
    Buffer.alloc(-text.length & 3),
  ];
  return block(
    formats.BLOCK_INTERFACE,
    littleEndian(linkType, snapBytes),
    ...(name ? nameOption : []),
    littleEndian(formats.OPTION_TIME_RESOLUTION | (1 << 16), 9, 0),
  );
}

/** One section with one interface. */
export function pcapngHeader(): Buffer {
  return Buffer.concat([pcapngSection(), pcapngInterface(formats.LINK_RAW, SNAP_BYTES)]);
}

export function pcapngRecord(
  packet: Uint8Array,
  unixNs: bigint,
  interfaceNumber = 0,
  wireBytes = packet.length,
): Buffer {
  const [high, low] = [Number(unixNs >> 32n), Number(unixNs & 0xffffffffn)];
  const head = littleEndian(interfaceNumber, high, low, packet.length, wireBytes);
  return block(formats.BLOCK_ENHANCED_PACKET, head, packet);
}
