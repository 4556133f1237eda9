// Starting under Espruino, and what it does for every board: USB, Storage and the watchdog.
import type { Store } from '../board';
import type { BoardFacts } from '../facts';
import type { Runtime } from '../runtime';
import { RUNTIME_ESPRUINO, versionWords } from '../version';
import type { EspruinoSerial, EspruinoStorage, EspruinoUtilities } from './api';
import { listenTo, writerTo } from './serial';

declare const E: EspruinoUtilities;
declare const global: Record<string, EspruinoSerial>;
declare const process: { version: string; on(event: 'uncaughtException', listener: () => void): void };
declare function require(name: 'Storage'): EspruinoStorage;
declare function getSerial(): string;
declare function getTime(): number;
declare function reset(): void;

const STORE_FILE = 'hopstamp.cfg';
/** A packet for the host waits this long at most. On the RP2040, so does input from USB. */
const POLL_MILLISECONDS = 4;
/** Two events' worth. */
const TRIAL_INPUT_BYTES = 100;

function espruinoStore(): Store {
  let saved: Uint8Array | undefined;
  return {
    load(into) {
      const record = saved ?? require('Storage').read(STORE_FILE);
      if (!record || record.length > into.length) return 0;
      into.set(record as Uint8Array);
      return record.length;
    },
    // A write may compact Storage, which moves this program. A function that was running then would go on at its
    // old address, so the timer calls Espruino's own, with none of ours under it.
    save(bytes, length) {
      saved = new Uint8Array(bytes.subarray(0, length));
      setTimeout(require('Storage').write, 0, STORE_FILE, saved);
    },
  };
}

/** Espruino 2v28 and 2v29 lose input that has queued up. The answer is good once events have been handled. */
function tryQueuedInput(): () => boolean {
  const loop = global['LoopbackB']!;
  let missing = TRIAL_INPUT_BYTES;
  loop.on('data', (text) => (missing -= text.length));
  loop.inject(new Uint8Array(TRIAL_INPUT_BYTES));
  return () => missing > 0;
}

export function startUnderEspruino(
  facts: BoardFacts,
  start: (runtime: Runtime) => void,
  onInput?: () => void,
): void {
  const device = facts.control.device;
  const baud = facts.control.baud;
  const serial = global[device]!;
  // With no USB host the console would sit on a SLIP port, and run what it hears.
  E.setConsole(null, { force: true });
  const losesInput = tryQueuedInput();
  const begin = (): void => {
    if (baud) serial.setup(baud, {});
    const chipId = E.CRC32(getSerial());
    start({
      control: {
        baud: baud,
        needsPieces: losesInput(),
        open: (host) => listenTo(serial, host, onInput),
        write: writerTo(serial),
      },
      store: espruinoStore(),
      bootId: [E.hwRand() & 0xffff, Math.floor(getTime() * 1e6) % 65536],
      chipId: [chipId >>> 16, chipId & 0xffff],
      version: versionWords(RUNTIME_ESPRUINO, process.version),
      wanderPpm: facts.clock.wanderPpm,
      release() {
        E.setConsole(device, { force: false });
        reset();
      },
      poll: (action) => setInterval(action, POLL_MILLISECONDS),
      beforeFreeing: (action) => E.on('kill', action),
    });
  };
  setTimeout(
    () => {
      try {
        begin();
      } catch (error) {
        // Restarting would fail the same way, and leave no console to flash through.
        E.setConsole(device, { force: false });
        throw error;
      }
      process.on('uncaughtException', () => E.reboot());
      // Espruino feeds it on each turn of its event loop. Compacting Storage stops that for seconds.
      E.enableWatchdog(facts.watchdogSeconds);
    },
    1 + facts.clock.settleSeconds * 1000,
  );
}
