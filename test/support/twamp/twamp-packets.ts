// TWAMP packets laid out from the RFCs' figures, with no help from the product's own code.
import { address, hex, ipv4, sum, udp, words } from '../base/packets';

export const long = (value: number) => words(value >>> 16, value & 0xffff);
export const quad = (value: bigint) => hex(BigInt.asUintN(64, value).toString(16).padStart(16, '0'));
export const ntpOf = (unixMs: number) => ((BigInt(unixMs) + 2_208_988_800_000n) << 32n) / 1000n;

export const ntpSpan = (us: number) => BigInt(Math.round((us / 1e6) * 2 ** 32));

export const senderPacket = (sequence = 7, padding = hex(''), time = 0xdeadbeef_00c0ffeen) =>
  Buffer.concat([long(sequence), quad(time), hex('8a05'), padding]);

/** A STAMP TLV (RFC 8972, 4). A number for `value` is that many zeros. */
export function tlv(type: number, value: Buffer | number, flags = 0x80) {
  const bytes = typeof value === 'number' ? Buffer.alloc(value) : value;
  return Buffer.concat([Buffer.of(flags, type), words(bytes.length), bytes]);
}

export const stampPacket = (tlvs: Buffer[] = [], { sequence = 7, ssid = 0x1234 } = {}) =>
  senderPacket(sequence, Buffer.concat([words(ssid), Buffer.alloc(28), ...tlvs]));

/** What a reflector makes of `probe`. */
export function reflectorPacket(probe: Buffer, fields = {}) {
  const { sequence = probe.readUInt32BE(0), received = probe.readBigUInt64BE(4), sent = received } = fields;
  const { estimate = 0x8001, ttl = 255 } = fields;
  return Buffer.concat([
    ...[long(sequence), quad(sent), words(estimate, 0), quad(received)],
    ...[probe.subarray(0, 14), words(0), Buffer.of(ttl)],
  ]);
}

/** 0xffff when the UDP checksum of an IPv4 packet holds. */
export const udpSum = (packet: Buffer) =>
  sum(Buffer.concat([words(17, packet.length - 20), packet.subarray(12)]));

export function udpPacket(payload: Buffer, { fromPort = 40000, toPort = 862, ...header } = {}) {
  const packet = ipv4(17, udp(fromPort, toPort, payload), { to: '10.0.1.2', ...header });
  packet.writeUInt16BE(0xffff - udpSum(packet) || 0xffff, 26);
  return packet;
}

export const estimateSeconds = (estimate: number) => (estimate & 255) * 2 ** (((estimate >> 8) & 63) - 32);

// Control messages in open mode, from the figures of RFC 4656 and RFC 5357.
const zeros = (count: number) => Buffer.alloc(count);
export const greeting = (modes: number, count = 1024) =>
  Buffer.concat([zeros(12), long(modes), Buffer.alloc(32, 7), long(count), zeros(12)]);
export const setUpResponse = (mode = 1) => Buffer.concat([long(mode), zeros(160)]);
export const START = Buffer.concat([Buffer.of(2), zeros(31)]);
export const stop = (sessions: number) => Buffer.concat([hex('03000000'), long(sessions), zeros(24)]);

export function request(fields = {}) {
  const { senderPort = 9, receiverPort = 0, sender = '0.0.0.0', receiver = '0.0.0.0', padding = 27 } = fields;
  const { head = '05040000', slots = 0, start = 0n, timeout = 2n << 32n, typeP = 0 } = fields;
  return Buffer.concat([
    ...[hex(head), long(slots), long(0), words(senderPort, receiverPort)],
    ...[address(sender), zeros(12), address(receiver), zeros(12), zeros(16)],
    ...[long(padding), quad(start), quad(timeout), long(typeP), zeros(8), zeros(16)],
  ]);
}

export const acceptSession = (accept: number, port: number) => Buffer.concat([words(accept << 8, port)], 48);
