import { HopstampError } from '../../base/errors';
import type { BoardLine } from './board-line';
import type { Loader } from './loader';

/** At the start of a line, turns its echo off. */
const NO_ECHO = '\x10';
/** In base64 this fills about half of Espruino's input queue. */
const CHUNK_BYTES = 384;
/** Storage may have to erase or compact its pages first. */
const STORAGE_SECONDS = 30;
/** For the file's header, and for the board's configuration. */
const SPARE_BYTES = 1200;
/** More than one of Espruino's events holds. */
const TRIAL_BYTES = 100;
const STORAGE = 'require("Storage")';

async function ask(line: BoardLine, expression: string, doing: string): Promise<number> {
  const answer = await line.evaluate(expression, STORAGE_SECONDS, NO_ECHO);
  return Number(answer ?? (await line.expect(/<<(\d+)>>/, 0, doing))[1]);
}

export const espruinoLoader: Loader = {
  title: 'Espruino',
  oldestVersion: [2, 28],
  async losesInput(line) {
    const listen = 'global.heard=0,LoopbackB.on("data",t=>heard+=t.length)';
    await ask(line, `${listen},LoopbackB.inject(new Uint8Array(${TRIAL_BYTES})),0`, 'trying its input');
    const heard = await ask(line, 'LoopbackB.removeAllListeners("data"),heard', 'trying its input');
    return heard !== TRIAL_BYTES;
  },
  async store(line, program, onProgress) {
    await line.type(`${NO_ECHO}reset()\r`, 0.5);
    // A saved state or a reset script would run as well as the program.
    const erase = `[".bootcde",".bootrst",".varimg"].forEach(n=>${STORAGE}.erase(n))`;
    const free = await ask(line, `${erase},${STORAGE}.compact(),${STORAGE}.getFree()`, 'making room');
    if (free < program.length + SPARE_BYTES) {
      throw new HopstampError(
        `the board's Storage has ${free} bytes free, and needs ${program.length + SPARE_BYTES}; erase other files from it`,
      );
    }
    for (let at = 0; at < program.length; at += CHUNK_BYTES) {
      const chunk = program.toString('base64', at, at + CHUNK_BYTES);
      await ask(line, `+${STORAGE}.write(".bootcde",atob("${chunk}"),${at},${program.length})`, 'writing');
      onProgress(Math.min(at + CHUNK_BYTES, program.length));
    }
    return (await ask(line, `E.CRC32(${STORAGE}.read(".bootcde"))>>>0`, 'verifying')) >>> 0;
  },
  start: (line) => line.type(`${NO_ECHO}load()\r`, 0.5),
};
