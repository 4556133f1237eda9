// Netlink, by which the kernel is asked about its network and tells of changes. See netlink(7).
import { endianness } from 'node:os';
import { Batch } from './batch';
import { ADDRESS_BYTES, addon, bytesOf } from './binding';
import { Socket } from './socket';
import { checked } from './system-error';

export const NETLINK_ROUTE = 0;
export const NETLINK_NETFILTER = 12;
export const WITH_ACK = 0x004;
export const DUMP = 0x300;
export const CREATE = 0x400;
export const CREATE_EXCLUSIVELY = 0x600;

const SOL_NETLINK = 270;
const ADD_MEMBERSHIP = 1;
const NO_ENOBUFS = 5;
const HEADER_BYTES = 16;
const REQUEST = 0x001;
const DUMP_INTERRUPTED = 0x010;
const ERROR = 2;
const DONE = 3;
const ATTRIBUTE_TYPE_BITS = 0x3fff;
const NESTED = 0x8000;
/** The kernel sends no datagram longer than this. */
const DATAGRAM_BYTES = 32_768;
const DUMP_TRIES = 5;

const isLittleEndian = endianness() === 'LE';
const aligned = (length: number): number => (length + 3) & ~3;

export const word = (value: number): Uint8Array => bytesOf(Uint32Array.of(value));
export const halves = (...values: number[]): Uint8Array => bytesOf(Uint16Array.from(values));
export const networkWord = (value: number): Uint8Array =>
  Uint8Array.of(value >> 24, value >> 16, value >> 8, value);
export const readWord = (bytes: Buffer, at = 0): number =>
  isLittleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
export const readHalf = (bytes: Buffer, at = 0): number =>
  isLittleEndian ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
export const readText = (bytes: Buffer): string => bytes.toString('utf8').replace(/\0.*/s, '');

export function attribute(type: number, value: Uint8Array | string): Buffer {
  const bytes = typeof value === 'string' ? Buffer.from(`${value}\0`) : value;
  return Buffer.concat([halves(4 + bytes.length, type), bytes], 4 + aligned(bytes.length));
}

export function nested(type: number, ...attributes: Uint8Array[]): Buffer {
  return attribute(type | NESTED, Buffer.concat(attributes));
}

export function readAttributes(bytes: Buffer, start = 0): Map<number, Buffer> {
  const found = new Map<number, Buffer>();
  for (let at = start; at + 4 <= bytes.length && readHalf(bytes, at) >= 4; at += aligned(readHalf(bytes, at)))
    found.set(
      readHalf(bytes, at + 2) & ATTRIBUTE_TYPE_BITS,
      bytes.subarray(at + 4, at + readHalf(bytes, at)),
    );
  return found;
}

export function request(type: number, flags: number, ...parts: Uint8Array[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, HEADER_BYTES);
  return Buffer.concat([word(length), halves(type, flags | REQUEST), word(0), word(0), ...parts]);
}

/** `body` is a view of memory that is used again. */
export interface Message {
  type: number;
  flags: number;
  body: Buffer;
}

export function readMessages(datagram: Buffer, onMessage: (message: Message) => void): void {
  for (let at = 0; at + HEADER_BYTES <= datagram.length; at += aligned(readWord(datagram, at))) {
    const end = at + readWord(datagram, at);
    if (end < at + HEADER_BYTES || end > datagram.length) return;
    const body = datagram.subarray(at + HEADER_BYTES, end);
    onMessage({ type: readHalf(datagram, at + 4), flags: readHalf(datagram, at + 6), body });
  }
}

/** It stays in the network namespace in which it was made. */
export class NetlinkSocket extends Socket {
  private readonly exchange = new Batch(1, DATAGRAM_BYTES);

  /** With `groups`, it hears of those changes, and should not be used for questions. */
  constructor(protocol: number, groups: readonly number[] = [], slots = 1, packetBytes = DATAGRAM_BYTES) {
    const binding = addon('following the network');
    const { AF_NETLINK, SOCK_RAW } = binding.constants;
    const fd = checked(binding.openSocket(AF_NETLINK, SOCK_RAW, protocol), 'open a netlink socket');
    super(fd, 'a netlink socket', packetBytes, slots);
    this.setUp(() => {
      checked(binding.bindTo(fd, Buffer.concat([halves(AF_NETLINK)], ADDRESS_BYTES)), 'use netlink');
      // What is lost shows in `drops` instead.
      this.set(SOL_NETLINK, NO_ENOBUFS, 1);
      // An older kernel refuses a group that it lacks, and then has nothing to tell there.
      for (const group of groups) binding.setOption(fd, SOL_NETLINK, ADD_MEMBERSHIP, word(group));
    });
  }

  /** Returns 0, or minus an errno. The kernel answers before the call returns, and a dump as fast as it is read. */
  ask(requests: Uint8Array, onMessage?: (message: Message) => void): number {
    const { exchange, binding, fd } = this;
    exchange.data.set(requests);
    exchange.begin(0, requests.length);
    binding.sendBatch(fd, exchange.data, exchange.slotBytes, 1, 1);
    let result = -exchange.get(exchange.field.error) | 0;
    while (binding.receiveBatch(fd, exchange.data, exchange.slotBytes, 1, 0) > 0) {
      readMessages(exchange.data.subarray(0, exchange.get(exchange.field.length)), (message) => {
        if (message.type !== ERROR && message.type !== DONE) onMessage?.(message);
        else result ||= readWord(message.body) | 0;
      });
    }
    return result;
  }

  /** All of a table. It is read again if it changed meanwhile. */
  dump<T>(type: number, header: Uint8Array, read: (body: Buffer) => T | undefined): T[] {
    for (let tries = 1; ; tries++) {
      const items: T[] = [];
      let flags = 0;
      const result = this.ask(request(type, DUMP, header), (message) => {
        const item = read(message.body);
        flags |= message.flags;
        if (item !== undefined) items.push(item);
      });
      checked(result, "read the kernel's network settings", 'net_admin');
      if ((flags & DUMP_INTERRUPTED) === 0 || tries === DUMP_TRIES) return items;
    }
  }

  override readReports(): void {
    // Netlink has no error queue, and would hand over an ordinary message instead.
  }
}
