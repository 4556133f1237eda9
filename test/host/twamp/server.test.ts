import { Duplex } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { Random } from '../../../hal/mock/random';
import { Simulation } from '../../../hal/mock/simulation';
import { ControlChannel } from '../../../host/twamp/wire/control-channel';
import { openPlainSocket } from '../../../host/twamp/sockets/plain-socket';
import { Reflecting } from '../../../host/twamp/server/reflecting';
import { serverOptionsSchema } from '../../../host/twamp/server/server-options';
import { layoutOf } from '../../../host/twamp/wire/test-packets';
import { hex } from '../../support/base/packets';
import { until } from '../../support/base/programs';
import { KEYED, LOCAL, dial, openControl, openSession, serve, udpPeer } from '../../support/twamp/twamp';
import {
  START,
  ntpOf,
  reflectorPacket,
  request,
  senderPacket,
  setUpResponse,
  stop,
} from '../../support/twamp/twamp-packets';

const STARTS_AT = new Date('2030-01-01T00:00:00Z');
const NOW = ntpOf(STARTS_AT.getTime());
const seconds = (count: number) => BigInt(count) << 32n;

/** Real sockets, on a clock that moves only when the test says. */
async function serveOnClock(options = {}) {
  const clock = new Simulation({ startsAt: STARTS_AT });
  const network = { clock, openUdp: (local) => openPlainSocket(local, clock) };
  return Object.assign(await serve(options, { network }), { pass: (time: number) => clock.run(time) });
}

const dropped = (server, reason: string, count = 1) =>
  until(() => server.counters().dropped[reason] === count);
const acceptFor = async (control, fields = {}) => (await control.ask(request(fields), 48))[0];

describe('the set-up', () => {
  it('has the bytes of the figures, a fresh challenge, and the same Start-Time for everyone', async () => {
    const server = await serveOnClock(KEYED);
    const [first, second] = [dial(server), dial(server)];
    const greetings = [await first.read(64), await second.read(64)];
    expect(greetings[0].toString('hex')).toMatch(/^0{24}0000000f.{64}000020000{24}$/);
    for (const at of [16, 32])
      expect(greetings[0].subarray(at, at + 16)).not.toEqual(greetings[1].subarray(at, at + 16));
    for (const control of [first, second]) {
      server.pass(1);
      expect(await control.ask(setUpResponse(), 48)).toEqual(
        hex(`${'00'.repeat(32)} f4865700 00000000 ${'00'.repeat(8)}`),
      );
    }
  });

  it.each([2, 3, 8])('refuses Mode %d, which it did not offer, with Accept 3', async (mode) => {
    const control = dial(await serve());
    expect((await control.read(64)).readUInt32BE(12)).toBe(1);
    expect(await control.ask(setUpResponse(mode), 49)).toEqual(Buffer.alloc(48).fill(3, 15, 16));
  });

  it('ignores the bits of other extensions, and closes on Mode 0', async () => {
    const server = await serve();
    const [extended, leaving] = [dial(server), dial(server)];
    expect((await extended.ask(setUpResponse(0x61), 112))[79]).toBe(0);
    expect(await leaving.ask(setUpResponse(0), 65)).toHaveLength(64);
  });

  it('takes messages that are joined, or split at every byte', async () => {
    const server = await serve();
    const all = Buffer.concat([setUpResponse(), request(), request(), START, stop(2), request()]);
    const [joined, split] = [dial(server), dial(server)];
    joined.socket.end(all);
    for (const byte of all)
      await new Promise((sent) => split.socket.write(Buffer.of(byte), () => setImmediate(sent)));
    for (const control of [joined, split]) {
      const answers = await control.read(64 + 48 + 48 + 48 + 32 + 48);
      expect([79, 112, 160, 208, 240].map((at) => answers[at])).toEqual([0, 0, 0, 0, 0]);
    }
    expect(server.events).toEqual([]);
  });
});

describe('a request', () => {
  it('gets the port it wants, or another when that is taken or privileged', async () => {
    const control = await openControl(await serveOnClock());
    const spare = await serve({ light: true });
    const portFor = async (receiverPort: number) =>
      (await control.ask(request({ receiverPort }), 48)).readUInt16BE(2);
    expect([0, spare.port]).not.toContain(await portFor(spare.port));
    expect(await portFor(123)).toBeGreaterThan(1023);
    spare.close();
    const answer = await control.ask(request({ receiverPort: spare.port }), 48);
    expect(answer.readUInt16BE(2)).toBe(spare.port);
    // The SID is an address, a time and a random number.
    expect(answer.toString('hex')).toMatch(/^0000....7f000001f486570000000000.{8}0{56}$/);
  });

  it('gets a port in the range that is set, or Accept 5', async () => {
    const spare = await serve({ light: true });
    const control = await openControl(await serve({ testPorts: { low: spare.port, high: spare.port } }));
    expect(await acceptFor(control)).toBe(5);
    spare.close();
    expect((await control.ask(request({ receiverPort: 20_000 }), 48)).readUInt32BE(0)).toBe(spare.port);
  });

  it.each([
    ['Conf-Sender', { head: '05040100' }, 3],
    ['Conf-Receiver', { head: '05040002' }, 3],
    ['IP version 5', { head: '05050000' }, 3],
    ['a schedule', { slots: 1 }, 3],
    ['a PHB ID', { typeP: 0x40000000 }, 3],
    ['an address that it does not listen on', { receiver: '127.0.0.9' }, 3],
    ['a third party as the sender in open mode', { sender: '127.0.0.9' }, 1],
    ['4 GB of padding', { padding: 0xffffffff }, 4],
    ['a Timeout of an hour', { timeout: seconds(3600) }, 4],
  ])('for %s is refused with port 0, and the connection goes on', async (_, fields, accept) => {
    const server = await serve();
    const control = await openControl(server);
    expect(await control.ask(request(fields), 48)).toEqual(Buffer.alloc(48).fill(accept, 0, 1));
    expect(await acceptFor(control, { sender: LOCAL, receiver: LOCAL, head: '05f40000' })).toBe(0);
    expect([server.counters().sessions, server.events]).toEqual([
      1,
      [expect.stringContaining('session refused')],
    ]);
  });

  it.each([0, 1, 4, 6, 255])('with command number %d gets Accept 3', async (command) => {
    const control = await openControl(await serve());
    expect(await control.ask(request().fill(command, 0, 1), 49)).toEqual(Buffer.alloc(48).fill(3, 0, 1));
  });

  it('is refused during a test, and taken again after it', async () => {
    const { control } = await openSession(await serve());
    expect(await acceptFor(control)).toBe(3);
    control.write(stop(1));
    expect(await acceptFor(control)).toBe(0);
  });
});

describe('a session', () => {
  it("with zero addresses answers the control connection's, and a bare probe with 41 bytes", async () => {
    const { sender, port } = await openSession(await serveOnClock(), { padding: 0 });
    const reply = await sender.ask(senderPacket(7), port);
    expect(reply.fill(0, 12, 14)).toEqual(
      hex('00000000 f486570000000000 0000 0000 f486570000000000 00000007 deadbeef00c0ffee 8a05 0000 ff'),
    );
    expect((await sender.ask(senderPacket(7), port)).readUInt32BE(0)).toBe(1);
  });

  it('keeps the size of a padded probe by cutting off the end of its padding', async () => {
    const { sender, port } = await openSession(await serve());
    const reply = await sender.ask(senderPacket(0, Buffer.from([...Array(31).keys()])), port);
    expect([reply.subarray(14, 16), reply.subarray(38, 40), reply.subarray(41)]).toEqual([
      hex('0000'),
      hex('0000'),
      hex('00010203'),
    ]);
  });

  it('says why it ignores a translated port', async () => {
    const server = await serve();
    const { port } = await openSession(server);
    const translated = await udpPeer();
    for (const sequence of [0, 1]) translated.send(senderPacket(sequence), port);
    await dropped(server, 'wrongSender', 2);
    expect(server.events).toEqual([
      expect.stringMatching(new RegExp(`from ${LOCAL}:${translated.port}.*--nat`)),
    ]);
  });

  it('with --nat answers the first port it hears from, and no other', async () => {
    const server = await serve({ nat: true });
    const { sender, port } = await openSession(server, { sender: '127.0.0.8', receiver: '127.0.0.9' });
    expect(await (await udpPeer()).ask(senderPacket(), port)).toHaveLength(41);
    sender.send(senderPacket(), port);
    await dropped(server, 'wrongSender');
  });

  it('is silent before Start-Sessions and before its Start Time', async () => {
    const server = await serveOnClock();
    const [control, sender] = [await openControl(server), await udpPeer()];
    const port = (
      await control.ask(request({ senderPort: sender.port, start: NOW + seconds(60) }), 48)
    ).readUInt16BE(2);
    const probeAt = (time: number) => senderPacket(time, hex(''), NOW + seconds(time));
    sender.send(probeAt(60), port);
    await dropped(server, 'outsideSession');
    await control.ask(START, 32);
    sender.send(probeAt(59), port);
    await dropped(server, 'outsideSession', 2);
    // By the client's clock, which is ahead of ours, the session has started.
    expect((await sender.ask(probeAt(61), port)).readUInt32BE(24)).toBe(61);
    // The same by PTP's format, whose seconds count from 1970.
    const ptpAt = (time: number) => probeAt(time - 2_208_988_800 + 2 ** 32).fill(hex('4001'), 12, 14);
    sender.send(ptpAt(1), port);
    await dropped(server, 'outsideSession', 3);
    expect(await sender.ask(ptpAt(100), port)).toHaveLength(41);
    server.pass(60);
    expect((await sender.ask(probeAt(0), port)).readUInt32BE(24)).toBe(0);
  });

  it('reflects for the Timeout after Stop-Sessions, though the connection is gone, and no longer', async () => {
    const server = await serveOnClock();
    const { control, sender, port } = await openSession(server, { timeout: seconds(5) });
    control.socket.end(stop(1));
    await until(() => server.counters().connections === 0);
    server.pass(4.99);
    expect(await sender.ask(senderPacket(), port)).toHaveLength(41);
    server.pass(0.02);
    expect(server.counters().sessions).toBe(0);
  });

  it.each([
    ['its connection is lost', (control) => control.socket.resetAndDestroy()],
    ['Stop-Sessions miscounts', (control) => control.write(stop(2))],
  ])('ends at once when %s', async (_, act) => {
    const server = await serveOnClock();
    act((await openSession(server)).control);
    await until(() => server.counters().connections === 0);
    expect(server.counters().sessions).toBe(0);
  });
});

describe('waiting', () => {
  it('drops an idle client after SERVWAIT, 900 s by default', async () => {
    const server = await serveOnClock();
    const control = await openControl(server);
    for (let turn = 0; turn < 2; turn++) {
      server.pass(899);
      // With nothing to start, this is refused and changes nothing.
      expect(await control.ask(START, 32)).toEqual(Buffer.alloc(32).fill(1, 0, 1));
    }
    server.pass(901);
    await until(() => control.closed);
  });

  it('suspends SERVWAIT during a test, ends the session after REFWAIT, and then resumes SERVWAIT', async () => {
    const server = await serveOnClock({ servwaitSeconds: 100 });
    const { control, sender, port } = await openSession(server);
    for (const sequence of [0, 1]) {
      server.pass(899);
      await sender.ask(senderPacket(sequence), port);
    }
    server.pass(999);
    await new Promise(setImmediate);
    expect(server.counters()).toMatchObject({ sessions: 0, connections: 1 });
    server.pass(2);
    await until(() => control.closed);
    expect(server.events).toEqual([expect.stringContaining('REFWAIT'), expect.stringContaining('dropped')]);
  });

  it.each(['set-up', 'command'])('drops a client that trickles its %s in', async (part) => {
    const server = await serveOnClock();
    const control = part === 'command' ? await openControl(server) : dial(server);
    await until(() => (control.write(Buffer.of(5)), server.pass(1), control.closed));
    expect(control.socket.bytesWritten).toBeLessThan(part === 'command' ? 164 + 112 : 164);
    expect(server.counters().droppedClients).toBe(1);
  });
});

describe('limits', () => {
  it('give one address half of the connections, and the next a greeting with no modes', async () => {
    const server = await serve({ maxConnections: 4 });
    const [first] = [await openControl(server), await openControl(server)];
    expect(await dial(server).read(65)).toEqual(Buffer.alloc(64));
    first.socket.end();
    await until(() => server.counters().connections === 1);
    expect(await acceptFor(await openControl(server))).toBe(0);
  });

  it('hold for sessions, on one connection and in all', async () => {
    const server = await serve({ maxSessions: 130 });
    const [first, second] = [await openControl(server), await openControl(server)];
    const answers = await first.ask(Buffer.concat(Array(65).fill(request())), 65 * 48);
    expect([answers[63 * 48], answers[64 * 48], await acceptFor(second), await acceptFor(second)]).toEqual([
      0, 4, 0, 5,
    ]);
  });

  describe.each(['a session', 'the Light reflector'])('hold in %s', (kind) => {
    async function reflector(options = {}) {
      const server = await serveOnClock({ light: kind !== 'a session', ...options });
      return {
        server,
        ...(kind === 'a session'
          ? await openSession(server)
          : { sender: await udpPeer(), port: server.port }),
      };
    }

    it('for size', async () => {
      const { server, sender, port } = await reflector({ maxPacketBytes: 200 });
      sender.send(senderPacket().subarray(0, 13), port);
      sender.send(senderPacket(0, Buffer.alloc(187)), port);
      expect(await sender.ask(senderPacket(0, Buffer.alloc(186)), port)).toHaveLength(200);
      expect(server.counters().dropped).toMatchObject({ malformed: 1, oversize: 1 });
    });

    it('for rate', async () => {
      const { server, sender, port } = await reflector({ maxRate: 10 });
      for (let i = 0; i < 8; i++) sender.send(senderPacket(i), port);
      await dropped(server, 'rateLimited', 3);
      expect(server.counters().reflected).toBe(5);
    });

    it('without dropping a sender that reads each reply into the buffer that it sends from', async () => {
      const { server, sender, port } = await reflector();
      let buffer = Buffer.alloc(64);
      for (let sequence = 0; sequence < 3; sequence++) {
        buffer.set(senderPacket(sequence, hex(''), NOW - BigInt(9 - sequence)));
        buffer = await sender.ask(buffer, port);
      }
      expect(server.counters().reflected).toBe(3);
    });

    it('against bouncing a packet with another reflector', async () => {
      const { server, sender, port } = await reflector();
      sender.send(reflectorPacket(await sender.ask(senderPacket(), port)), port);
      await dropped(server, 'bounced');
      expect(server.counters().reflected).toBe(1);
    });
  });
});

it('the Light reflector copies the sequence number, and answers 14 bytes with 41', async () => {
  const reply = await (await udpPeer()).ask(senderPacket(7), (await serveOnClock({ light: true })).port);
  expect(reply.fill(0, 12, 14)).toEqual(reflectorPacket(senderPacket(7), { received: NOW, estimate: 0 }));
});

it('takes no random padding for a bounce, however many replies it remembers', () => {
  const clock = new Simulation();
  const reflecting = new Reflecting(serverOptionsSchema.parse({}), clock);
  const [random, packet, layout] = [new Random(1), Buffer.alloc(41), layoutOf('open')];
  for (let i = 0; i < 500_000; i++) {
    for (const at of [8, 24, 28, 32, 36]) packet.writeUInt32BE(random.below(2 ** 32), at);
    reflecting.isFresh(packet, layout);
    reflecting.noteSent(packet, layout, 0);
  }
  expect(reflecting.dropped.bounced).toBe(0);
});

it('goes on after a probe that it fails on, and says so', async () => {
  let failures = 1;
  const onReflected = () => {
    if (failures-- > 0) throw new Error('a fault');
  };
  const [server, sender] = [await serve({ light: true }, { onReflected }), await udpPeer()];
  for (const sequence of [0, 1]) await sender.ask(senderPacket(sequence), server.port);
  expect([server.counters().dropped.internalError, server.events]).toEqual([
    1,
    [expect.stringContaining('a fault')],
  ]);
});

it('gives up on a peer that asks and asks, and never reads', async () => {
  const stream = new Duplex({ read() {}, write() {} });
  const channel = new ControlChannel(stream, new Simulation());
  stream.push(Buffer.alloc(16));
  for (let answers = 0; answers < 1000; answers++) channel.writeSigned(Buffer.alloc(32));
  await expect(channel.read(16)).rejects.toThrow('does not read its replies');
  expect(stream.writableLength).toBeLessThan(17_000);
});
