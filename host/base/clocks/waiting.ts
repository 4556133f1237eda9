import type { HostClock } from '../../../hal/host';
import type { Simulation } from '../../../hal/mock/simulation';

const POLL_US = 5000;

export function sleep(clock: HostClock, seconds: number): Promise<void> {
  return new Promise((resolve) => clock.after(seconds * 1e6, resolve));
}

/** The first answer from `look`; undefined when it has none within `seconds`. */
export async function waitFor<T>(
  clock: HostClock,
  seconds: number,
  look: () => T | undefined,
): Promise<T | undefined> {
  const endUs = clock.nowUs() + seconds * 1e6;
  let found = look();
  for (; found === undefined && clock.nowUs() < endUs; found = look()) await sleep(clock, POLL_US / 1e6);
  return found;
}

/** Keeps simulated time going until `work`, which waits on it, has ended. */
export async function onSimulatedTime<T>(simulation: Pick<Simulation, 'run'>, work: Promise<T>): Promise<T> {
  const state = { ended: false };
  const watched = work.finally(() => (state.ended = true));
  watched.catch(() => undefined);
  while (!state.ended) {
    simulation.run(POLL_US / 5e6);
    await new Promise(setImmediate);
  }
  return watched;
}
