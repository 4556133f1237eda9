import { describe, expect, it, onTestFinished } from 'vitest';
import { MESSAGE_COUNTERS } from '../../firmware/wire/control';
import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { ControlLink } from '../../host/ipmp/board/control-link';
import { readCounters } from '../../host/ipmp/board/counters';
import { SystemClock } from '../../host/base/clocks/system-clock';
import { slip, unslip } from '../support/boards/bench-board';
import { BOTH_STAMPS } from '../support/boards/wired-board';
import { QEMU_NEEDS, espruinoOnQemu, hasQemuImage } from '../support/boards/espruino-qemu';
import { mixedPackets } from '../support/boards/mixed-packets';
import { echo2003, hex, ipv4, sum } from '../support/base/packets';
import { has, until } from '../support/base/programs';

const PICO_SLOTS = 5100;

async function running(interpreted: boolean) {
  // With no "chip", the core is compiled and the drivers are Espruino's.
  const build = buildFirmware({ ...readBoard('espruino-pico'), chip: undefined }, { interpreted });
  const board = await espruinoOnQemu(build.source);
  onTestFinished(board.stop);
  return { build, board };
}

describe.skipIf(!hasQemuImage)(
  `the Pico's build for the event loop, on real Espruino (${QEMU_NEEDS})`,
  { timeout: 600_000 },
  () => {
    it.each([false, true])(
      'stamps what comes in on a UART, within its budget (interpreted: %s)',
      async (interpreted) => {
        const { build, board } = await running(interpreted);
        const before = await board.evaluate('getTime()');
        const packet = unslip(await board.pass(slip(ipv4(253, echo2003({ room: 88, fill: 0xc0 })))));
        const after = await board.evaluate('getTime()');
        expect([sum(packet.subarray(0, 20)), sum(packet.subarray(20))]).toEqual([0xffff, 0xffff]);
        expect(packet.subarray(47, 57)).toEqual(hex('3f 0a000102 0aff0001 c0'));
        // The emulated line is faster than its baud rate, which the board allows for.
        expect(packet.readUIntBE(42, 5) / 2 ** 24).toBeGreaterThan(before - 0.02);
        expect(packet.readUIntBE(42, 5) / 2 ** 24).toBeLessThan(after);
        expect(build.codeBytes === undefined).toBe(interpreted);
        expect(await board.evaluate('process.memory().usage')).toBeLessThan(0.6 * PICO_SLOTS);
      },
    );

    it('times a frame from the interrupt of its start bit', async () => {
      const { board } = await running(false);
      const frame = slip(ipv4(253, echo2003({ room: 88 })));
      // The frame turns up in the queue 2 ms after it would have ended.
      const arrive = `for (global.edgeAt = e.time; getTime() < e.time + 0.0133; ); Serial1.inject(atob("${frame.toString('base64')}"))`;
      await board.evaluate(`setWatch(function (e) { ${arrive} }, B7, { edge: 'falling' })`);
      // This makes the firmware set its own watch again, behind ours, which clearing it would otherwise hide.
      await board.pass(frame);
      const since = await board.evaluate('getTime()');
      await until(async () => (await board.evaluate('getTime()')) > since + 0.2);
      board.edgeOn(7);
      const packet = unslip(await board.pass(hex('')));
      const endedAt = (await board.evaluate('edgeAt')) + (frame.length * 10) / 115_200;
      expect(Math.abs(packet.readUIntBE(42, 5) / 2 ** 24 - endedAt)).toBeLessThan(10e-6);
      expect(packet[41] >> 3).toBe(8);
    });

    it('uses no more memory after 10,000 packets, and answers its controller', async () => {
      const { board } = await running(false);
      const frames = mixedPackets(20, 5).map((packet) => slip(packet).toString('base64'));
      for (const port of board.ports) port.resume();
      // These are put straight into Espruino's input queue, since the emulated UART takes far longer over them.
      await board.evaluate(
        'global.frames = [], global.left = 0, global.marks = new Uint16Array(2), global.mark = 0',
      );
      for (const frame of frames) await board.evaluate(`frames.push(atob("${frame}"))`);
      // Memory is read at rest, which is once both start-bit watches are set again: they take slots too.
      await board.evaluate(
        `setInterval(function () {
      if (left > 0) Serial1.inject(frames[--left % 20]);
      else if (left > -9 && Object.keys(global["\\xff"].watches).length == 2 && --left == -9) marks[mark] = process.memory(false).usage;
    }, 0.5)`.replaceAll('\n', ''),
      );
      for (const [mark, packets] of [200, 10_000].entries()) {
        await board.evaluate(`mark = ${mark}, left = ${packets}`);
        await until(async () => (await board.evaluate('left')) === -9, undefined, 400);
      }
      const [warm, after] = await board.evaluate('[marks[0], marks[1]]');
      expect(after).toBe(warm);

      const stream = {
        write: (bytes) => board.control.write(bytes),
        listen: (listener) => board.control.on('data', listener),
      };
      const reply = await new ControlLink(stream, new SystemClock()).ask({
        type: MESSAGE_COUNTERS,
        tries: 20,
      });
      const { ports, dropped } = readCounters(reply.body);
      expect(ports[0].ifInUcastPkts + dropped.oversizeFrame).toBe(10_200);
    });
  },
);

const IMAGES = ['espruino-stm32f405-2v28.bin', 'espruino-stm32f405-2v29.bin', 'espruino-stm32f405.bin'];

for (const image of IMAGES) {
  it.skipIf(!has('qemu-system-arm') || !has(image))(
    `the Pico's compiled plane stamps from QEMU's own interrupts, stays put, and lets go (needs qemu-system-arm and ${image})`,
    { timeout: 600_000 },
    async () => {
      const { source } = buildFirmware(readBoard('espruino-pico'));
      // A hole in front of the program's string is what E.defrag would move it into.
      const holed = `var hole=new Uint8Array(28000),theirs=peek32(0xe000ed08);${source}`;
      const board = await espruinoOnQemu(holed, image, { ports: BOTH_STAMPS });
      onTestFinished(board.stop);
      const stream = {
        write: (bytes) => board.control.write(bytes),
        listen: (listener) => board.control.on('data', listener),
      };
      const link = new ControlLink(stream, new SystemClock());
      const frame = slip(ipv4(253, echo2003({ room: 88, fill: 0xc0 })));
      const usage = () => board.evaluate('process.memory().usage');
      await board.evaluate('hole=undefined,E.defrag(),0');

      const packet = unslip(await board.pass(frame));
      expect([sum(packet.subarray(0, 20)), sum(packet.subarray(20))]).toEqual([0xffff, 0xffff]);
      expect([packet.subarray(47, 56), packet.subarray(63, 73)]).toEqual([
        hex('3f 0a000102 0aff0001'),
        hex('3f 0a000201 0aff0001 c0'),
      ]);
      expect(packet.readUIntBE(58, 5)).toBeGreaterThan(0);

      await link.ask({ type: MESSAGE_COUNTERS, tries: 20 });
      const warm = await usage();
      for (let n = 0; n < 100; n++) await board.pass(frame);
      const reply = await link.ask({ type: MESSAGE_COUNTERS, tries: 20 });
      expect(readCounters(reply.body).events.forwarded).toBe(101);
      // A timer that is due takes a few slots. A leak would take one or more for each packet.
      expect((await usage()) - warm).toBeLessThan(10);
      expect(warm).toBeLessThan(0.6 * PICO_SLOTS);

      expect(await board.evaluate('peek32(0xe000ed08) == theirs')).toBe(false);
      await board.evaluate('E.emit("kill"),0');
      await until(() => board.evaluate('peek32(0xe000ed08) == theirs'));
    },
  );
}
