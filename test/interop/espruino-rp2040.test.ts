import { GPIOPinState } from 'rp2040js';
import { describe, expect, it } from 'vitest';
import { onSimulatedTime, waitFor } from '../../host/base/clocks/waiting';
import { slipPort } from '../../host/base/net/slip';
import { readBoard } from '../../host/boards/board-file';
import { checkBoard } from '../../host/boards/check/kit';
import { buildFirmware } from '../../host/boards/firmware-build';
import { BoardLine } from '../../host/boards/flash/board-line';
import { flashBoard } from '../../host/boards/flash/flash';
import { controllerConfigSchema } from '../../host/ipmp/controller/config';
import { Controller } from '../../host/ipmp/controller/controller';
import { probeOptionsSchema } from '../../host/ipmp/probe/options';
import { ProbeRun } from '../../host/ipmp/probe/probe-run';
import { w5500Model } from '../../host/lab/emulated/w5500-model';
import { echo2003, ipv4 } from '../support/base/packets';
import { storedFor } from '../support/boards/bench-board';
import { PEER_MAC, arpReply, arpRequest, ethernet, macOf } from '../support/boards/ethernet';
import {
  ESPRUINO_RP2040_NEEDS,
  espruinoOnEmulator,
  hasEspruinoRp2040,
} from '../support/boards/rp2040-emulator';

const [CS, INT] = [17, 21];
const ECHO = ipv4(253, echo2003(), { to: '10.0.1.2' });

const flash = (board, build, events = {}) =>
  onSimulatedTime(board, flashBoard(board.usb, board.clock, build, events));
const next = (board, list) =>
  onSimulatedTime(
    board,
    waitFor(board.clock, 1, () => list.shift()),
  );
const vectors = (chip) =>
  Array.from({ length: 48 }, (_, number) => chip.readUint32(chip.core.VTOR + 4 * number));

/** Starts a build from the console with a configuration stored, and runs `code` once it is going. */
async function runBeside(board, build, code: string) {
  const configuration = storedFor({}).toString('base64');
  const source = `require("Storage").write("hopstamp.cfg",atob("${configuration}"));${build.source};${code}`;
  await flash(board, { ...build, source });
}

describe.skipIf(!hasEspruinoRp2040)(
  `real Espruino on rp2040js (${ESPRUINO_RP2040_NEEDS})`,
  { timeout: 900_000 },
  () => {
    it('is flashed, passes the kit, answers a probe through the controller, and is flashed again', async () => {
      const board = espruinoOnEmulator();
      const { usb, clock } = board;
      const build = buildFirmware(readBoard('espruino-rp2040'));
      expect(await flash(board, build)).toMatchObject({ ports: 2, packetBytes: 576, clockBits: 21 });

      const wire = slipPort(board.uart, clock);
      const report = await onSimulatedTime(board, checkBoard({ control: usb, clock, wire }, { seconds: 2 }));
      expect(report.checks.filter(({ result }) => result === 'fail')).toEqual([]);
      expect(report.checks.filter(({ result }) => result === 'pass').length).toBeGreaterThanOrEqual(17);

      const boards = [{ name: 'pico', serial: 'usb', ports: [{ address: '10.0.1.2/24' }] }];
      const controller = new Controller(controllerConfigSchema.parse({ proxy: '10.255.0.1', boards }), {
        clock,
        connect: () => usb,
      });
      board.run(1.5);
      const options = probeOptionsSchema.parse({
        source: '10.0.1.1',
        target: '10.0.1.2',
        count: 5,
        intervalSeconds: 0.1,
      });
      const run = new ProbeRun(options, slipPort(board.uart, clock), clock, {});
      await onSimulatedTime(
        board,
        waitFor(clock, 10, () => run.done || undefined),
      );
      const { received, hops } = run.summary();
      expect([received, hops.map(({ samples }) => samples)]).toEqual([5, [5, 5, 5]]);
      expect(hops[1].delayUs.max).toBeLessThan(100);
      expect(controller.status()[0].overheadUs).toBeLessThan(10);
      controller.stop();

      const steps = [];
      const { configCrc } = await flash(board, build, { onStep: (step) => steps.push(step) });
      expect([steps[0], configCrc === 0]).toEqual([expect.stringMatching(/^stopping hopstamp/), false]);
    });

    it('forwards through a busy interpreter and E.defrag, and gives its vectors back on reset() and on an error', async () => {
      const board = espruinoOnEmulator();
      const [wire, packets] = [slipPort(board.uart, board.clock), []];
      wire.listen((packet) => packets.push(packet));
      board.run(0.5);
      const espruinos = vectors(board.chip());
      const build = buildFirmware(readBoard('espruino-rp2040'));
      // A hole in front of the program's string is what E.defrag would move it into.
      const holed = { ...build, source: `var hole=new Uint8Array(40000);${build.source}` };
      const trouble = `hole=undefined;
      setInterval(function(){
        if(D27.read()){E.defrag();for(var until=getTime()+0.4;getTime()<until;)process.memory()}
        if(D28.read())throw new Error("uncaught");
      },20)`;
      await runBeside(board, holed, trouble);
      expect(vectors(board.chip())).not.toEqual(espruinos);

      board.chip().gpio[27].setInputValue(true);
      for (let n = 0; n < 40; n++) wire.send(ECHO);
      board.run(0.35);
      board.chip().gpio[27].setInputValue(false);
      expect(packets.splice(0)).toHaveLength(40);

      const before = board.chip();
      before.gpio[28].setInputValue(true);
      board.run(2);
      wire.send(ECHO);
      expect([board.chip() === before, (await next(board, packets))?.length]).toEqual([false, ECHO.length]);

      await onSimulatedTime(board, new BoardLine(board.usb, board.clock).release());
      board.run(0.3);
      expect(vectors(board.chip())).toEqual(espruinos);
      wire.send(ECHO);
      expect(await next(board, packets)).toBeUndefined();
    });

    it("routes between SLIP and a W5500 on the emulator's own SPI, PWM and pin interrupts", async () => {
      const frames = [];
      const chip = w5500Model((frame) => frames.push(Buffer.from(frame)));
      let showInterrupt;
      const board = espruinoOnEmulator(({ gpio, spi: [spi] }) => {
        showInterrupt = () =>
          gpio[INT].inputValue === !chip.isInterrupting() || gpio[INT].setInputValue(!chip.isInterrupting());
        gpio[CS].addListener((state) => (chip.select(state === GPIOPinState.Low), showInterrupt()));
        spi.onTransmit = (byte) => spi.completeTransmit(chip.exchange(byte));
      });
      await runBeside(board, buildFirmware(readBoard('w5500-evb-pico'), { nics: ['slip', 'w5500'] }), '');
      board.run(0.2);

      const [mac, wire, packets] = [macOf('10.0.2.1'), slipPort(board.uart, board.clock), []];
      const hear = (frame) => (chip.receive(frame), showInterrupt());
      wire.listen((packet) => packets.push(packet));
      wire.send(ipv4(253, echo2003()));
      expect(await next(board, frames)).toEqual(arpRequest(mac, '10.0.2.1', '10.0.2.2'));
      hear(arpReply(PEER_MAC, '10.0.2.2', mac, '10.0.2.1'));
      expect((await next(board, frames)).toString('hex')).toMatch(
        /^00112233445502680a0002010800.*3f0a0001020aff0001/,
      );
      board.run(0.0555);
      hear(ethernet(mac, PEER_MAC, 0x0800, ipv4(253, echo2003(), { from: '10.0.2.2', to: '10.0.1.1' })));
      const stamped = await next(board, packets);
      expect(stamped.toString('hex')).toContain('3f0a0002010aff0001');
      // Only an edge that the PWM slice timed gives a claim this close.
      expect(stamped[41] >> 3).toBe(14);
    });
  },
);
