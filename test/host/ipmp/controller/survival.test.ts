import { describe, expect, it } from 'vitest';
import { chain } from '../../../support/lab/chain';
import { echo2003, hex, infoRequest2003, ipv4 } from '../../../support/base/packets';

/** Probes for a minute while `upset` happens, and checks that no time was wrong. Returns which were known. */
function knownThrough(lab, upset: () => void, dialect: string) {
  lab.simulation.after(10e6, upset);
  const { probes, received } = lab.probe({ count: 600, intervalSeconds: 0.1, dialect });
  const hops = probes.flatMap((probe) => probe.hops);
  expect(
    hops.filter((hop) => hop.delayUs !== null && !(Math.abs(hop.delayUs - hop.trueDelayUs) <= hop.errorUs)),
  ).toEqual([]);
  expect(received).toBeGreaterThanOrEqual(599);
  const known = probes.map((probe) => probe.hops.every((hop) => hop.delayUs !== null));
  expect([...known.slice(0, 60), ...known.slice(-100)]).not.toContain(false);
  return known;
}

describe.each(['2003', '1998'])('in dialect %s no time is wrong, and measuring resumes, after', (dialect) => {
  it('a reboot', () => {
    const lab = chain([{}, { clock: { driftPpm: 100_000 } }]);
    expect(knownThrough(lab, () => lab.board('b').reboot(), dialect)).toContain(false);
    expect(lab.events.slice(2)).toMatchObject([
      { type: 'down', reason: 'it restarted' },
      { type: 'up', restarted: true },
    ]);
    expect(lab.board('b').store.writes).toBe(1);
  });

  it.each([false, true])('an unplugged cable, during which the board forwards (rebooting: %s)', (reboots) => {
    const lab = chain([{}, {}]);
    const board = lab.board('a');
    const unplug = () => {
      board.cable.plugged = false;
      if (reboots) lab.simulation.after(5e6, () => board.reboot());
      lab.simulation.after(20e6, () => (board.cable.plugged = true));
    };
    expect(knownThrough(lab, unplug, dialect)).toContain(false);
    expect(lab.events.at(-1)).toMatchObject({ type: 'up', board: 'a', restarted: reboots });
  });

  it.each([3600, 0.02, -0.02, -7])("a step of %s s in a board's clock", (seconds) => {
    const lab = chain([{}, {}]);
    knownThrough(lab, () => lab.board('a').clock.step(seconds), dialect);
    expect(lab.controller.status().map((board) => board.clockSteps)).toEqual([1, 0]);
  });

  it.each([3600, -0.0005])("a step of %s s in the host's clock", (seconds) => {
    const lab = chain([{}, {}]);
    expect(
      knownThrough(lab, () => lab.simulation.stepWallClock(seconds), dialect).filter((known) => !known)
        .length,
    ).toBeLessThan(20);
  });

  it('noise on the control link', () => {
    const lab = chain([{}, {}]);
    const { options } = lab.board('a').cable;
    const noisySpell = () => {
      options.noise = 0.0003;
      lab.simulation.after(35e6, () => (options.noise = 0));
    };
    knownThrough(lab, noisySpell, dialect);
    expect(lab.controller.sessions[0].link.stats.badFrames).toBeGreaterThan(0);
  });

  it.each([
    // NTP seconds are a multiple of 65,536 at this instant, and stamps start at NTP seconds.
    ['the 65,536 s wrap', new Date((0xed00_0000 - 2_208_988_800 - 20) * 1000), 65_516],
    ['the NTP rollover of 2036', new Date('2036-02-07T06:27:56Z'), 2 ** 32 - 25],
  ])('%s, with no gap', (_, startsAt, offsetSeconds) => {
    const lab = chain([{ clock: { offsetSeconds } }, {}], { startsAt });
    expect(knownThrough(lab, () => undefined, dialect)).not.toContain(false);
  });
});

describe('a stamp from before a reboot', () => {
  function talkTo(lab) {
    let last;
    lab.host.listen((packet) => (last = Buffer.from(packet)));
    const exchange = (packet: Buffer) => {
      lab.host.send(packet);
      lab.simulation.run(2);
      return last;
    };
    return {
      stamp: () => ({
        trueUs: lab.simulation.nowUs() + 1000,
        bytes: exchange(ipv4(253, echo2003(), { to: '10.0.1.2' })).subarray(42, 47),
      }),
      errorUs({ bytes, trueUs }) {
        const request = infoRequest2003('10.0.1.2', {
          flags: 0x40,
          rest: Buffer.concat([hex('0000'), bytes, hex('01')]),
        });
        const real = exchange(ipv4(253, request, { to: '10.255.0.1' })).readBigUInt64BE(64);
        // The simulation starts on 1 January 2026.
        return real === 0n
          ? 'unknown'
          : Math.abs((Number(real - (3_976_214_400n << 32n)) / 2 ** 32) * 1e6 - trueUs);
      },
    };
  }

  it('still maps to its own time once the new boot has run past the same reading', () => {
    const lab = chain([{}]);
    const board = talkTo(lab);
    const stamps = [];
    for (let boots = 0; boots < 3; boots++) {
      stamps.push(board.stamp());
      lab.board('a').reboot();
      lab.simulation.run(15);
    }
    for (const stamp of stamps) expect(board.errorUs(stamp)).toBeLessThan(200);
  });

  it('is unknown when it was made by a boot that the controller never met, or is older than the history', () => {
    const lab = chain([{}], { settings: { historySeconds: 60 } });
    const board = talkTo(lab);
    const old = board.stamp();
    lab.board('a').cable.plugged = false;
    lab.board('a').reboot();
    const unseen = board.stamp();
    lab.board('a').reboot();
    lab.board('a').cable.plugged = true;
    lab.simulation.run(20);
    expect([board.errorUs(unseen), board.errorUs(old) < 200]).toEqual(['unknown', true]);
    lab.simulation.run(60);
    expect(board.errorUs(old)).toBe('unknown');
  });
});
