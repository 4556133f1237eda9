// The oldest release that flash accepts, the newest, and main. The two releases lose input that queues up.
import { describe, expect, it, onTestFinished } from 'vitest';
import { MESSAGE_TRIAL_CONFIGURATION, NEEDS_PIECES, REFUSED_BODY } from '../../firmware/wire/control';
import { SystemClock } from '../../host/base/clocks/system-clock';
import { SerialDevice } from '../../host/base/net/serial-device';
import { readBoard } from '../../host/boards/board-file';
import { checkBoard } from '../../host/boards/check/kit';
import { buildFirmware } from '../../host/boards/firmware-build';
import { flashBoard } from '../../host/boards/flash/flash';
import { ControlLink } from '../../host/ipmp/board/control-link';
import { has, scratch, startHopstamp } from '../support/base/programs';
import { ptyPair } from '../support/base/pty';
import { espruinoProcess } from '../support/boards/espruino-process';

describe.each([
  ['espruino-2v28', true],
  ['espruino-2v29', true],
  ['espruino', false],
])('%s', (program, losesInput) => {
  const isMissing = !has(program) || !has('socat');

  it.skipIf(isMissing)(
    `takes control messages of every length whole (needs ${program} and socat)`,
    async () => {
      const folder = scratch();
      const [board, line] = [await espruinoProcess(folder, 'board', program), await ptyPair(folder, 'line')];
      const [device, clock] = [new SerialDevice(board.port, 115_200), new SystemClock()];
      await device.open();
      onTestFinished(() => device.close());
      // Its SLIP port is not used, so flash is not told of it.
      const build = { ...buildFirmware(readBoard('espruino-linux'), { nics: [`slip:${line.b}`] }), nics: [] };
      const hello = await flashBoard(device, clock, build);
      expect((hello.capabilities & NEEDS_PIECES) !== 0).toBe(losesInput);
      expect(hello.runtime).toMatch(losesInput ? `Espruino ${program.slice(-4)}` : /^Espruino 2v/);

      const link = new ControlLink(device, clock);
      await link.ask({ type: 1 });
      // Only a message whose CRC held is refused for its body.
      for (const length of [1, 48, 49, 50, 51, 54, 55, 109, 110, 111, 118, 119, 128, 300, 1016]) {
        const outcome = await link.ask({
          type: MESSAGE_TRIAL_CONFIGURATION,
          body: Buffer.alloc(length, 0x55),
        });
        expect([length, outcome]).toEqual([length, { kind: 'refused', reason: REFUSED_BODY }]);
      }
      expect(link.stats.retries).toBeLessThan(3);
      link.close();
      const { checks } = await checkBoard({ control: device, clock }, { seconds: 1 });
      expect(checks.filter(({ result }) => result === 'fail')).toEqual([]);
    },
  );

  it.runIf(losesInput).skipIf(isMissing)(
    `is refused an interpreted SLIP port (needs ${program} and socat)`,
    async () => {
      const { port } = await espruinoProcess(scratch(), 'board', program);
      const flash = startHopstamp([
        'flash',
        '--board',
        'espruino-linux',
        '--port',
        port,
        '--nic',
        'slip:/dev/null',
      ]);
      expect(await flash.exited).toBe(2);
      expect(flash.stderr).toMatch(
        new RegExp(`Espruino ${program.slice(-4)}\\S* loses serial input.*install a release after 2v29`),
      );
    },
  );
});
