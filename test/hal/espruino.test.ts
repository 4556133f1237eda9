import { describe, expect, it } from 'vitest';
import { Random } from '../../hal/mock/random';
import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { readCounters } from '../../host/ipmp/board/counters';
import { runScript } from '../../host/lab/replay/engines';
import { median } from '../support/lab/bad-clocks';
import { TWO_PORTS, message, slip, storedFor, unslip } from '../support/boards/bench-board';
import { asEs5 } from '../support/boards/es5';
import { espruinoModel } from '../support/boards/espruino-model';
import { PEER_MAC, arpReply, arpRequest, ethernet, macOf } from '../support/boards/ethernet';
import { echo2003, ipv4, ping, udp } from '../support/base/packets';
import { has } from '../support/base/programs';

const { source } = buildFirmware(readBoard('espruino-pico'), { interpreted: true });
// The interpreted build looks less often than the compiled one, whose speed the model has.
const quickSource = source.replaceAll('idleSeconds:.05', 'idleSeconds:.005');

function started(options = {}, settings = {}) {
  const board = espruinoModel(quickSource, storedFor(settings), options);
  board.run(7);
  return board;
}

/** A 2003 record's time, on the board's clock, and its accuracy in seconds. */
function recordIn(frame: Buffer, index = 0) {
  const record = unslip(frame).subarray(40 + 16 * index);
  return { at: record.readUIntBE(2, 5) / 2 ** 24, within: 2 ** -(record[1] >> 3) };
}

it("the ESP32's ring, which overflows with no sign, never costs a spoilt frame or a false claim", () => {
  const frames = Array.from({ length: 60 }, (_, n) => ipv4(253, echo2003({ room: 88, fill: n }), { id: n }));
  const esp32 = readBoard('esp32');
  const [uarts, control] = [
    ['Serial1', 'Serial2'].map((device) => ({ ...esp32.uarts[0], device })),
    { device: 'USB', baud: 0 },
  ];
  const board = espruinoModel(buildFirmware({ ...esp32, uarts, control }).source, storedFor({}), {
    ring: esp32.uart.ring,
  });
  board.run(1);
  // A few alone, then more than the ring holds, then a few alone again.
  const truths = frames.map((frame, n) => board.arrive(slip(frame), n < 5 || n >= 55 ? 0.7 : 0));
  board.run(board.lineFreeAt - board.now() + 1);
  const ids = board.sent.map(({ bytes }) => unslip(bytes).readUInt16BE(4));
  board.sent.forEach(({ bytes }, i) => {
    expect(unslip(bytes).subarray(56)).toEqual(frames[ids[i]].subarray(56));
    expect(Math.abs(recordIn(bytes).at - truths[ids[i]])).toBeLessThanOrEqual(recordIn(bytes).within);
  });
  expect(ids).toEqual(expect.arrayContaining([0, 1, 2, 3, 4, 56, 57, 58, 59]));
  expect([ids.length < 25, board.ringLost > 2000]).toEqual([true, true]);
});

describe("SLIP, on a model of Espruino's event loop", () => {
  const probe = slip(ipv4(253, echo2003({ room: 88 })));

  it.each([
    ['a start bit is timed', {}, 0.0001],
    ['the clock is 10% fast', { rate: 1.1 }, 0.0001],
    ['no edge is seen', { hasEdges: false }, 0.0015],
  ])('receive stamps are as accurate as they claim when %s', (_, options, typicalSeconds) => {
    const random = new Random(3);
    const board = started({ ...options, workSeconds: () => (random.chance(0.01) ? 0.008 : 0.0004) });
    const truths = Array.from({ length: 300 }, (_, i) =>
      board.arrive(probe, i % 5 < 2 ? random.next() * 0.002 : 0.05),
    );
    board.run(board.lineFreeAt - board.now() + 0.1);
    const records = board.sent.map(({ bytes }) => recordIn(bytes));
    const errors = records.map(({ at }, i) => Math.abs(at - truths[i] * (options.rate ?? 1)));
    expect(records).toHaveLength(300);
    expect(errors.filter((error, i) => error > records[i].within)).toEqual([]);
    expect(median(errors.filter((_, i) => i % 5 >= 2))).toBeLessThan(typicalSeconds);
    expect(median(records.map(({ within }) => within))).toBeLessThan(
      options.hasEdges === false ? 0.02 : 0.004,
    );
  });

  it('transmit stamps are as accurate as they claim, also behind other packets', () => {
    const board = started({}, { ports: TWO_PORTS.map((port) => ({ ...port, stamps: ['transmit'] })) });
    const long = slip(ipv4(17, udp(1, 2, Buffer.alloc(500))));
    for (let i = 0; i < 40; i++) board.arrive(i % 2 ? probe : long, i % 4 < 2 ? 0 : 0.1);
    board.run(6);
    const probes = board.sent.filter(({ bytes }) => bytes.length < 200);
    expect(probes).toHaveLength(20);
    for (const { bytes, at } of probes)
      expect(Math.abs(recordIn(bytes).at - at)).toBeLessThanOrEqual(recordIn(bytes).within);
  });

  it('an overflowing queue costs whole frames, which are counted, and never spoils one', () => {
    const board = started({ hasEdges: false, workSeconds: () => 0.007 });
    const numbered = (n: number, ttl = 64) => slip(ipv4(17, udp(1, 2, Buffer.alloc(100, n)), { id: n, ttl }));
    for (let n = 0; n < 150; n++) board.arrive(numbered(n), 0);
    board.run(4);
    board.arrive(numbered(150), 0);
    board.tell(slip(message(4, 1), true));
    board.run(1);
    const ids = board.sent.map(({ bytes }) => unslip(bytes).readUInt16BE(4));
    expect(board.sent.map(({ bytes }) => bytes)).toEqual(ids.map((n) => numbered(n, 63)));
    expect([ids.length < 150, ids.at(-1)]).toEqual([true, 150]);
    expect(readCounters(unslip(board.control[0]).subarray(4, -4)).dropped.receiveOverflow).toBeGreaterThan(
      10,
    );
  });

  it('the watchdog is started, and an uncaught error restarts the board', () => {
    const board = started();
    board.throwUncaught();
    expect([board.watchdogSeconds, board.reboots]).toEqual([15, 1]);
  });
});

it.skipIf(!has('espruino'))('the W5500 driver answers ARP and ping on real Espruino (needs espruino)', () => {
  const board = {
    ...readBoard('espruino-pico'),
    clock: { resolutionBits: 19, wanderPpm: 1, settleSeconds: 0 },
  };
  const mac = macOf('10.0.1.2');
  const frames = [
    arpRequest(PEER_MAC, '10.0.1.1', '10.0.1.2'),
    ethernet(mac, PEER_MAC, 0x0800, ipv4(1, ping(), { to: '10.0.1.2' })),
  ];
  // The Linux build has no pins or SPI, so those two are stood in for.
  const lines = runScript(
    'espruino',
    `${asEs5('../../../host/lab/emulated/w5500-model.ts')}
    var chip = w5500Model(function (frame) { print('sent ' + btoa(E.toString(frame))); });
    function transact(parts) {
      chip.select(true);
      var read = E.toUint8Array(parts).map(function (byte) { return chip.exchange(byte); });
      chip.select(false);
      return read;
    }
    var SPI2 = { setup: function () {}, send: transact, write: function (head, body) { transact([head, body]); } };
    var Pin = function () { return { mode: function () {}, write: function () {}, read: function () { return !chip.isInterrupting(); } }; };
    var setWatch = function () {};
    E.reboot = function () { print('rebooted'); }; process.on('uncaughtException', function (error) { print(error, error.stack); });
    E.setConsole = function () {};
    require('Storage').write('hopstamp.cfg', [${[...storedFor({})]}]);
    ${buildFirmware(board, { nics: ['w5500'], interpreted: true }).source}
    setTimeout(function () {
      ${frames.map((frame) => `chip.receive([${[...frame]}]);`).join('')}
      setTimeout(function () { clearInterval(); }, 300);
    }, 100);`,
  );
  const sent = lines
    .flatMap((line) => /sent (\S+)/.exec(line)?.[1] ?? [])
    .map((text) => Buffer.from(text, 'base64'));
  expect(sent[0], lines.join('\n')).toEqual(arpReply(mac, '10.0.1.2', PEER_MAC, '10.0.1.1'));
  expect([sent[1].subarray(0, 6), sent[1][34], sent[1].subarray(38, 45)]).toEqual([
    PEER_MAC,
    0,
    ping().subarray(4),
  ]);
});
