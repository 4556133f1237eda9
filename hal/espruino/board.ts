import type { BoardHal, Port, Store } from '../board';
import { secondsToTime } from '../clock';
import type { BoardFacts } from '../facts';
import type { EspruinoSerial, EspruinoStorage, EspruinoUtilities } from './api';
import { listenTo, writerTo } from './serial';

declare const E: EspruinoUtilities;
declare const global: Record<string, EspruinoSerial>;
declare const process: { on(event: 'uncaughtException', listener: () => void): void };
declare function require(name: 'Storage'): EspruinoStorage;
declare function getTime(): number;
declare function reset(): void;

const STORE_FILE = 'hopstamp.cfg';
/** Espruino feeds it on each turn of its event loop. Compacting Storage stops that for seconds. */
const WATCHDOG_SECONDS = 15;

const espruinoStore: Store = {
  load(into) {
    const record = require('Storage').read(STORE_FILE);
    if (!record || record.length > into.length) return 0;
    into.set(record as unknown as number[]);
    return record.length;
  },
  save(bytes, length) {
    require('Storage').write(STORE_FILE, bytes.subarray(0, length));
  },
};

function espruinoHal(facts: BoardFacts, ports: Port[]): BoardHal {
  const serial = global[facts.control.device]!;
  if (facts.control.baud) serial.setup(facts.control.baud, {});
  return {
    clock: {
      resolutionBits: facts.clock.resolutionBits,
      wanderPpm: facts.clock.wanderPpm,
      read: (into) => secondsToTime(getTime(), into),
      seconds: getTime,
    },
    bootId: [E.hwRand() & 0xffff, Math.floor(getTime() * 1e6) % 65536],
    control: { baud: facts.control.baud, open: (host) => listenTo(serial, host), write: writerTo(serial) },
    ports: ports,
    store: espruinoStore,
    release() {
      E.setConsole(facts.control.device, { force: false });
      reset();
    },
  };
}

export function startBoard(facts: BoardFacts, makePorts: () => Port[], start: (hal: BoardHal) => void): void {
  // With no USB host the console would sit on a SLIP port, and run what it hears.
  E.setConsole(null, { force: true });
  setTimeout(() => {
    try {
      start(espruinoHal(facts, makePorts()));
    } catch (error) {
      // Restarting would fail the same way, and leave no console to flash through.
      E.setConsole(facts.control.device, { force: false });
      throw error;
    }
    process.on('uncaughtException', () => E.reboot());
    E.enableWatchdog(WATCHDOG_SECONDS);
  }, facts.clock.settleSeconds * 1000);
}
