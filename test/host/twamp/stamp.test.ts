// STAMP's extensions. The bytes here are laid out from RFC 8762 and RFC 8972, and signed straight on node:crypto.
import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { twampTable } from '../../../host/cli/twamp/twamp-table';
import { lacksAddon } from '../../support/base/namespaces';
import { hex, words } from '../../support/base/packets';
import { until } from '../../support/base/programs';
import { ALICE, KEYED, SECRET, lacksIpv6, measure, serve, udpPeer } from '../../support/twamp/twamp';
import { long, ntpSpan, quad, reflectorPacket, stampPacket, tlv } from '../../support/twamp/twamp-packets';
import { scripted, simulate } from '../../support/twamp/twamp-simulation';

const [PADDING, LOCATION, TIMESTAMP, COS, DIRECT, FOLLOW_UP, HMAC] = [1, 2, 3, 4, 5, 7, 8];
const [U, M, I] = [0x80, 0x40, 0x20];
const steady = (us: number) => ({ min: us, max: us });
const hmac = (key: Buffer, ...parts: Buffer[]) =>
  createHmac('sha256', key).update(Buffer.concat(parts)).digest().subarray(0, 16);
const signedTlvs = (sequence: number, tlvs: Buffer[], flags = U, key = SECRET) => [
  ...tlvs,
  tlv(HMAC, hmac(key, long(sequence), ...tlvs), flags),
];

function authenticated(tlvs: Buffer[] = [], key = SECRET) {
  const base = Buffer.concat([long(7), Buffer.alloc(12), hex('deadbeef00c0ffee 8a05 1234')], 96);
  return Buffer.concat([base, hmac(key, base), ...tlvs]);
}

async function reflector(options = {}) {
  const [server, sender] = [await serve({ light: true, ...options }), await udpPeer()];
  const ask = (probe: Buffer) => sender.ask(probe, server.port);
  const answer = async (...tlvs: Buffer[]) => (await ask(stampPacket(tlvs))).subarray(44);
  async function drops(probe: Buffer, reason: string) {
    const before = server.counters().dropped[reason];
    sender.send(probe, server.port);
    await until(() => server.counters().dropped[reason] > before);
  }
  return { server, sender, ask, answer, drops };
}

describe('the reflector', () => {
  it('copies the session id, and answers only those that it is given', async () => {
    const { ask, drops } = await reflector({ ssids: [0x1234] });
    expect((await ask(stampPacket())).subarray(14, 16)).toEqual(hex('1234'));
    await drops(stampPacket([], { ssid: 5 }), 'outsideSession');
  });

  it.each([
    [
      'clears U and the other flags of one that it knows',
      [tlv(PADDING, hex('abcd'), 0xff)],
      [tlv(PADDING, hex('abcd'), 0)],
    ],
    [
      'sets U on one that it does not, and goes on',
      [tlv(200, hex('ab'), 0), tlv(PADDING, 0)],
      [tlv(200, hex('ab'), U), tlv(PADDING, 0, 0)],
    ],
    [
      'sets M on a wrong length, and stops',
      [tlv(PADDING, 1), tlv(COS, 5), tlv(PADDING, 1)],
      [tlv(PADDING, 1, 0), tlv(COS, 5, M), tlv(PADDING, 1, U)],
    ],
    ['sets M on one that runs past the end', [hex('8001 0009 aa')], [hex('4001 0009 aa')]],
    [
      'zeroes a Follow-Up of the wrong length',
      [tlv(FOLLOW_UP, Buffer.alloc(13, 1))],
      [tlv(FOLLOW_UP, Buffer.alloc(13).fill(1, 12), M)],
    ],
    [
      'sets I on all when it has no key for an HMAC',
      signedTlvs(7, [tlv(TIMESTAMP, 4)]),
      [tlv(TIMESTAMP, 4, U | I), signedTlvs(7, [tlv(TIMESTAMP, 4)], U | I)[1]],
    ],
    ["leaves TWAMP Light's zero padding alone", [Buffer.alloc(9)], [Buffer.alloc(9)]],
  ])('%s', async (_, asked, answered) => {
    expect(await (await reflector()).answer(...asked)).toEqual(Buffer.concat(answered));
  });

  it('gives the ports and addresses of Location, or hides them', async () => {
    const asked = tlv(
      LOCATION,
      Buffer.concat([Buffer.alloc(4), tlv(1, 8), tlv(99, 2, 0), tlv(4, 16), tlv(7, 16), tlv(7, 3)]),
    );
    for (const hideLocation of [false, true]) {
      const { server, sender, answer } = await reflector({ hideLocation });
      const address = Buffer.concat([hex(hideLocation ? '00' : '7f000001')], 16);
      const ports = hideLocation ? words(0, 0) : words(server.port, sender.port);
      const subs = [tlv(3, 8, 0), tlv(99, 2, U), tlv(5, address, 0), tlv(8, address, 0), tlv(7, 3, M)];
      expect(await answer(asked)).toEqual(tlv(LOCATION, Buffer.concat([ports, ...subs]), 0));
    }
  });

  it('counts and follows up each session by itself, with numbers of its own', async () => {
    const { ask } = await reflector();
    const probe = (ssid: number) =>
      stampPacket([tlv(DIRECT, Buffer.concat([long(77)], 12)), tlv(FOLLOW_UP, Buffer.alloc(16, 9))], {
        ssid,
      });
    const [first, other, second] = [await ask(probe(1)), await ask(probe(2)), await ask(probe(1))];
    const counts = (count: number) => tlv(DIRECT, Buffer.concat([long(77), long(count), long(count)]), 0);
    expect([first, other, second].map((reply) => reply.readUInt32BE(0))).toEqual([0, 0, 1]);
    for (const reply of [first, other])
      expect(reply.subarray(44)).toEqual(Buffer.concat([counts(1), tlv(FOLLOW_UP, 16, 0)]));
    const left = second.readBigUInt64BE(68);
    expect(second.subarray(44)).toEqual(
      Buffer.concat([counts(2), tlv(FOLLOW_UP, Buffer.concat([long(0), quad(left), hex('02000000')]), 0)]),
    );
    expect([left >= first.readBigUInt64BE(4) - 8n, left < other.readBigUInt64BE(16)]).toEqual([true, true]);
  });

  it.each([{ stateful: false }, { maxSessions: 1 }])(
    'has no counts or follow-up to give with %j',
    async (options) => {
      const { ask } = await reflector(options);
      const tlvs = [tlv(DIRECT, 12), tlv(FOLLOW_UP, 16)];
      for (const ssid of [1, 2]) await ask(stampPacket(tlvs, { ssid }));
      const reply = await ask(stampPacket(tlvs, { ssid: 2 }));
      expect([reply.readUInt32BE(0), reply.subarray(44)]).toEqual([
        7,
        Buffer.concat([tlv(DIRECT, 12, U), tlv(FOLLOW_UP, 16, 0)]),
      ]);
    },
  );

  it('numbers the replies to plain probes when it is stateful', async () => {
    const { ask } = await reflector({ stateful: true });
    expect(
      [await ask(stampPacket()), await ask(stampPacket())].map((reply) => reply.readUInt32BE(0)),
    ).toEqual([0, 1]);
  });

  it.skipIf(lacksAddon())('answers Class of Service by its policy (needs the addon)', async () => {
    const { answer } = await reflector({ allowedDscps: [46] });
    expect(await answer(tlv(COS, hex('b800 ffff')))).toEqual(tlv(COS, hex('b800 0000'), 0));
    expect(await answer(tlv(COS, hex('2800 0000')))).toEqual(tlv(COS, hex('2801 0000'), 0));
  });
});

describe('the reflector with a key', () => {
  it('gives the 112 bytes of the authenticated figure, under whichever key fits', async () => {
    const { ask } = await reflector({ passPhrases: new Map([['bob', Buffer.of(1)], ...KEYED.passPhrases]) });
    const reply = await ask(authenticated([tlv(PADDING, 3)]));
    const figure =
      '^00000007 0{24} .{16} .{4} 1234 0{8} .{16} 0{16} 00000007 0{24} deadbeef00c0ffee 8a05 0{12} .. 0{30}$';
    expect(reply.toString('hex', 0, 96)).toMatch(new RegExp(figure.replaceAll(' ', '')));
    expect(reply.subarray(96)).toEqual(
      Buffer.concat([hmac(SECRET, reply.subarray(0, 96)), tlv(PADDING, 3, 0)]),
    );
  });

  it('drops a wrong HMAC, an open probe, and the answer of another reflector with the key', async () => {
    const { ask, drops, server } = await reflector(KEYED);
    await drops(authenticated([], Buffer.of(1)), 'badHmac');
    await drops(stampPacket(), 'badHmac');
    await drops(await (await reflector(KEYED)).ask(await ask(authenticated())), 'bounced');
    expect(server.events).toEqual([expect.stringContaining('fits no key'), expect.stringContaining('-A AO')]);
  });

  it("signs its answers over the reply's own sequence number", async () => {
    const { ask } = await reflector(KEYED);
    const reply = await ask(authenticated([...signedTlvs(7, [tlv(FOLLOW_UP, 16)]), tlv(PADDING, 2)]));
    expect(reply.subarray(112)).toEqual(
      Buffer.concat([...signedTlvs(0, [tlv(FOLLOW_UP, 16, 0)], 0), tlv(PADDING, 2, 0)]),
    );
  });

  it.each([
    ['is missing', [tlv(TIMESTAMP, 4)]],
    ['is wrong', signedTlvs(8, [tlv(TIMESTAMP, 4)])],
    ['is not the last', [...signedTlvs(7, [tlv(PADDING, 4)]), tlv(TIMESTAMP, 4)]],
  ])('sets I on every TLV, and answers none, when the HMAC TLV %s', async (_, tlvs) => {
    const reply = await (await reflector(KEYED)).ask(authenticated(tlvs));
    expect(reply.subarray(112)).toEqual(
      Buffer.concat(tlvs.map((each) => Buffer.from(each).fill(U | I, 0, 1))),
    );
  });
});

describe('the client', () => {
  const STAMP = { server: { light: true }, client: { stamp: true } };

  it('sends the TLVs of the figures, with U set and a session id', async () => {
    const { packets } = await simulate({
      ...STAMP,
      client: { ssid: 0x1234, dscp: [46], paddingBytes: 140, zeroPadding: true },
    });
    const location = tlv(LOCATION, Buffer.concat([Buffer.alloc(4), tlv(7, 16), tlv(4, 16)]));
    const tlvs = [
      tlv(COS, hex('b8000000')),
      tlv(FOLLOW_UP, 16),
      tlv(TIMESTAMP, 4),
      tlv(DIRECT, Buffer.concat([long(3)], 12)),
      location,
    ];
    expect(packets.forward[2].subarray(28 + 14)).toEqual(
      stampPacket([...tlvs, tlv(PADDING, 6)]).subarray(14),
    );
  });

  it.each([
    [100, 70, []],
    [34, 4, []],
    [31, 4, [expect.stringContaining('raised to 34')]],
  ])('makes -s %d an Extra Padding TLV with --light too', async (paddingBytes, length, warnings) => {
    const summary = await simulate({ ...STAMP, client: { light: true, paddingBytes } });
    const after = summary.packets.forward[0].subarray(28 + 44);
    expect([after.length, after.subarray(0, 4), summary.warnings]).toEqual([
      length,
      words(0x8001, length - 4),
      warnings,
    ]);
  });

  it('signs the base packet and the TLVs', async () => {
    const { packets } = await simulate({
      server: { light: true, ...KEYED },
      client: { ...ALICE, ssid: 9, tlvs: ['timestamp'] },
    });
    const probe = packets.forward[5].subarray(28);
    expect(probe.toString('hex', 0, 96)).toMatch(/^000000050{24}.{20}00090{136}$/);
    expect(probe.subarray(96)).toEqual(
      Buffer.concat([hmac(SECRET, probe.subarray(0, 96)), ...signedTlvs(5, [tlv(TIMESTAMP, 4)])]),
    );
  });

  it.each([
    ['open', {}, {}],
    ['authenticated', KEYED, ALICE],
    ['open with signed TLVs', { ...KEYED, modes: ['open'] }, { ...ALICE, modes: ['open'] }],
  ])('gets every answer when %s', async (_, server, client) => {
    const summary = await simulate({
      server: { light: true, syncSource: 'gnss', ...server },
      client: { stamp: true, ...client },
    });
    const clock = { source: 'gnss', method: 'software' };
    expect(summary).toMatchObject({ received: 100, rttUs: steady(2000), warnings: [] });
    expect(summary.stamp).toMatchObject({
      unanswered: [],
      followUps: 99,
      location: { source: summary.source, destination: summary.target },
      timestamps: { receive: clock, transmit: clock },
      counters: { senderSent: 100, reflectorReceived: 100, reflectorSent: 100 },
    });
  });

  it('reports changes of DSCP and ECN on each way', async () => {
    const summary = await simulate({
      ...STAMP,
      client: { dscp: [46], ecn: 2 },
      alterProbe: (datagram) => ({
        ...datagram,
        tos: datagram.bytes[3] < 10 ? datagram.tos | 3 : datagram.tos,
      }),
      alterReply: (datagram) => ({ ...datagram, tos: datagram.tos & 3 }),
    });
    expect(summary.warnings).toEqual([
      '10 probes had their ECN changed from ect0 to ce on the forward path',
      '100 replies had their DSCP changed from 46 to 0 on the reverse path',
    ]);
    expect(twampTable(summary)).toEqual(
      expect.arrayContaining([
        'DSCP: kept forward, 100 changed reverse',
        'ECN: 10 changed forward, kept reverse',
      ]),
    );
  });

  it("does not blame the path for a reflector's own DSCP or ECN", async () => {
    const summary = await simulate({
      server: { light: true, allowedDscps: [0] },
      client: { dscp: [46], ecn: 1, tlvs: ['cos'] },
      alterProbe: (datagram) => ({ ...datagram, tos: 41, bytes: datagram.bytes.fill(0, 50) }),
    });
    expect(summary.reverse).toMatchObject({ dscpChanges: [], ecnChanges: null });
    expect(summary.warnings[0]).toContain('does not allow DSCP 46');
  });

  it.each(['0.01f', '5f'])(
    'takes the time of sending from the follow-up, at gaps of %s',
    async (schedule) => {
      let last = Buffer.alloc(16);
      const { probes } = await scripted(
        (probe, send, i) => {
          const received = probe.readBigUInt64BE(4) + ntpSpan(100);
          const base = Buffer.concat(
            [reflectorPacket(probe, { sequence: 50 + i, received, sent: received + ntpSpan(200) })],
            44,
          );
          if (i !== 2) send(Buffer.concat([base, tlv(FOLLOW_UP, last, 0)]));
          last = Buffer.concat([long(50 + i), quad(received + ntpSpan(i === 4 ? 5000 : 700))], 16);
        },
        { tlvs: ['follow-up'], count: 7, schedule },
      );
      // A reply keeps its own time when the next is lost, when the follow-up is impossible, and when it is the last.
      expect(probes.map(({ rttUs }) => rttUs)).toEqual([300, 800, null, 300, 800, 300, 800]);
    },
  );

  it('tells in which direction losses were', async () => {
    for (const link of [{ forward: { loss: 0.1 } }, { reverse: { loss: 0.1 } }]) {
      const { forward, reverse, probes } = await simulate({ ...STAMP, link });
      const between = probes.slice(
        probes.findIndex(({ lost }) => !lost),
        probes.findLastIndex(({ lost }) => !lost),
      );
      const lost = between.filter((probe) => probe.lost).length;
      expect([lost > 0, forward.lost, reverse.lost]).toEqual(
        link.forward ? [true, lost, 0] : [true, 0, lost],
      );
    }
  });

  it.each([
    ['U is set', (bytes) => bytes.fill(U, 44, 45), ['cos'], []],
    ['M is set', (bytes) => bytes.fill(M, 44, 45), ['cos', 'timestamp'], [/malformed/]],
    ['I is set', (bytes) => bytes.fill(I, 52, 53), ['cos', 'timestamp'], [/failed their HMAC/]],
    ['the reply is cut', (bytes) => bytes.subarray(0, 55), ['timestamp'], []],
  ])('does not read a TLV when %s', async (_, alter, unanswered, warnings) => {
    const alterReply = (datagram) => ({ ...datagram, bytes: alter(datagram.bytes) });
    expect(await simulate({ ...STAMP, client: { tlvs: ['cos', 'timestamp'] }, alterReply })).toMatchObject({
      received: 100,
      stamp: { unanswered },
      warnings: warnings.map((pattern) => expect.stringMatching(pattern)),
    });
  });

  it('does not read TLVs that were changed after they were signed, nor replies from a reflector with no key', async () => {
    const alterReply = (datagram) => (datagram.bytes[117]++, datagram);
    const client = { stamp: true, ...ALICE };
    expect(await simulate({ server: { light: true, ...KEYED }, client, alterReply })).toMatchObject({
      forward: { dscpChanges: null },
      warnings: [expect.stringContaining('TLVs with a wrong HMAC')],
    });
    expect((await simulate({ ...STAMP, client })).warnings).toEqual([
      expect.stringContaining('the same key'),
    ]);
  });

  it('measures against a TWAMP Light reflector, or stops if it is to', async () => {
    const light = (options) => scripted((probe, send) => send(reflectorPacket(probe)), options);
    const { received, warnings, caveats } = await light({ stamp: true });
    expect([received, warnings, caveats.join()]).toEqual([
      10,
      [],
      expect.stringMatching(/session id.*did not answer these TLVs: cos/),
    ]);
    expect(await light({ requireSsid: true })).toMatchObject({
      sent: 1,
      warnings: [expect.stringContaining('was stopped')],
    });
  });

  it.skipIf(lacksAddon() || lacksIpv6)(
    "gets the kernel's follow-up times and its own IPv6 address (needs the addon)",
    async () => {
      const server = await serve({ light: true, address: '::1' });
      const [first, second] = (await measure(server, { host: '::1', stamp: true, dscp: [0, 10] })).summaries;
      expect(second).toMatchObject({
        received: 10,
        warnings: [],
        stamp: { unanswered: [], location: { source: second.source } },
      });
      expect([first.stamp.followUps > 0, first.stamp.ssid === second.stamp.ssid]).toEqual([true, false]);
    },
  );
});
