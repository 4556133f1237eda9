import type { BoardHal, Port } from '../board';
import { secondsToTime } from '../clock';
import type { BoardFacts } from '../facts';
import type { SerialHost } from '../serial';
import { passOn } from '../serial';
import { RUNTIME_KALUMA, versionWords } from '../version';
import type { Require } from './api';
import { afterFlashWrite, everyTurn, exactCopy, secondsUp } from './loop';

declare const require: Require;
declare const process: {
  version: string;
  stdin: { read(): Uint8Array | null };
  stdout: { write(bytes: Uint8Array): void };
};
declare function micros(): number;
declare function analogRead(pin: number): number;

const STORE_PATH = '/hopstamp.cfg';
/** While this file is there, the next boot stops at the console. */
const RELEASED_PATH = '/hopstamp.off';
const WATCHDOG_MILLISECONDS = 8000;
const FLOATING_PIN = 26;

// The REPL takes whatever comes over USB while the program is not looking, and the host then has to try again.
// So most of each turn is spent looking, and longer once a message has begun.
const LOOK_MICROSECONDS = 1000;
const LINGER_MICROSECONDS = 2500;
const MOST_READS = 16;

function readUsb(stdin: typeof process.stdin, host: SerialHost): void {
  let until = micros() + LOOK_MICROSECONDS;
  for (let reads = 0; reads < MOST_READS;) {
    const isLast = micros() > until;
    const bytes = stdin.read();
    if (bytes) {
      passOn(bytes, host);
      until = micros() + LINGER_MICROSECONDS;
      reads++;
    } else if (isLast) return;
  }
}

export function startBoard(facts: BoardFacts, makePorts: () => Port[], start: (hal: BoardHal) => void): void {
  const fs = require('fs');
  if (fs.exists(RELEASED_PATH)) {
    fs.unlink(RELEASED_PATH);
    return;
  }
  const stdin = process.stdin;
  const stdout = process.stdout;
  const Watchdog = require('wdt').WDT;
  let control: SerialHost;
  let isReleased = false;
  start({
    clock: {
      resolutionBits: facts.clock.resolutionBits,
      wanderPpm: facts.clock.wanderPpm,
      read: (into) => secondsToTime(secondsUp(), into),
    },
    bootId: [Math.floor(analogRead(FLOATING_PIN) * 65535), micros() % 65536],
    runtimeVersion: versionWords(RUNTIME_KALUMA, process.version),
    control: {
      baud: 0,
      open(host) {
        control = host;
      },
      // Unlike a UART, this one keeps to a view's length.
      write(bytes, length) {
        stdout.write(bytes.subarray(0, length));
        return true;
      },
    },
    ports: makePorts(),
    store: {
      load(into) {
        const record = fs.exists(STORE_PATH) ? fs.readFile(STORE_PATH) : undefined;
        if (!record || record.length > into.length) return 0;
        into.set(record);
        return record.length;
      },
      save(bytes, length) {
        fs.writeFile(STORE_PATH, exactCopy(bytes, length));
        afterFlashWrite.forEach((action) => action());
      },
    },
    // Only a restart stops the watchdog, which would otherwise fire while the console is loading a program.
    release() {
      fs.writeFile(RELEASED_PATH, new Uint8Array(1));
      isReleased = true;
      new Watchdog(100);
    },
  });
  const watchdog = new Watchdog(WATCHDOG_MILLISECONDS);
  setInterval(() => {
    // `clearInterval` would free this function while it runs, since a release comes from inside it.
    if (isReleased) return;
    watchdog.feed();
    for (let i = 0; i < everyTurn.length; i++) everyTurn[i]!();
    readUsb(stdin, control);
  }, 0);
}
