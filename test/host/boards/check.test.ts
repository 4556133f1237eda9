import { expect, it } from 'vitest';
import { MockLink } from '../../../hal/mock/link';
import { MockGps, PulseWire } from '../../../hal/mock/pulse';
import { Simulation } from '../../../hal/mock/simulation';
import { checkBoard } from '../../../host/boards/check/kit';
import { VirtualBoard } from '../../../host/lab/virtual-board';
import { onSimulatedTime } from '../../../host/base/clocks/waiting';
import { storedFor } from '../../support/boards/bench-board';
import { ipv4, ping } from '../../support/base/packets';
import { hopstamp, jsonLines } from '../../support/base/programs';

async function kitOn(spoil, { wired = true, clockOptions = {}, hasPin = false } = {}) {
  const clock = new Simulation();
  const link = new MockLink(clock, { delayUs: 100, bitsPerSecond: 1e5 });
  const pulseWire = hasPin ? new PulseWire(clock) : undefined;
  const board = new VirtualBoard(clock, [link.far], {
    clock: clockOptions,
    serial: { latencyUs: 100 },
    pulseWire,
  });
  spoil(board, clock, pulseWire);
  const target = { control: board.cable.hostEnd, clock, wire: wired ? link.near : undefined };
  const report = await onSimulatedTime(clock, checkBoard(target, { seconds: 4 }));
  const named = (wanted) => report.checks.filter(({ result }) => result === wanted).map(({ name }) => name);
  return { report, board, link, clock, failed: named('fail'), skipped: named('skip') };
}

it('passes on the mock HAL, and measures what the mock was given', () => {
  const { status, stdout } = hopstamp(['check', '--mock', '--json']);
  const summary = jsonLines(stdout).at(-1);
  expect([status, summary]).toMatchObject([
    0,
    { format: 1, passed: 18, failed: 0, skipped: 0, pulse: { from: 'itself' } },
  ]);
  expect(Math.abs(summary.driftPpm - 40)).toBeLessThanOrEqual(summary.driftErrorPpm);
  // 128 bytes at a megabit, and 20 µs of jitter.
  expect(summary.packetsPerSecond).toBe(980);
  expect(Math.abs(summary.stampJitterUs - 19)).toBeLessThan(4);
});

it("runs over the control link alone, and leaves the board's own configuration in force", async () => {
  const configure = (board) => ((board.store.record = storedFor({})), board.reboot());
  const { failed, skipped, board, link, clock } = await kitOn(configure, { wired: false });
  expect([failed, skipped.length, board.store.writes]).toEqual([[], 2, 0]);
  const answers = [];
  link.near.listen((packet) => answers.push(packet));
  link.near.send(ipv4(1, ping(), { to: '10.0.1.2' }));
  clock.run(1);
  expect(answers).toHaveLength(1);
});

it('passes a NIC whose transmit times lie well ahead, as far as it says', async () => {
  const promiseLate = (board, clock) => {
    board.nics[0].transmitTime = (into) => (board.clock.readAt(clock.nowUs() + 450_000, into), 1);
  };
  expect((await kitOn(promiseLate)).failed).toEqual([]);
});

it.each([
  [
    'a NIC that spoils a byte',
    (board) => (board.nics[0].onSend = (packet) => packet.length > 200 && (packet[0xc0] = 0)),
    /every byte value.*largest packet/,
  ],
  [
    'a NIC whose times are worse than it says',
    (board) => {
      const honest = board.nics[0].transmitTime.bind(board.nics[0]);
      board.nics[0].transmitTime = (into) => [honest(into), (into[2] += 2000)][0];
    },
    /as accurate as they claim/,
  ],
  ['a clock that steps', (board, clock) => clock.after(3e6, () => board.clock.step(0.05)), /never steps/],
])('fails %s', async (_, spoil, expected) => {
  expect((await kitOn(spoil)).failed.join()).toMatch(expected);
});

it("hears a GPS receiver's pulse without driving against it", async () => {
  const levels = [];
  const withGps = ({ pulsePin: { tap } }, _, wire) => {
    new MockGps(wire);
    tap.drive = (level) => levels.push(level);
  };
  const { report, failed } = await kitOn(withGps, { hasPin: true });
  expect([failed, report.pulse, levels]).toEqual([[], { from: 'gps', accuracyUs: 1 }, []]);
});

it.each([
  [{ missed: 1 }, /does not hear its own/],
  [{ missed: 0.4 }, /heard gaps of/],
  [{ doubled: 0.3 }, /heard gaps of/],
  [{ bouncing: 1 }, /far too many/],
])('fails a pulse pin with %j, and lets go of the wire', async (faults, reason) => {
  const { report, board } = await kitOn(({ pulsePin }) => (pulsePin.tap.faults = faults), { hasPin: true });
  expect(report.checks.filter(({ result }) => result === 'fail')).toEqual([
    { name: expect.stringContaining('pulse pin'), result: 'fail', reason: expect.stringMatching(reason) },
  ]);
  expect(board.pulsePin.tap.driven).toBeUndefined();
});

it('check --json ends with all that a bug report needs', () => {
  expect(jsonLines(hopstamp(['check', '--mock', '--seconds', '1', '--json']).stdout).at(-1)).toMatchObject({
    failures: [],
    flags: { mock: true, seconds: 1 },
    host: { hopstamp: expect.stringMatching(/^\d+\./), node: process.version },
    board: {
      hello: { firmwareVersion: '0.2', ports: 1 },
      status: { up: true },
      counters: { dropped: { badIpChecksum: 1 } },
      controlLink: { unanswered: 0 },
    },
  });
});
