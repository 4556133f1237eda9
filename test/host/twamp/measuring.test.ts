import { describe, expect, it } from 'vitest';
import { MockLink } from '../../../hal/mock/link';
import { Simulation } from '../../../hal/mock/simulation';
import { MODES } from '../../../host/twamp/wire/modes';
import { chain } from '../../support/lab/chain';
import { hex } from '../../support/base/packets';
import { ALICE, KEYED } from '../../support/twamp/twamp';
import { estimateSeconds, long, ntpSpan, reflectorPacket } from '../../support/twamp/twamp-packets';
import { clockOn, measureIn, networkOn, scripted, simulate } from '../../support/twamp/twamp-simulation';

const ASYMMETRIC = { forward: { delayUs: 1500 }, reverse: { delayUs: 4000 } };
const steady = (us: number) => ({ min: us, max: us });
const sizes = (packets: Buffer[]) => [...new Set(packets.map((packet) => packet.length - 28))];

describe('delays', () => {
  it.each(MODES)('are split by direction in %s mode, with hops', async (mode) => {
    expect(
      await simulate({ link: ASYMMETRIC, server: KEYED, client: { ...ALICE, modes: [mode] } }),
    ).toMatchObject({
      mode,
      received: 100,
      rttUs: steady(5500),
      forward: { delayUs: steady(1500), hops: steady(3) },
      reverse: { delayUs: steady(4000), hops: steady(5) },
      synchronised: true,
      warnings: [],
    });
  });

  it.each(['2036-02-07T06:28:15.500Z', '2050-01-01T00:00:00Z'])('are right from %s on', async (time) => {
    const startsAt = new Date(time);
    const summary = await simulate({ link: ASYMMETRIC, startsAt, client: { startDelaySeconds: 0.25 } });
    expect(summary).toMatchObject({ received: 100, forward: { delayUs: steady(1500) }, rttUs: steady(5500) });
    expect(summary.probes.at(-1).timeUnixMs - startsAt.getTime()).toBe(1250);
    const seconds = summary.packets.reverse.at(-1).readUInt32BE(32);
    expect(seconds).toBe((Math.floor(startsAt.getTime() / 1000 + 1.25) + 2_208_988_800) % 2 ** 32);
  });

  it('are marked when a clock is not synchronised, and the round trip is still right', async () => {
    const serverClock = { offsetSeconds: -3600, synchronised: false, errorUs: 16e6 };
    const summary = await simulate({ link: ASYMMETRIC, serverClock });
    expect(summary).toMatchObject({ received: 100, rttUs: steady(5500), synchronised: false, errorUs: null });
    expect(summary.forward.delayUs.median).toBe(1500 - 3600e6);
    const estimate = summary.packets.reverse[0].readUInt16BE(40);
    expect([estimate >> 14, estimateSeconds(estimate)]).toEqual([0, 16.125]);
  });

  it("carry the sum of the two clocks' errors", async () => {
    const { errorUs, forward } = await simulate({ serverClock: { offsetSeconds: 0.002, errorUs: 2000 } });
    expect(forward.delayUs.median).toBe(3000);
    expect(errorUs).toBeGreaterThan(2000);
    expect(errorUs).toBeLessThan(2150);
  });

  it('do not believe a claim of synchronisation that a negative delay disproves', async () => {
    expect(await simulate({ serverClock: { offsetSeconds: 1 } })).toMatchObject({
      synchronised: false,
      errorUs: null,
      warnings: [expect.stringContaining('both clocks claim')],
    });
  });

  it("leave out the reflector's own time", async () => {
    const summary = await scripted((probe, send) => {
      const received = probe.readBigUInt64BE(4) + ntpSpan(100);
      send(reflectorPacket(probe, { received, sent: received + ntpSpan(700) }));
    });
    expect(summary).toMatchObject({
      rttUs: steady(300),
      reflectorUs: steady(700),
      reverse: { delayUs: steady(200) },
    });
  });

  it.each([-5000, 5000])('leave in a reflector time of %d µs, which cannot be', async (us) => {
    const summary = await scripted((probe, send) =>
      send(reflectorPacket(probe, { sent: probe.readBigUInt64BE(4) + ntpSpan(us) })),
    );
    expect(summary).toMatchObject({ rttUs: steady(1000), reflectorUs: null, forward: { delayUs: null } });
    expect(summary.warnings).toEqual([expect.stringContaining('10 replies had impossible')]);
  });

  it('give percentiles that are samples, and variation between consecutive probes only (RFC 3393)', async () => {
    const delays = [1000, 1200, 1100, null, 9000, 8500];
    const summary = await scripted((probe, send, i) => delays[i] && send(reflectorPacket(probe), delays[i]), {
      count: 6,
    });
    expect(summary.rttUs).toEqual({ min: 1000, median: 1200, mean: 4160, p95: 9000, p99: 9000, max: 9000 });
    expect(summary.rttIpdvUs).toMatchObject({ min: -500, median: -100, max: 200 });
    expect([summary.reverse.ipdvUs, summary.forward.ipdvUs.max]).toEqual([summary.rttIpdvUs, 0]);
  });
});

describe('counts', () => {
  it.each([1, 2, 3])('of loss in each direction are what the link dropped (seed %d)', async (seed) => {
    const link = { forward: { loss: 0.1 }, reverse: { loss: 0.05 } };
    const summary = await simulate({ link, seed, client: { count: 1000 } });
    const afterLastReply = 999 - summary.probes.findLastIndex((probe) => !probe.lost);
    const dropped = [summary.link.forward.dropped, summary.link.reverse.dropped];
    const unexplained = [dropped[0] - summary.forward.lost, dropped[1] - summary.reverse.lost];
    expect([summary.lost, unexplained[0] + unexplained[1]]).toEqual([
      dropped[0] + dropped[1],
      afterLastReply,
    ]);
    expect(Math.min(...unexplained)).toBeGreaterThanOrEqual(0);
    expect(summary.probes.map((probe) => probe.sequence)).toEqual([...Array(1000).keys()]);
  });

  it('of duplicates do not disturb those of loss', async () => {
    const link = { forward: { duplication: 0.2, loss: 0.1 }, reverse: { duplication: 0.1 } };
    const summary = await simulate({ link, client: { count: 500 } });
    expect(summary.duplicates).toBe(summary.packets.reverse.length - summary.received);
    expect([summary.forward.lost, summary.reverse.lost]).toEqual([summary.link.forward.dropped, 0]);
  });

  it('of loss have no direction with a stateless reflector, and have one with a stateful one', async () => {
    const stateless = await simulate({
      link: { forward: { loss: 0.2 } },
      server: { light: true },
      client: { light: true },
    });
    expect(stateless).toMatchObject({ lost: stateless.link.forward.dropped, forward: { lost: null } });
    let sequence = 5000;
    const stateful = await scripted((probe, send, i) => {
      if (i === 2 || i === 3) return;
      const reply = reflectorPacket(probe, { sequence: sequence++ });
      if (i !== 6) send(reply);
    });
    expect(stateful).toMatchObject({ lost: 3, forward: { lost: 2 }, reverse: { lost: 1 } });
  });

  it.each([
    // RFC 4737, 7.1 to 7.3: packet 4 is late; 5 and 6 are; 4, 5 and 6 are.
    [[1, 2, 3, 5, 6, 7, 8, 4, 9, 10], 1],
    [[1, 2, 3, 4, 7, 5, 6, 8, 9, 10], 2],
    [[1, 2, 3, 7, 8, 9, 10, 4, 5, 6, 11], 3],
  ])('of reordering follow RFC 4737 for arrivals %j', async (order, reordered) => {
    const summary = await scripted(
      (probe, send, i) => send(reflectorPacket(probe), 150_000 - 10_000 * i + 100 * order.indexOf(i + 1)),
      { count: order.length },
    );
    expect(summary).toMatchObject({ reordered, lost: 0 });
  });

  it('take in stray and out-of-range sequence numbers, and the test goes on', async () => {
    const summary = await scripted((probe, send, i) => {
      if (i === 4) {
        for (const number of [5, 14, 0xffffffff]) send(reflectorPacket(probe).fill(long(number), 24, 28), 10);
        send(reflectorPacket(probe).fill(1, 28, 36), 10);
        send(hex('abcdef'), 10);
      }
      send(reflectorPacket(probe));
    });
    expect(summary).toMatchObject({
      received: 10,
      rttUs: steady(1000),
      strays: 4,
      damaged: 1,
      duplicates: 0,
    });
  });

  it('keep a probe lost when its reply is late', async () => {
    const summary = await scripted(
      (probe, send, i) => send(reflectorPacket(probe), i === 3 ? 50_001 : 50_000),
      { timeoutSeconds: 0.05 },
    );
    expect(summary).toMatchObject({ received: 9, lost: 1, late: 1 });
  });

  it.each(['authenticated', 'encrypted'])(
    'take a reply with a wrong HMAC for damaged in %s mode',
    async (mode) => {
      const summary = await simulate({
        link: { reverse: { corruption: 0.5 } },
        server: KEYED,
        client: { ...ALICE, modes: [mode] },
      });
      expect(summary.damaged).toBeGreaterThan(5);
      expect(summary.lost).toBeGreaterThanOrEqual(summary.damaged);
      if (mode === 'encrypted') expect(summary.forward.delayUs).toMatchObject(steady(1000));
    },
  );
});

describe('probes', () => {
  it('go out on time when nothing comes back, with a warning that says why that may be', async () => {
    const summary = await simulate({ link: { loss: 1 }, client: { count: 10_000, schedule: '0.001f' } });
    expect(summary).toMatchObject({ sent: 10_000, lost: 10_000, sendingSeconds: 9.999, rttUs: null });
    expect(summary.warnings).toEqual([
      expect.stringMatching(/nothing came back.*firewall.*port translation/),
    ]);
  });

  it('are all sent by a host that is too slow for the schedule, with a warning', async () => {
    const simulation = new Simulation();
    const slow = {
      ...clockOn(simulation),
      after: (us, action) => simulation.after(Math.max(0, us) + 50_000, action),
    };
    const network = networkOn(new MockLink(simulation).near, slow);
    const summary = await measureIn(simulation, network, { light: true, count: 1000, schedule: '0.0001f' });
    expect([summary.sent, summary.warnings[1]]).toEqual([
      1000,
      expect.stringContaining('could not send as fast'),
    ]);
  });

  it("follow twping's schedules", async () => {
    const { probes } = await simulate({ client: { count: 4000, schedule: '0.01e,0f' } });
    const gaps = probes.slice(1).map((probe, i) => probe.timeUnixMs - probes[i].timeUnixMs);
    const random = gaps.filter((_, i) => i % 2 === 1);
    expect(new Set(gaps.filter((_, i) => i % 2 === 0))).toEqual(new Set([0]));
    // An exponential gap is below its mean 63% of the time. The margin is six standard deviations.
    expect(Math.abs(random.filter((ms) => ms < 10).length / random.length - 0.632)).toBeLessThan(0.065);
  });

  it.each([
    ['open', 41],
    ['mixed', 41],
    ['authenticated', 112],
    ['encrypted', 112],
  ])('are the size of their replies by default in %s mode: %d bytes', async (mode, size) => {
    const { packets } = await simulate({ server: KEYED, client: { ...ALICE, modes: [mode] } });
    expect([sizes(packets.forward), sizes(packets.reverse)]).toEqual([[size], [size]]);
  });

  it("are STAMP's 44 bytes with --light, all zeros after the Error Estimate", async () => {
    const { packets } = await simulate({ server: { light: true }, client: { light: true } });
    expect([packets.forward[0].subarray(42), sizes(packets.reverse)]).toEqual([Buffer.alloc(30), [44]]);
  });

  it('are padded with new random bytes each, or with zeros', async () => {
    const paddings = async (client) =>
      new Set((await simulate({ client })).packets.forward.map((packet) => packet.toString('hex', 42)));
    expect((await paddings({})).size).toBe(100);
    expect(await paddings({ zeroPadding: true })).toEqual(new Set(['00'.repeat(27)]));
  });

  it('carry DSCP EF as TOS 184, and so do the replies', async () => {
    const { packets } = await simulate({ client: { dscp: [46] } });
    expect([packets.forward[0][1], packets.reverse[0][1]]).toEqual([184, 184]);
  });
});

describe('against a virtual board', () => {
  const measureBoard = (lab, count = 200) =>
    measureIn(lab.simulation, networkOn(lab.host, lab.simulation), { light: true, count, schedule: '0.1f' });

  it.each([
    ['drifts', { offsetSeconds: 86_400, driftPpm: 100 }, undefined],
    ['runs 10% fast', { driftPpm: 100_000 }, undefined],
    ['wanders', { driftPpm: -50, wanderPpm: 3 }, undefined],
    ['passes February 2036', {}, new Date('2036-02-07T06:27:30Z')],
  ])('every one-way delay is within its bound, on a clock that %s', async (_, clock, startsAt) => {
    for (const seed of [1, 2, 3]) {
      const lab = chain([{ reflector: {}, clock }], {
        links: [ASYMMETRIC],
        settleSeconds: 35,
        startsAt,
        seed,
      });
      const summary = await measureBoard(lab);
      expect(summary).toMatchObject({ received: 200, synchronised: true, warnings: [] });
      expect(summary.errorUs).toBeLessThan(2000);
      expect(
        summary.probes.filter(({ forwardUs, errorUs }) => !(Math.abs(forwardUs - 1500) <= errorUs)),
      ).toEqual([]);
    }
  });

  it('the Error Estimate says when the controller has gone, and round trips stay right', async () => {
    const lab = chain([{ reflector: {}, clock: { offsetSeconds: 3600 } }], { links: [ASYMMETRIC] });
    lab.board('a').cable.plugged = false;
    const { probes, rttUs, synchronised } = await measureBoard(lab, 100);
    expect([probes[0].errorUs > 0, probes[99].errorUs, synchronised]).toEqual([true, null, false]);
    expect(Math.max(5500 - rttUs.min, rttUs.max - 5500)).toBeLessThan(5);
  });
});
