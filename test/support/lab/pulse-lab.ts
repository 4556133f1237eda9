import { Random } from '../../../hal/mock/random';
import { Lab } from '../../../host/lab/lab';
import { errorOf } from './bad-clocks';

/** Three boards on a pulse wire, whose serial lines are up to 2 ms slower one way. `board` changes all three. */
export function pulseLab(
  seed: number,
  { pulse = {}, board = {}, link = {}, settings = {}, options = {} } = {},
) {
  const random = new Random(seed);
  const within = (most: number) => (2 * random.next() - 1) * most;
  const boards = ['a', 'b', 'c'].map((name) => ({
    name,
    clock: { offsetSeconds: within(100_000), driftPpm: within(100), wanderPpm: 1 },
    serial: { baud: 0, latencyUs: 100, jitterUs: 1000, asymmetryUs: within(2000) },
    nic: { latencyUs: 25, stampJitterUs: 0.5 },
    ...board,
  }));
  const links = ['probe', 'a', 'b'].map((from, i) => ({
    from,
    to: 'abc'[i],
    delayUs: 300,
    jitterUs: 50,
    ...link,
  }));
  return new Lab(
    { boards, links, pulse: { from: 'abc'[seed % 3], ...pulse }, ...settings },
    { seed, ...options },
  );
}

/** The samples of the hops from one board to another. */
export const betweenBoards = (probes) =>
  probes.flatMap(({ hops }) => hops.slice(1, -1).filter(({ location }) => location === 'receive'));

/** The true delay is rounded to a tenth of a microsecond too. */
export const outsideBound = (probes) =>
  probes
    .flatMap(({ hops }) => hops)
    .filter((hop) => hop.delayUs !== null && !(errorOf(hop) <= hop.errorUs + 0.05));

/** The same wire and serial lines, with a board's real firmware on emulated chips, joined by SLIP. */
export function emulatedPulseLab(seed: number, settings = {}) {
  const links = ['probe', 'a', 'b'].map((from, i) => ({ from, to: 'abc'[i] }));
  return pulseLab(seed, {
    board: { nic: {} },
    settings: { links, ...settings },
    options: { board: 'espruino-rp2040' },
  });
}
