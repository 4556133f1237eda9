// The client against reflectors that do what routers are reported to do.
import { describe, expect, it } from 'vitest';
import { ntpSpan, reflectorPacket } from '../../support/twamp/twamp-packets';
import { scripted, simulate } from '../../support/twamp/twamp-simulation';

const steady = (us: number) => ({ min: us, max: us });
const warning = (pattern: RegExp) => [expect.stringMatching(pattern)];
const [NTP, PTP] = [0x8001, 0xc001];

/** An NTP time in PTP's format, on a scale that is `aheadSeconds` ahead of UTC. */
const ptpOf = (ntp: bigint, aheadSeconds: number) =>
  (((ntp >> 32n) - 2_208_988_800n + BigInt(aheadSeconds)) << 32n) +
  (((ntp & 0xffffffffn) * 1_000_000_000n) >> 32n);

/** 100 µs out, 700 µs in the reflector and 200 µs back. */
const timed = (format: (ntp: bigint) => bigint, estimate: number, options = {}) =>
  scripted((probe, send) => {
    const [received, sent] = [100, 800].map((us) => format(probe.readBigUInt64BE(4) + ntpSpan(us)));
    send(reflectorPacket(probe, { received, sent, estimate }));
  }, options);
const RIGHT = { rttUs: steady(300), reflectorUs: steady(700), forward: { delayUs: steady(100) } };
const UNKNOWN = { rttUs: steady(1000), reflectorUs: null, forward: { delayUs: null }, synchronised: false };

describe("a reflector's times", () => {
  it('are read in PTP format, on TAI, by the Z bit', async () => {
    // The seconds change while the reflector holds a probe.
    const summary = await timed((ntp) => ptpOf(ntp, 37), PTP, { schedule: '0.9995f' });
    expect(summary).toMatchObject({ ...RIGHT, synchronised: true, warnings: [] });
  });

  it('are read so in a full session too', async () => {
    const alterReply = (datagram) => {
      for (const at of [4, 16])
        datagram.bytes.writeBigUInt64BE(ptpOf(datagram.bytes.readBigUInt64BE(at), 37), at);
      datagram.bytes[12] |= 0x40;
      return datagram;
    };
    expect(await simulate({ alterReply })).toMatchObject({
      forward: { delayUs: steady(1000) },
      warnings: [],
    });
  });

  it('may be PTP times on UTC, or at an offset that is given', async () => {
    expect(await timed((ntp) => ptpOf(ntp, 0), PTP)).toMatchObject({
      ...RIGHT,
      warnings: warning(/follow UTC/),
    });
    expect(await timed((ntp) => ptpOf(ntp, 38), PTP, { taiOffsetSeconds: 38 })).toMatchObject({
      ...RIGHT,
      warnings: [],
    });
  });

  it('are not used when they count from 1970 without the Z bit, until the format is given', async () => {
    const format = (ntp: bigint) => ptpOf(ntp, 37);
    expect(await timed(format, NTP)).toMatchObject({ ...UNKNOWN, warnings: warning(/--timestamps ptp/) });
    expect(await timed(format, NTP, { timestampFormat: 'ptp' })).toMatchObject({ ...RIGHT, warnings: [] });
  });

  it('are read as NTP when they count from 1900 with the Z bit', async () => {
    expect(await timed((ntp) => ntp, PTP)).toMatchObject({ ...RIGHT, warnings: warning(/were read as NTP/) });
  });

  it('draw a warning when they do not keep pace, as nanoseconds since boot without the Z bit', async () => {
    const { warnings } = await timed((ntp) => ptpOf(ntp, 0) & 0xff_ffffffffn, 1);
    expect(warnings).toEqual(warning(/does not keep pace/));
  });

  it.each([
    ['both are zero', () => 0n, NTP, /had zero/],
    ['nanoseconds pass a second', (ntp) => ptpOf(ntp, 37) + 2_000_000_000n, PTP, /impossible/],
  ])('are not used when %s', async (_, format, estimate, pattern) => {
    expect(await timed(format, estimate)).toMatchObject({ ...UNKNOWN, warnings: warning(pattern) });
  });

  it('come with a caveat when the two are always the same', async () => {
    const { caveats } = await scripted((probe, send) => send(reflectorPacket(probe)));
    expect(caveats).toEqual([expect.stringContaining('the same time')]);
  });
});

describe('a reply', () => {
  const altered = (alter: (reply: Buffer, probe: Buffer) => Buffer, options = {}) =>
    scripted((probe, send) => send(alter(reflectorPacket(probe), probe), 25_000), options);

  it.each([
    ['ends after the sequence number that it quotes', (reply) => reply.subarray(0, 28)],
    ['ends before the TTL', (reply) => reply.subarray(0, 36)],
    ['quotes zero for the timestamp', (reply) => reply.fill(0, 28)],
    ['quotes zero for the sequence number', (reply) => reply.fill(0, 24, 28).fill(0, 40)],
  ])('counts when it %s', async (_, alter) => {
    expect(await altered(alter)).toMatchObject({
      received: 10,
      duplicates: 0,
      rttUs: steady(25_000),
      forward: { hops: null },
      warnings: [],
    });
  });

  it.each([
    ['is cut to 24 bytes', (reply) => reply.subarray(0, 24), /^10 replies were too short .* 24 bytes/],
    ['quotes only zeros', (reply) => reply.fill(0, 24), /^10 replies had zeros/],
    ['quotes another timestamp', (reply) => reply.fill(9, 28, 36), /^10 replies quoted/],
    ['is the probe itself', (_, probe) => probe, /^10 probes came back unchanged/],
  ])('is explained, with no word of a firewall, when it %s', async (_, alter, pattern) => {
    expect(await altered(alter)).toMatchObject({ received: 0, warnings: warning(pattern) });
  });

  it.each([{ port: 999 }, { address: '127.0.0.9' }])(
    'counts, with a warning, when it comes from %j',
    async (from) => {
      expect(await simulate({ alterReply: (datagram) => ({ ...datagram, ...from }) })).toMatchObject({
        received: 100,
        warnings: warning(/^100 replies came from 127\.0\.0\.\d:\d+, and not from/),
      });
    },
  );

  it('from another address has to quote the timestamp', async () => {
    const alterReply = (datagram) => ({
      ...datagram,
      address: '127.0.0.9',
      bytes: datagram.bytes.fill(0, 28, 36),
    });
    expect(await simulate({ alterReply })).toMatchObject({ received: 0, strays: 100 });
  });

  it('that quotes a TTL of 255 across routers gives no forward hops', async () => {
    const { forward, reverse } = await simulate({
      alterProbe: (datagram) => ({ ...datagram, ttl: undefined }),
    });
    expect([forward.hops, reverse.hops]).toEqual([null, steady(5)]);
  });
});

describe('the direction of loss', () => {
  const dropping = (at: number) => (datagram) =>
    [3, 4, 50].includes(datagram.bytes.readUInt32BE(at)) ? undefined : datagram;
  const numbering = (number: (reply: Buffer) => number) => (datagram) => (
    datagram.bytes.writeUInt32BE(number(datagram.bytes)),
    datagram
  );

  it.each([
    ['copies our numbers', (reply) => reply.readUInt32BE(24)],
    ['always gives 0', () => 0],
    ['swaps the bytes of its numbers', (reply) => reply.readUInt32LE(0)],
  ])('is not stated for a server that %s', async (_, number) => {
    expect(await simulate({ alterProbe: dropping(0), alterReply: numbering(number) })).toMatchObject({
      lost: 3,
      forward: { lost: null },
      reverse: { lost: null },
      caveats: expect.arrayContaining([expect.stringContaining('in which direction')]),
    });
  });

  it('is right for a server that counts from 1', async () => {
    const summary = await simulate({
      alterProbe: dropping(0),
      alterReply: numbering((reply) => reply.readUInt32BE(0) + 1),
    });
    expect([summary.forward.lost, summary.reverse.lost]).toEqual([3, 0]);
  });

  it('is found, when only replies are lost, by sending the last probe again', async () => {
    const summary = await simulate({ alterReply: dropping(24) });
    expect(summary).toMatchObject({
      sent: 100,
      duplicates: 0,
      strays: 0,
      forward: { lost: 0 },
      reverse: { lost: 3 },
    });
    expect(summary.packets.forward.slice(99).map((packet) => packet.readUInt32BE(28))).toEqual([99, 99]);
  });
});

it('loses nothing to a server that honours Start Time by a clock that is years behind', async () => {
  // Only the server's own clock then decides: it is shown no time from the client's.
  const alterProbe = (datagram) => (datagram.bytes.fill(0, 4, 12).writeUInt32BE(3e9, 4), datagram);
  const alterReply = (datagram) => (datagram.bytes.fill(0, 28, 36), datagram);
  const serverClock = { offsetSeconds: -1e8, synchronised: false };
  expect(
    await simulate({ alterProbe, alterReply, serverClock, client: { startDelaySeconds: 2 } }),
  ).toMatchObject({ lost: 0 });
});
