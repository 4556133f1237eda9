import { createSocket } from 'node:dgram';
import { describe, expect, onTestFinished, test } from 'vitest';
import { clockSync, wallOffset } from '../../../hal/linux/clocks';
import { UdpSocket } from '../../../hal/linux/udp-socket';
import { unixNsFromNtp } from '../../support/base/ntp';
import { lacksAddon } from '../../support/base/namespaces';
import { until } from '../../support/base/programs';

function open(address: string, options = {}) {
  const socket = new UdpSocket({ address, port: 0, ...options });
  onTestFinished(() => socket.close());
  const got = [];
  socket.listen((it) => {
    const { address, port, localAddress, ttl, tos, unixNs, timeSource, broadcast } = it;
    got.push({
      bytes: Buffer.from(it.bytes),
      address,
      port,
      localAddress,
      ttl,
      tos,
      unixNs,
      timeSource,
      broadcast,
    });
  });
  return { socket, got };
}

/** The kernel turns receive timestamps on a moment after the first socket asks. */
async function untilKernelTimes() {
  const { socket, got } = open('127.0.0.1');
  await until(() => {
    socket.send(Buffer.of(0), socket);
    socket.drain();
    return got.at(-1)?.timeSource === 'kernel';
  });
}

describe.skipIf(lacksAddon())('UDP (needs the addon)', () => {
  test('holds a packet until a time just ahead, and not until one far ahead', async () => {
    await untilKernelTimes();
    const { socket, got } = open('127.0.0.1');
    const to = { address: socket.address, port: socket.port };
    for (let turn = 1; turn <= 20; turn++) {
      const dueNs = process.hrtime.bigint() + wallOffset().offsetNs + 900_000n;
      const holdUntil = { seconds: Number(dueNs / 10n ** 9n), nanoseconds: Number(dueNs % 10n ** 9n) };
      socket.sendTagged(Buffer.of(1), { ...to, holdUntil }, undefined);
      await until(() => got.length === turn);
      expect(got.at(-1).unixNs).toBeGreaterThanOrEqual(dueNs);
    }
    const holdUntil = { seconds: Math.floor(Date.now() / 1000) + 60, nanoseconds: 0 };
    socket.sendTagged(Buffer.of(1), { ...to, holdUntil }, undefined);
    expect(Date.now() / 1000).toBeLessThan(holdUntil.seconds);
  });

  test.each([
    ['127.0.0.1', '127.0.0.1', '127.0.0.1'],
    ['::1', '::1', '::1'],
    ['::ffff:127.0.0.2', '127.0.0.2', '127.0.0.1'],
  ])('carries TTL, TOS, addresses and times to %s', async (bound, to, from) => {
    await untilKernelTimes();
    const server = open(bound);
    const client = open(from, { ttl: 255 });
    const left = [];
    const datagram = { address: to, port: server.socket.port, tos: 0xb8, stampAt: 2 };
    const sent = client.socket.send(Buffer.alloc(10, 7), datagram, (...report) => left.push(report));
    client.socket.send(Buffer.alloc(65_507), { ...datagram, ttl: 9 });
    await until(() => server.got.length === 2 && left.length === 1);

    const [first, second] = server.got;
    expect(first).toMatchObject({
      address: from,
      port: client.socket.port,
      localAddress: to,
      ttl: 255,
      tos: 0xb8,
    });
    expect(first).toMatchObject({ timeSource: 'kernel', broadcast: false });
    expect([second.ttl, second.bytes.length]).toEqual([9, 65_507]);
    expect(
      Math.abs(Number(unixNsFromNtp(first.bytes.readBigUInt64BE(2), sent.unixNs) - sent.unixNs)),
    ).toBeLessThan(2);
    expect(left[0][1]).toBe('kernel');
    expect(sent.unixNs < left[0][0] && left[0][0] <= first.unixNs).toBe(true);
  });

  test("answers Node's own socket from the address asked for", async () => {
    const { socket } = open('127.0.0.1');
    const peer = createSocket('udp4');
    onTestFinished(() => void peer.close());
    await new Promise((bound) => peer.bind(0, '127.0.0.1', () => bound(0)));
    const heard = new Promise((resolve) =>
      peer.on('message', (bytes, from) => resolve([`${bytes}`, from.address])),
    );
    socket.send(Buffer.from('hello'), { address: '127.0.0.1', port: peer.address().port, from: '127.0.0.9' });
    expect(await heard).toEqual(['hello', '127.0.0.9']);
  });

  test('keeps transmit times with their packets after a refused one', async () => {
    await untilKernelTimes();
    const { socket, got } = open('127.0.0.1');
    const left = new Map();
    for (let i = 0; i < 30; i++) {
      const { error } = socket.send(Buffer.alloc(i % 7 === 3 ? 65_535 : 1, i), socket, (at) =>
        left.set(i, at),
      );
      expect(error).toBe(i % 7 === 3 ? 'EMSGSIZE' : undefined);
    }
    await until(() => got.length === 26 && left.size === 26);
    got.forEach(({ bytes, unixNs }, i) => {
      expect(left.get(bytes[0]) <= unixNs).toBe(true);
      if (i > 0) expect(left.get(bytes[0]) > got[i - 1].unixNs).toBe(true);
    });
  });

  test('accounts for every packet of a burst as read or dropped', async () => {
    const { socket, got } = open('127.0.0.1');
    const sender = open('127.0.0.1').socket;
    for (let i = 0; i < 400; i++) sender.queue(Buffer.alloc(60_000), socket);
    sender.flush();
    await until(() => got.length + socket.drops() === 400);
    expect(socket.drops()).toBeGreaterThan(0);
  });

  test('says why it cannot open, and sends nothing once closed', () => {
    const { socket } = open('127.0.0.1');
    expect(() => new UdpSocket(socket)).toThrow(expect.objectContaining({ code: 'EADDRINUSE' }));
    expect(() => new UdpSocket({ address: 'localhost', port: 0 })).toThrow('not an IP address');
    socket.close();
    expect(socket.send(Buffer.of(1), socket).error).toBe('EBADF');
  });

  test("reads the system's clocks", () => {
    const before = Date.now();
    const wallMs = Number((process.hrtime.bigint() + wallOffset().offsetNs) / 1_000_000n);
    expect(wallMs).toBeGreaterThanOrEqual(before - 1);
    expect(wallMs).toBeLessThanOrEqual(Date.now() + 1);
    const { synchronised, maxErrorUs } = clockSync();
    expect(maxErrorUs).toBeLessThanOrEqual(synchronised ? 15_999_999 : 16_000_000);
  });
});
