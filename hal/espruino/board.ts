// An Espruino board whose packets pass through the event loop.
import type { BoardHal, Port } from '../board';
import { secondsToTime } from '../clock';
import type { BoardFacts } from '../facts';
import type { Runtime } from '../runtime';
import { startUnderEspruino } from './runtime';
import { stopWatching } from './start-bits';

declare function getTime(): number;

export function startBoard(facts: BoardFacts, makePorts: () => Port[], start: (hal: BoardHal) => void): void {
  const begin = (runtime: Runtime): void =>
    start({
      clock: {
        resolutionBits: facts.clock.resolutionBits,
        wanderPpm: runtime.wanderPpm,
        read: (into) => secondsToTime(getTime(), into),
        seconds: getTime,
      },
      bootId: runtime.bootId,
      chipId: runtime.chipId,
      runtimeVersion: runtime.version,
      control: runtime.control,
      ports: makePorts(),
      store: runtime.store,
      release: runtime.release,
    });
  startUnderEspruino(facts, begin, stopWatching);
}
