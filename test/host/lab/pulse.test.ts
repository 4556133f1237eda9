import { describe, expect, it } from 'vitest';
import { metersOnUtc } from '../../../host/ipmp/controller/gps-meters';
import { BoardMeter } from '../../../host/passive/boards/board-meter';
import { numbered } from '../../support/base/captures';
import { echo2003, hex, infoRequest2003, ipv4, udp } from '../../support/base/packets';
import { errorOf, median } from '../../support/lab/bad-clocks';
import { betweenBoards, outsideBound, pulseLab } from '../../support/lab/pulse-lab';

const SEEDS = process.env.HOPSTAMP_TEST_ALL ? 100 : 2;
const QUICK = { options: { settleSeconds: 12 } };
/** NTP time when a simulation starts. */
const START = 3_976_214_400n << 32n;
const sinceStartUs = (ntp: bigint) => (Number(ntp - START) / 2 ** 32) * 1e6;
const isTight = ({ errorUs }) => errorUs !== null && errorUs <= 10;

describe('with a pulse wire', () => {
  it(`a hop between two boards is within 1 µs, with a bound of 10 µs, over ${SEEDS} seeds`, () => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const { probes, warnings } = pulseLab(seed).probe({ count: 50, intervalSeconds: 0.2 });
      const hops = betweenBoards(probes);
      expect([hops.filter(isTight).length, outsideBound(probes), warnings], `seed ${seed}`).toEqual([
        200,
        [],
        [],
      ]);
      expect(median(hops.map(errorOf))).toBeLessThanOrEqual(1);
    }
  });

  it('a link that is 20 µs slower one way shows as such', () => {
    const link = { jitterUs: 0, reverse: { delayUs: 320 } };
    const { hops } = pulseLab(1, { ...QUICK, link }).probe({ count: 20, intervalSeconds: 0.2 });
    const [out, back] = [hops[1], hops[hops[1].otherWay]];
    expect(back.delayUs.median - back.errorUs).toBeGreaterThan(out.delayUs.median + out.errorUs);
    expect(Math.abs(back.delayUs.median - out.delayUs.median - 20)).toBeLessThan(2);
  });

  it.each([
    ['in the 1998 dialect', {}, { dialect: '1998' }, 70],
    ['at 500 probes a second', {}, { count: 600, intervalSeconds: 0.002 }, 12],
    ['with clocks 10% fast', { board: { clock: { driftPpm: 100_000 } } }, {}, 10],
    ['with clocks that wander', { board: { clock: { wanderPpm: 50, wanderSeconds: 3 } } }, {}, 25],
    ['on 9,600-baud control lines', { board: { serial: { baud: 9600 } } }, {}, 25],
    ['with one clock sample a second', { settings: { samplesPerSecond: 1 } }, {}, 12],
    ['from GPS', { pulse: { from: 'gps' } }, {}, 10],
  ])('the bound holds and is tight %s', (_, lab, options, mostUs) => {
    const { probes } = pulseLab(2, { ...QUICK, ...lab }).probe({
      count: 50,
      intervalSeconds: 0.2,
      ...options,
    });
    expect(outsideBound(probes)).toEqual([]);
    expect(Math.max(...betweenBoards(probes).map(({ errorUs }) => errorUs ?? Infinity))).toBeLessThanOrEqual(
      mostUs,
    );
  });

  it.each(['a', 'b'])('an edge that %s timed badly, and said so, is passed over', (name) => {
    const lab = pulseLab(3, QUICK);
    const { pulsePin, clock } = lab.board(name);
    const onChange = pulsePin.tap.onChange;
    let edges = 0;
    pulsePin.tap.onChange = (isHigh) => {
      if (!isHigh || ++edges % 7) return onChange(isHigh);
      clock.readAt(lab.simulation.nowUs() + 800, pulsePin.host.time);
      pulsePin.host.heard(10);
    };
    const { probes, warnings } = lab.probe({ count: 100, intervalSeconds: 0.1 });
    expect([outsideBound(probes), warnings]).toEqual([[], []]);
    expect(Math.max(...betweenBoards(probes).map(({ errorUs }) => errorUs))).toBeLessThan(15);
  });
});

describe.each(process.env.HOPSTAMP_TEST_ALL ? ['a', 'gps'] : ['a'])(
  'a pulse from %s falls back to the serial bound, says so, and recovers, after',
  (from) => {
    const pin = (name, faults) => (lab) => {
      lab.board(name).pulsePin.tap.faults = faults;
      lab.simulation.after(6e6, () => (lab.board(name).pulsePin.tap.faults = {}));
    };
    const foreignPulses = (lab) => {
      const { tap } = lab.board('b').pulsePin;
      pin('b', { cut: true })(lab);
      for (let i = 0; i < 24; i++) tap.glitch(i * 231_000);
    };
    it.each([
      ['a cut wire', pin('b', { cut: true }), /times of b .* hears no pulse/],
      ['missed pulses', pin('b', { missed: 0.3 }), /times of b .* missed/],
      ['doubled pulses', pin('b', { doubled: 0.6 }), /times of b .* (doubled|which second)/],
      ['bouncing pulses', pin('c', { bouncing: 0.4 }), /times of c .* bouncing/],
      ['pulses that the first board misses', pin('a', { missed: 0.4 }), /fell back/],
      ['pulses that bounce at the first board', pin('a', { bouncing: 0.4 }), /bouncing/],
      ['pulses from another source', foreignPulses, /times of b/],
      ['a restart of the first board', (lab) => lab.board('a').reboot(), /just started/],
      ['a restart of another', (lab) => lab.board('c').reboot(), /times of c .* just started/],
      [
        'a step of 100 µs, which the control link cannot see',
        (lab) => lab.board('b').clock.step(1e-4),
        /in doubt/,
      ],
    ])('%s', (_, upset, warning) => {
      const lab = pulseLab(4, { ...QUICK, pulse: { from } });
      lab.simulation.after(4.03e6, () => upset(lab));
      const { probes, warnings } = lab.probe({ count: 80, intervalSeconds: 0.25 });
      expect(outsideBound(probes)).toEqual([]);
      expect(warnings.join('\n')).toMatch(warning);
      expect(betweenBoards(probes).some(({ errorUs }) => errorUs > 100)).toBe(true);
      expect(betweenBoards([...probes.slice(0, 4), ...probes.slice(-16)]).every(isTight)).toBe(true);
      expect(lab.controller.status().map(({ pulse }) => pulse)).toEqual(['tied', 'tied', 'tied']);
    });
  },
);

it('a driving board whose control link is pulled leaves the others with their own bounds, and says so', () => {
  const lab = pulseLab(5, QUICK);
  lab.board('c').cable.plugged = false;
  const { probes, hops, warnings } = lab.probe({ count: 40, intervalSeconds: 0.25, target: 'b' });
  expect([outsideBound(probes), hops.map(({ samples }) => samples), hops[1].errorUs > 100]).toEqual([
    [],
    Array(5).fill(40),
    true,
  ]);
  expect(warnings.join()).toContain('reported no pulses');
});

it('a control line too slow to tell which pulse is which gives no tie', () => {
  const lab = pulseLab(3, { ...QUICK, board: { serial: { baud: 0, latencyUs: 100, asymmetryUs: 230_000 } } });
  const { probes, warnings } = lab.probe({ count: 20, intervalSeconds: 0.2 });
  expect([outsideBound(probes), betweenBoards(probes).filter(isTight)]).toEqual([[], []]);
  expect(warnings.join()).toContain('which pulse is which');
});

it('the controller reports a cut wire once, and its status shows it', () => {
  const lab = pulseLab(3, QUICK);
  lab.board('b').pulsePin.tap.faults.cut = true;
  lab.simulation.run(100);
  expect(lab.controller.status().map(({ pulse }) => pulse)).toEqual(['tied', 'silent', 'tied']);
  expect(
    lab.events.filter(({ type }) => type === 'problem').map(({ board, reason }) => `${board} ${reason}`),
  ).toEqual([expect.stringMatching(/^b .* missed/), expect.stringMatching(/^b .* hears no pulse/)]);
});

describe('with a GPS pulse, and a host clock that is 0.3 s ahead', () => {
  const gpsLab = (board = {}, hostClockErrorUs = 350_000) =>
    pulseLab(5, {
      pulse: { from: 'gps', hostAheadUs: 300_000 },
      settings: { hostClockErrorUs },
      board,
      link: { jitterUs: 0 },
    });
  function exchange(lab, packet: Buffer) {
    let reply;
    lab.host.listen((bytes) => (reply ??= Buffer.from(bytes)));
    const utcUs = lab.simulation.nowUs() + 300 - 300_000;
    lab.host.send(packet);
    lab.simulation.run(2);
    return { reply, utcUs };
  }
  function realTimeOfStamp(lab) {
    const { reply: echo, utcUs } = exchange(lab, ipv4(253, echo2003(), { to: '10.0.1.2' }));
    const rest = Buffer.concat([hex('0000'), echo.subarray(42, 47), hex('01')]);
    const { reply } = exchange(
      lab,
      ipv4(253, infoRequest2003('10.0.1.2', { flags: 0x40, rest }), { to: '10.255.0.1' }),
    );
    // A request that asks for nothing new gets its one point and no more.
    expect(reply).toHaveLength(80);
    return {
      offUs: sinceStartUs(reply.readBigUInt64BE(64)) - utcUs,
      accuracyUs: sinceStartUs(START + reply.readBigUInt64BE(48)),
    };
  }

  it('an Information Reply gives UTC to microseconds', () => {
    const { offUs, accuracyUs } = realTimeOfStamp(gpsLab());
    expect(Math.abs(offUs)).toBeLessThanOrEqual(accuracyUs);
    expect(accuracyUs).toBeLessThan(8);
  });

  it.each([100_000, 600_000])('no second is guessed when the host is said to be within %i µs', (statedUs) => {
    const lab = gpsLab({}, statedUs);
    expect(lab.controller.status()[0].pulse).toBe('utc-doubt');
    expect(realTimeOfStamp(lab).accuracyUs).toBeGreaterThan(statedUs);
  });

  it.each([0, 350_000])('a probe that allows its own clock %i µs is right on every hop', (clockErrorUs) => {
    const { probes, warnings, hops } = gpsLab().probe({ count: 20, intervalSeconds: 0.2, clockErrorUs });
    expect([outsideBound(probes), warnings, betweenBoards(probes).every(isTight)]).toEqual([[], [], true]);
    expect(hops[0].errorUs).toBeLessThan(700);
  });

  it("a board's reflector stamps UTC, and claims no more than is true", () => {
    const request = ipv4(
      17,
      udp(5000, 862, Buffer.concat([hex('00000001 0000000000000000 0001'), Buffer.alloc(30)])),
      { to: '10.0.1.2' },
    );
    const { reply, utcUs } = exchange(gpsLab({ reflector: {} }), request);
    const estimate = reply.readUInt16BE(28 + 12);
    const claimedUs = (estimate & 0xff) * 2 ** (((estimate >> 8) & 63) - 32) * 1e6;
    expect(Math.abs(sinceStartUs(reply.readBigUInt64BE(28 + 16)) - utcUs)).toBeLessThan(4);
    expect([estimate >> 15, claimedUs > 4, claimedUs < 35]).toEqual([1, true, true]);
  });

  it("a board's meter gives UTC, and never a time before its last word of progress", () => {
    const lab = gpsLab({ meter: { ports: [0], filter: { protocol: 17 } } });
    const { simulation, controller } = lab;
    const { boards, clock } = metersOnUtc(controller.sessions, simulation, controller.gps, 350_000);
    const startNs = simulation.wallOffsetNs();
    const [seenUs, trueUs, errorsUs] = [[], [], []];
    let progressUs = 0;
    new BoardMeter(boards[0], clock, {
      describe: () => undefined,
      gap: () => undefined,
      progress: (unixNs, errorUs) => ((progressUs = Number(unixNs - startNs) / 1000), errorsUs.push(errorUs)),
      packet({ seconds, nanoseconds }) {
        seenUs.push(Number(BigInt(seconds) * 1_000_000_000n - startNs) / 1000 + nanoseconds / 1000);
        expect(seenUs.at(-1)).toBeGreaterThan(progressUs);
      },
    });
    simulation.run(1);
    for (let i = 0; i < 50; i++) {
      trueUs.push(simulation.nowUs() + 300 - 300_000);
      lab.host.send(numbered(i, { to: '10.0.3.2' }));
      simulation.run(0.1);
    }
    simulation.run(3);
    expect(seenUs).toHaveLength(50);
    expect(Math.max(...seenUs.map((us, i) => Math.abs(us - trueUs[i])))).toBeLessThan(2);
    expect(Math.max(...errorsUs)).toBeLessThan(8);
  });
});
