import type { Command } from 'commander';
import { flashBoard } from '../../boards/flash/flash';
import { SerialDevice } from '../../base/net/serial-device';
import { SystemClock } from '../../base/clocks/system-clock';
import { addExamples } from '../terminal/arguments';
import { addBuildFlags, buildFrom, buildLines, buildSummary } from '../boards/build-flags';
import type { BuildFlags } from '../boards/build-flags';
import { describeHello } from '../boards/hello';
import { notice, plainText, print } from '../terminal/output';

const BAR_WIDTH = 30;

/** A bar on a terminal; elsewhere a line for each quarter. */
function progressOf(total: number): (bytes: number) => void {
  let quarters = 0;
  return (bytes) => {
    const text = `writing ${bytes} of ${total} bytes`;
    if (process.stderr.isTTY) {
      const bar = '#'.repeat((BAR_WIDTH * bytes) / total).padEnd(BAR_WIDTH);
      process.stderr.write(`\r[${bar}] ${text}${bytes === total ? '\n' : ''}`);
    } else if (quarters < (quarters = Math.floor((4 * bytes) / total))) notice(text);
  };
}

async function flash(flags: BuildFlags & { port: string }): Promise<void> {
  const build = buildFrom(flags);
  const device = new SerialDevice(flags.port, build.board.control.baud || 115_200);
  await device.open();
  if (!flags.json) print(...buildLines(build).map(plainText));
  const events = { onStep: notice, onProgress: progressOf(build.source.length) };
  const hello = await flashBoard(device, new SystemClock(), build, events).finally(() => device.close());
  const summary = { type: 'summary', format: 1, kind: 'flash', ...buildSummary(build), hello };
  print(flags.json ? JSON.stringify(summary) : `hello     ${describeHello(hello)}`);
}

export function define(command: Command): void {
  command
    .description(
      'build the firmware, store it on a board so that it runs at power-up, and check that it starts',
    )
    .requiredOption('--port <device>', `the board's serial device, as "hopstamp boards" lists it`);
  addBuildFlags(command).action(flash);
  addExamples(command, 'flash --board espruino-pico --port /dev/ttyACM0');
}
