import { crc32 } from 'node:zlib';
import { MockStore } from '../../../hal/mock/store';
import { boardSettingsSchema } from '../../../host/ipmp/board/board-settings';
import { storedConfiguration } from '../../../host/ipmp/board/board-image';
import { nameCounters } from '../../../host/ipmp/board/counters';
import { DEFAULT_PROTOCOLS } from '../../../host/ipmp/messages/dialect';
import { newFirmwareInstance } from '../../../host/base/firmware/firmware-instance';
import { hex, words } from '../base/packets';

export const TWO_PORTS = [{ address: '10.0.1.2/24' }, { address: '10.0.2.1/24' }];

/** What a two-port board at MTU 576 keeps in its store. */
export const storedFor = (settings: object) =>
  storedConfiguration(
    boardSettingsSchema.parse({ ports: TWO_PORTS, ...settings }),
    { proxy: '10.255.0.1', protocols: DEFAULT_PROTOCOLS },
    576,
  );

export function slip(bytes: Buffer, control = false) {
  const escapes = { 0xc0: [0xdb, 0xdc], 0xdb: [0xdb, 0xdd], ...(control && { 3: [0xdb, 0x43] }) };
  return Buffer.from([0xc0, ...[...bytes].flatMap((byte) => escapes[byte] ?? [byte]), 0xc0]);
}

export function message(type: number, sequence: number, body = hex(''), version = 1) {
  const bytes = Buffer.concat([words((version << 8) | type, sequence), body]);
  return Buffer.concat([bytes, words(crc32(bytes) >>> 16, crc32(bytes) & 0xffff)]);
}

export const unslip = (frame: Buffer) =>
  hex(
    frame
      .subarray(1, -1)
      .toString('hex')
      .replace(/../g, '$& ')
      .replace(/db (..)/g, (_, code) => ({ dc: 'c0', dd: 'db', 43: '03' })[code]),
  );

/** The built firmware on a bench: the test sets its clock, hands it bytes, and sees what comes out. */
export function benchBoard(
  settings = {},
  {
    proxy = undefined,
    slipPorts = false,
    firmware = newFirmwareInstance(),
    protocols = DEFAULT_PROTOCOLS,
  } = {},
) {
  const parsed = boardSettingsSchema.parse({ ports: TWO_PORTS, ...settings });
  const store = new MockStore(storedConfiguration(parsed, { proxy, protocols }, 1500));
  const hosts = [];
  let control;
  let sent = [];
  let replies = [];
  const board = {
    store,
    hosts,
    // Seconds 0xE123_4567, fraction 0x89AB_CDEF. Transmit times are one second later.
    now: [0xe123, 0x4567, 0x89ab, 0xcdef],
    counters: () => nameCounters(firmware.counters),
    /** The names of the counters that are not zero. */
    counted() {
      const { dropped, unstamped } = board.counters();
      const named = (prefix, group) =>
        Object.keys(group).flatMap((name) => (group[name] ? [prefix + name] : []));
      return [...named('dropped.', dropped), ...named('unstamped.', unstamped)];
    },
    /** Hands over a packet, or on a SLIP port raw bytes, and returns all that was sent. */
    feed(bytes: Buffer, port = 0) {
      sent = [];
      const host = hosts[port];
      if (slipPorts) chunked(host, bytes);
      else {
        host.packet.set(bytes.subarray(0, 1500));
        host.time.set(board.now);
        host.received(bytes.length, 20);
      }
      return sent;
    },
    /** The one packet that is sent for this one. */
    pass(bytes: Buffer, port = 0) {
      const all = board.feed(bytes, port);
      if (all.length !== 1) throw new Error(`${all.length} packets were sent; counted ${board.counted()}`);
      return all[0].bytes;
    },
    /** Writes raw bytes to the control link, and returns the raw frames written since the last call. */
    tell(bytes: Buffer) {
      sent = [];
      chunked(control, bytes);
      const written = replies;
      replies = [];
      return written;
    },
    ask: (type: number, sequence = 1, body = hex('')) =>
      unslip(board.tell(slip(message(type, sequence, body), true)).at(-1)),
    sent: () => sent,
  };
  function chunked(host, bytes) {
    for (let at = 0; at < bytes.length; at += 64) {
      host.input.set(bytes.subarray(at, at + 64));
      host.received(Math.min(64, bytes.length - at));
    }
  }
  const later = (into, accuracy) => {
    into.set([board.now[0], board.now[1] + 1, board.now[2], board.now[3]]);
    return accuracy;
  };
  firmware.startLineCard({
    clock: { resolutionBits: 22, wanderPpm: 3, read: (into) => into.set(board.now) },
    bootId: [0xb007, 0x0003],
    store,
    control: {
      baud: 115200,
      open: (host) => (control = host),
      write: (bytes, length) => replies.push(Buffer.from(bytes.subarray(0, length))) > 0,
    },
    ports: [0, 1, 2, 3].map((port) => ({
      open: (host) => (hosts[port] = host),
      transmitTime: (into) => later(into, 18),
      ...(slipPorts
        ? {
            baud: 0,
            hiddenSeconds: 0,
            write: (bytes, length) => sent.push({ port, bytes: Buffer.from(bytes.subarray(0, length)) }) > 0,
          }
        : {
            send(length, queue) {
              const { packet, nextHop } = hosts[port];
              return (
                sent.push({
                  port,
                  queue,
                  nextHop: [...words(...nextHop)].join('.'),
                  bytes: Buffer.from(packet.subarray(0, length)),
                }) > 0
              );
            },
          }),
    })),
  });
  return board;
}
