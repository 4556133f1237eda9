import { setTimeout as sleep } from 'node:timers/promises';
import { readBoard } from '../../host/boards/board-file';
import { buildFirmware } from '../../host/boards/firmware-build';
import { median } from '../support/lab/bad-clocks';
import { slip } from '../support/boards/bench-board';
import { QEMU_NEEDS, espruinoOnQemu, hasQemuImage } from '../support/boards/espruino-qemu';
import { echo2003, ipv4 } from '../support/base/packets';

const FRAME = slip(ipv4(253, echo2003({ room: 88 })));
// wfi; subs r0, #1; bne; bx lr. Sleeping through n interrupts lets a frame queue up, as on a busy board, for free.
const SLEEP =
  'global.sleepThrough = E.nativeCall(1, "void(int)", "\\x30\\xbf\\x01\\x38\\xfc\\xd1\\x70\\x47")';

// With no chip named, the packets go through the event loop, as on a board whose chip has no drivers.
const WITHOUT_DRIVERS = { ...readBoard('espruino-pico'), chip: undefined };

async function instructionsFor(interpreted: boolean) {
  const build = buildFirmware(WITHOUT_DRIVERS, { interpreted });
  const board = await espruinoOnQemu(build.source);
  try {
    const slots = await board.evaluate('process.memory().usage');
    await board.evaluate(`clearInterval(); ${SLEEP}; 0`);
    await board.pass(FRAME);
    const asleep = async () => {
      for (let earlier = -1, count; ; earlier = count) {
        await sleep(15);
        count = await board.instructions();
        if (count === earlier) return count;
      }
    };
    // The command itself trickles in, so counting starts once the board is asleep.
    const spent = async (interrupts: number, work: () => Promise<unknown>) => {
      board.ask(`sleepThrough(${interrupts})`);
      const before = await asleep();
      await work();
      await board.answer();
      return (await asleep()) - before;
    };
    const perFrame = async () => {
      const [idle, busy] = [[], []];
      for (let run = 0; run < 11; run++) {
        idle.push(await spent(2, async () => {}));
        busy.push(await spent(FRAME.length + 2, () => board.pass(FRAME)));
      }
      return median(busy) - median(idle);
    };
    const instructions = await perFrame();
    await board.evaluate(
      `Serial1.removeAllListeners('data'); Serial1.on('data', function (d) { Serial2.write(d); }); 0`,
    );
    return {
      instructions,
      floor: interpreted ? undefined : await perFrame(),
      slots,
      bytes: build.source.length,
    };
  } finally {
    board.stop();
  }
}

const thousands = (count: number) => (Math.round(count / 1000) * 1000).toLocaleString('en');

/** A 128-byte probe from one UART to the other, under real Espruino, with the Pico's build. */
export default async function () {
  if (!hasQemuImage) return console.log(`skipped: ${QEMU_NEEDS}`);
  const results = { compiled: await instructionsFor(false), interpreted: await instructionsFor(true) };
  for (const [name, { instructions, slots, bytes }] of Object.entries(results))
    console.log(
      `${name}: ${thousands(instructions)} instructions; ${slots} slots; ${bytes} bytes of Storage`,
    );
  console.log(
    `${(results.interpreted.instructions / results.compiled.instructions).toFixed(1)}× fewer when compiled`,
  );
  console.log(
    `Espruino alone, writing each piece straight out again: ${thousands(results.compiled.floor)} instructions`,
  );
}
