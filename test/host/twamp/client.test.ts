import { connect } from 'node:net';
import { describe, expect, it } from 'vitest';
import { clockSync } from '../../../hal/linux/clocks';
import { Simulation } from '../../../hal/mock/simulation';
import { TwampClient } from '../../../host/twamp/client/client';
import { MODES } from '../../../host/twamp/wire/modes';
import { plainNetwork } from '../../../host/twamp/sockets/system-network';
import { lacksAddon } from '../../support/base/namespaces';
import { hex, words } from '../../support/base/packets';
import { until } from '../../support/base/programs';
import {
  ALICE,
  KEYED,
  LOCAL,
  byteStream,
  lacksIpv6,
  measure,
  serve,
  tcpServer,
  udpPeer,
} from '../../support/twamp/twamp';
import { fakeNetwork } from '../../support/twamp/twamp-fuzzing';
import {
  START,
  acceptSession,
  estimateSeconds,
  greeting,
  ntpOf,
  reflectorPacket,
  request,
  senderPacket,
  setUpResponse,
  stop,
} from '../../support/twamp/twamp-packets';

const sending = (...parts: Buffer[]) =>
  tcpServer((socket) => socket.on('error', () => {}).write(Buffer.concat(parts)));

describe.each([LOCAL, '::1'])('at %s', (host) => {
  it.skipIf(host === '::1' && lacksIpv6).each([...MODES, 'light'])('measures in %s mode', async (mode) => {
    const light = mode === 'light';
    const server = await serve({ address: host, ...(light ? { light } : KEYED) });
    const summary = await measure(server, { host, ...(light ? { light } : { ...ALICE, modes: [mode] }) });
    expect(summary).toMatchObject({ mode, sent: 10, received: 10, warnings: [] });
    expect(summary.rttUs.min).toBeGreaterThan(0);
  });
});

it('sends the control messages of the figures, and uses the port that it is given instead', async () => {
  const reflector = await udpPeer((probe, reply) => reply(reflectorPacket(probe)));
  let control;
  const server = await tcpServer((socket) => {
    control = byteStream(socket);
    // Modes is a bit mask, and all the answers come joined.
    control.write(greeting(0xf1), Buffer.alloc(48), acceptSession(0, reflector.port), Buffer.alloc(32));
  });
  const before = ntpOf(Date.now() - 1);
  const summary = await measure(server, { timeoutSeconds: 1.5, reflectorPort: 862, startDelaySeconds: 0.25 });
  const sent = await control.read(1000);
  const senderPort = Number(summary.source.split(':')[1]);
  const asked = request({
    senderPort,
    receiverPort: 862,
    sender: LOCAL,
    receiver: LOCAL,
    timeout: 3n << 31n,
  });
  expect(sent).toEqual(Buffer.concat([setUpResponse(1), asked, START, stop(1)]));
  expect(reflector.received[0].readBigUInt64BE(4)).toBeGreaterThan(before + (1n << 30n));
  expect(summary.received).toBe(10);
});

it('sends zero addresses with -Z, and from the address and port of -S and -P', async () => {
  let control;
  const server = await tcpServer((socket) =>
    (control = byteStream(socket)).write(greeting(1), Buffer.alloc(48), acceptSession(1, 0)),
  );
  const { port } = await serve({ light: true }).then((spare) => (spare.close(), spare));
  await expect(
    measure(server, { zeroAddresses: true, source: LOCAL, testPorts: { low: port, high: port } }),
  ).rejects.toThrow('Accept 1');
  expect((await control.read(1000)).subarray(164 + 12, 164 + 48)).toEqual(
    Buffer.concat([words(port, port)], 36),
  );
});

it('asks for a port in the Dynamic range, uses it if the server names none, and takes up PTP times', async () => {
  for (let turn = 0; turn < 4; turn++) {
    let control;
    const server = await tcpServer((socket) =>
      (control = byteStream(socket)).write(
        greeting(0x201),
        Buffer.alloc(48),
        acceptSession(0, 0),
        Buffer.alloc(32),
      ),
    );
    // Nothing is sent to that port: this network has no wire.
    const network = fakeNetwork();
    const openUdp = (local) => network.openUdp({ ...local, port: 40_000 });
    const client = await TwampClient.start(
      { host: LOCAL, port: server.port, count: 1 },
      { network: { ...network, openUdp } },
    );
    network.clock.run(20);
    const [{ warnings }] = await client.done;
    const sent = await control.read(164 + 112);
    const port = sent.readUInt16BE(164 + 14);
    expect([sent.readUInt32BE(0), port >= 49_152, network.sockets[0].sent[0].port]).toEqual([
      0x201,
      true,
      port,
    ]);
    expect(warnings[0]).toContain('named no port');
  }
});

it.skipIf(lacksIpv6).each([false, true])('takes an address in any spelling (light: %s)', async (light) => {
  const [v6, v4] = [await serve({ address: '0:0::0:1', light }), await serve({ light })];
  expect(await measure(v6, { host: '0:0:0:0:0:0:0:01', source: '0::1', light })).toMatchObject({
    received: 10,
    warnings: [],
  });
  expect(await measure(v4, { host: '::FFFF:7f00:1', light })).toMatchObject({ received: 10, warnings: [] });
  await expect(measure(v4, { host: '127.1', light })).rejects.toThrow('check its spelling');
});

it("takes twping's -L 0, a long -L, and more padding than it sends", async () => {
  const server = await serve({ maxPacketBytes: 65_507 });
  expect(await measure(server, { timeoutSeconds: 0, paddingBytes: 70_000, count: 1 })).toMatchObject({
    received: 1,
    packetBytes: 65_014,
    warnings: [expect.stringContaining('cut to 65000')],
  });
  const client = await TwampClient.start({ host: LOCAL, port: server.port, timeoutSeconds: 3600 });
  client.finish(0);
  await client.done;
  expect(server.events).toEqual([]);
});

it('works when every control byte arrives by itself, encrypted', async () => {
  const server = await serve(KEYED);
  async function trickle(from, to) {
    for await (const bytes of from.on('error', () => {}))
      for (const byte of bytes)
        await new Promise((sent) => to.write(Buffer.of(byte), () => setImmediate(sent)));
    to.end();
  }
  const relay = await tcpServer((near) => {
    const far = connect(server.port, LOCAL).setNoDelay();
    for (const relayed of [trickle(near.setNoDelay(), far), trickle(far, near)]) relayed.catch(() => {});
  });
  expect(await measure(relay, ALICE)).toMatchObject({ mode: 'encrypted', received: 10 });
});

it('runs several sessions on one connection', async () => {
  const server = await serve(KEYED);
  const { summaries } = await measure(server, { ...ALICE, dscp: [0, 0, 0] });
  expect(summaries).toMatchObject([0, 1, 2].map((session) => ({ session, received: 10, strays: 0 })));
  await until(() => server.counters().connections === 0);
  expect(server.counters()).toMatchObject({ acceptedConnections: 1, reflected: 30, droppedClients: 0 });
});

it('warns when it has an identity and the server offers only open mode', async () => {
  expect((await measure(await serve(), ALICE)).warnings).toEqual([expect.stringContaining('only open mode')]);
});

it.each([
  ['no modes', [greeting(0)], {}, /turned us away/],
  ['only modes of other extensions', [greeting(0x60)], {}, /no mode that hopstamp knows \(Modes 0x60\)/],
  [
    'only secure modes',
    [greeting(6)],
    {},
    /offers encrypted, authenticated mode, and not open; give an identity/,
  ],
  [
    'a count over the limit',
    [greeting(2, 65_536)],
    ALICE,
    /65536 rounds .* limit of 32768; .*--max-key-count/,
  ],
  ['a count of 2³² - 1', [greeting(2, 2 ** 32 - 1)], { ...ALICE, maxKeyCount: 65_536 }, /limit of 65536/],
  ['a count of 0', [greeting(2, 0)], ALICE, /1024 or more/],
  ['a refusal of the set-up', [greeting(1), Buffer.alloc(48).fill(5, 15, 16)], {}, /Accept 5.*busy/],
  [
    'an unknown Accept value',
    [greeting(1), Buffer.alloc(48), acceptSession(77, 0)],
    {},
    /refused the session \(Accept 77\)/,
  ],
  ['no port', [greeting(1), Buffer.alloc(48), acceptSession(0, 0)], { reflectorPort: 0 }, /named no port/],
  [
    'a refusal to start',
    [greeting(1), Buffer.alloc(48), acceptSession(0, 9), hex('02'), Buffer.alloc(31)],
    {},
    /refused to start/,
  ],
  ['a wrong HMAC', [greeting(4), Buffer.alloc(96)], ALICE, /wrong HMAC during the request/],
])('ends with a clear error on %s', async (_, answers, options, message) => {
  const failure = await measure(await sending(...answers), options).catch((error) => error);
  expect([failure.name, failure.message]).toEqual(['HopstampError', expect.stringMatching(message)]);
});

it('ends with a clear error when the server hangs up, says nothing, or is not there', async () => {
  await expect(measure(await tcpServer((socket) => socket.end('SSH-2.0\r\n')))).rejects.toThrow(
    /closed the connection during its greeting/,
  );
  const clock = new Simulation();
  let failure;
  measure(await sending(), {}, { network: { clock } }).catch((error) => (failure = error));
  await until(() => (clock.run(5), failure));
  expect(failure.message).toMatch(/did not send in time/);
  const gone = await serve().then((server) => (server.close(), server));
  await expect(measure(gone)).rejects.toThrow(/nothing listens there.*--light/);
});

it('keeps what it measured when the server goes away', async () => {
  const server = await serve();
  const client = await TwampClient.start({
    host: LOCAL,
    port: server.port,
    count: 10_000,
    schedule: '0.005f',
  });
  await until(() => client.summaries()[0].received >= 3);
  server.close();
  const [{ sent, received, lost, warnings }] = await client.done;
  expect([received >= 3, received + lost, warnings[0]]).toEqual([
    true,
    sent,
    expect.stringContaining('cut short'),
  ]);
});

it.skipIf(lacksAddon())(
  "gives the kernel's view of the clock as the Error Estimate (needs the addon)",
  async () => {
    const { synchronised, maxErrorUs } = clockSync();
    const reply = await (await udpPeer()).ask(senderPacket(), (await serve({ light: true })).port);
    const estimate = reply.readUInt16BE(12);
    expect(estimate >> 14).toBe(synchronised ? 2 : 0);
    // A time daemon may change the kernel's figure at any moment.
    expect(Math.abs(estimateSeconds(estimate) - maxErrorUs / 1e6)).toBeLessThan(0.5);
  },
);

describe('on plain sockets', () => {
  const network = plainNetwork('this is a test');

  it('measures, and knows no reverse hops', async () => {
    const summary = await measure(await serve({}, { network }), {}, { network });
    expect(summary).toMatchObject({ received: 10, kernelTimestamps: false, reverse: { hops: null } });
  });

  it('refuses a DSCP that it could not set', async () => {
    const server = await serve({}, { network });
    await expect(measure(server, { dscp: [46] }, { network })).rejects.toThrow(/DSCP cannot be set here/);
    await expect(
      measure(server, { dscp: [46] }, { network: { ...network, shortcoming: undefined } }),
    ).rejects.toThrow('Accept 3');
  });
});
