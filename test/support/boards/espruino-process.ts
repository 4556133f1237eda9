import { constants, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { start } from '../base/programs';
import { ptyPair } from '../base/pty';

/** Espruino's Linux build as a board: its console is on `port`, and its flash memory is a file in its own folder. */
export async function espruinoProcess(folder: string, name: string, program = 'espruino') {
  const cwd = join(folder, name);
  mkdirSync(cwd);
  const usb = await ptyPair(folder, `${name}-usb`);
  const terminal = openSync(usb.b, constants.O_RDWR | constants.O_NOCTTY);
  const boot = () => start(program, [], { cwd, stdio: [terminal, terminal, terminal] });
  let running = boot();
  return {
    port: usb.a,
    async cutPower() {
      await running.stop('SIGKILL');
      running = boot();
    },
  };
}
