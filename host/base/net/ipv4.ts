import { isIPv4 } from 'node:net';
import { sumBytes } from '../../../firmware/core/bytes';
import * as ip from '../../../firmware/wire/ipv4';
import { asBuffer } from './bytes';

export function addressToNumber(address: string): number {
  return address.split('.').reduce((value, part) => value * 256 + Number(part), 0);
}

export function addressToText(value: number): string {
  return `${value >>> 24}.${(value >>> 16) & 255}.${(value >>> 8) & 255}.${value & 255}`;
}

export interface Prefix {
  address: number;
  length: number;
  mask: number;
  network: number;
}

/** Reads "10.0.0.1/24". An address alone is a /32. */
export function parsePrefix(text: string): Prefix | undefined {
  const [, host = '', bits = '32'] = /^([^/]+)(?:\/(\d{1,2}))?$/.exec(text) ?? [];
  const length = Number(bits);
  if (!isIPv4(host) || length > 32) return undefined;
  const address = addressToNumber(host);
  const mask = 2 ** 32 - 2 ** (32 - length);
  return { address, length, mask, network: (address & mask) >>> 0 };
}

export function prefixHolds(prefix: Prefix, address: number): boolean {
  return (address & prefix.mask) >>> 0 === prefix.network;
}

export function isUnicast(address: string): boolean {
  const first = addressToNumber(address) >>> 24;
  return first > 0 && first < 224;
}

export function readAddress(packet: Buffer, at: number): string {
  return addressToText(packet.readUInt32BE(at));
}

export function writeAddress(packet: Buffer, at: number, address: string): void {
  packet.writeUInt32BE(addressToNumber(address), at);
}

export function writeChecksum(packet: Buffer, checksumAt: number, start: number, end = packet.length): void {
  packet.writeUInt16BE(0, checksumAt);
  packet.writeUInt16BE(sumBytes(packet, start, end) ^ 0xffff, checksumAt);
}

export function checksumHolds(packet: Uint8Array, start: number, end = packet.length): boolean {
  return sumBytes(packet, start, end) === 0xffff;
}

export interface IpHeader {
  source: string;
  destination: string;
  protocol: number;
  ttl?: number;
  tos?: number;
}

/** A zeroed packet of `length` bytes under a finished header, with don't-fragment set. */
export function newPacket(header: IpHeader, length: number): Buffer {
  const packet = Buffer.alloc(length);
  packet[ip.IP_VERSION_IHL] = ip.IP_PLAIN_HEADER;
  packet[ip.IP_TOS] = header.tos ?? 0;
  packet.writeUInt16BE(length, ip.IP_LENGTH);
  packet.writeUInt16BE(ip.IP_DONT_FRAGMENT, ip.IP_FRAGMENT);
  packet[ip.IP_TTL] = header.ttl ?? ip.IP_DEFAULT_TTL;
  packet[ip.IP_PROTOCOL] = header.protocol;
  writeAddress(packet, ip.IP_SOURCE, header.source);
  writeAddress(packet, ip.IP_DESTINATION, header.destination);
  writeChecksum(packet, ip.IP_CHECKSUM, 0, ip.IP_HEADER_BYTES);
  return packet;
}

export interface IpPacket extends Required<IpHeader> {
  /** The whole packet, without any link padding. */
  bytes: Buffer;
}

/** Reads a whole, intact IPv4 packet with no options; undefined for anything else. */
export function readPlainPacket(frame: Uint8Array): IpPacket | undefined {
  if (frame.length < ip.IP_HEADER_BYTES || frame[ip.IP_VERSION_IHL] !== ip.IP_PLAIN_HEADER) return undefined;
  const bytes = asBuffer(frame);
  const length = bytes.readUInt16BE(ip.IP_LENGTH);
  if (length < ip.IP_HEADER_BYTES || length > bytes.length || !checksumHolds(bytes, 0, ip.IP_HEADER_BYTES))
    return undefined;
  if (bytes.readUInt16BE(ip.IP_FRAGMENT) & ip.IP_IS_FRAGMENT) return undefined;
  return {
    bytes: bytes.subarray(0, length),
    source: readAddress(bytes, ip.IP_SOURCE),
    destination: readAddress(bytes, ip.IP_DESTINATION),
    protocol: bytes[ip.IP_PROTOCOL]!,
    ttl: bytes[ip.IP_TTL]!,
    tos: bytes[ip.IP_TOS]!,
  };
}
