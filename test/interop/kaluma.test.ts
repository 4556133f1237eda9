import { GPIOPinState } from 'rp2040js';
import { describe, expect, it } from 'vitest';
import { MESSAGE_CONFIGURE } from '../../firmware/wire/control';
import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { checkBoard } from '../../host/boards/check/kit';
import { ControlLink } from '../../host/ipmp/board/control-link';
import { flashBoard } from '../../host/boards/flash/flash';
import { slipPort } from '../../host/base/net/slip';
import { onSimulatedTime, waitFor } from '../../host/base/clocks/waiting';
import { storedFor } from '../support/boards/bench-board';
import { PEER_MAC, arpReply, arpRequest, ethernet, macOf } from '../support/boards/ethernet';
import { KALUMA_NEEDS, hasKalumaImage, kalumaOnEmulator } from '../support/boards/rp2040-emulator';
import { echo2003, ipv4 } from '../support/base/packets';
import { w5500Model } from '../../host/lab/emulated/w5500-model';

const [CS, INT] = [17, 21];

describe.skipIf(!hasKalumaImage)(
  `real Kaluma on an emulated Pico (${KALUMA_NEEDS})`,
  { timeout: 600_000 },
  () => {
    it('is flashed after a transfer that was cut off, passes the kit, and is flashed again', async () => {
      const board = kalumaOnEmulator();
      const { usb, clock } = board;
      const build = buildFirmware(readBoard('kaluma-pico'));
      const flash = (events = {}) => onSimulatedTime(board, flashBoard(usb, clock, build, events));
      const onProgress = (bytes: number) => {
        if (bytes > 4000) throw new Error('cut off');
      };
      await expect(flash({ onProgress })).rejects.toThrow('cut off');
      expect(await flash()).toMatchObject({ ports: 2, packetBytes: 576 });

      // Kaluma turns the RX pins' pull-ups off, and the firmware turns them on again without taking the pins.
      expect(
        [1, 9].map((pin) => board.chip().gpio[pin]).map((pin) => [pin.pullupEnabled, pin.functionSelect]),
      ).toEqual([
        [true, 2],
        [true, 2],
      ]);
      const wire = slipPort(board.uart, clock);
      const report = await onSimulatedTime(board, checkBoard({ control: usb, clock, wire }, { seconds: 2 }));
      expect(report.checks.filter(({ result }) => result !== 'pass')).toEqual([]);
      const steps = [];
      await flash({ onStep: (step) => steps.push(step) });
      expect(steps[0]).toMatch(/^stopping hopstamp/);
    });

    it('keeps its configuration through a power cut, and routes between SLIP and a W5500', async () => {
      const frames = [];
      const chip = w5500Model((frame) => frames.push(Buffer.from(frame)));
      let showInterrupt;
      const board = kalumaOnEmulator(({ gpio, spi: [spi] }) => {
        showInterrupt = () => gpio[INT].setInputValue(!chip.isInterrupting());
        gpio[CS].addListener((state) => (chip.select(state === GPIOPinState.Low), showInterrupt()));
        spi.onTransmit = (byte) => spi.completeTransmit(chip.exchange(byte));
      });
      const { usb, clock } = board;
      const build = buildFirmware(readBoard('kaluma-pico'), { nics: ['slip', 'w5500'] });
      await onSimulatedTime(board, flashBoard(usb, clock, build));
      const configure = { type: MESSAGE_CONFIGURE, body: storedFor({}).subarray(4, -4) };
      await onSimulatedTime(board, new ControlLink(usb, clock).ask(configure));
      board.restart();
      board.run(2.5);

      const [mac, wire, packets] = [macOf('10.0.2.1'), slipPort(board.uart, clock), []];
      const next = (list) =>
        onSimulatedTime(
          board,
          waitFor(clock, 1, () => list.shift()),
        );
      const hear = (frame) => (chip.receive(frame), showInterrupt());
      wire.listen((packet) => packets.push(packet));
      wire.send(ipv4(253, echo2003()));
      expect(await next(frames)).toEqual(arpRequest(mac, '10.0.2.1', '10.0.2.2'));
      hear(arpReply(PEER_MAC, '10.0.2.2', mac, '10.0.2.1'));
      expect((await next(frames)).toString('hex')).toMatch(
        /^00112233445502680a0002010800.*3f0a0001020aff0001/,
      );
      hear(ethernet(mac, PEER_MAC, 0x0800, ipv4(253, echo2003(), { from: '10.0.2.2', to: '10.0.1.1' })));
      expect((await next(packets)).toString('hex')).toContain('3f0a0002010aff0001');
    });
  },
);
