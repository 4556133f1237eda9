import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { start, until } from './programs';

/** A null-modem cable: two pseudo-terminals, `name.a` and `name.b` in `folder`. */
export async function ptyPair(folder: string, name: string) {
  const [a, b] = ['a', 'b'].map((end) => join(folder, `${name}.${end}`));
  const socat = start(
    'socat',
    [a, b].map((path) => `pty,raw,echo=0,link=${path}`),
  );
  await until(() => existsSync(a) && existsSync(b));
  return { a, b, unplug: () => socat.stop('SIGTERM') };
}

/** The built firmware as a process. Arguments: drift in ppm, the control device, then a device for each SLIP port. */
export const startBoard = (...args: string[]) =>
  start(process.execPath, [
    '-r',
    'ts-node/register/transpile-only',
    join(__dirname, '../../hil/board-process.ts'),
    ...args,
  ]);
