import { Random } from '../../../hal/mock/random';
import { Lab } from '../../../host/lab/lab';

/** Three boards whose clocks are hours off and drift 100 ppm, on serial lines with 1 ms of jitter. */
export function labWith(seed: number, firstClock = {}, settings = {}) {
  const random = new Random(seed);
  const boards = ['a', 'b', 'c'].map((name, i) => ({
    name,
    clock: {
      offsetSeconds: (random.next() - 0.5) * 200_000,
      driftPpm: (seed + i) % 2 ? 100 : -100,
      wanderPpm: 1,
      ...(i === 0 && firstClock),
    },
    serial: { baud: i === 1 ? 0 : 115_200, latencyUs: 50, jitterUs: 1000 },
    nic: { latencyUs: 30, stampJitterUs: 3 },
  }));
  const links = [
    ['probe', 'a'],
    ['a', 'b'],
    ['b', 'c'],
  ].map(([from, to]) => ({ from, to, delayUs: 500, jitterUs: 300 }));
  return new Lab({ boards, links, ...settings }, { seed });
}

export const errorOf = (hop) => Math.abs(hop.delayUs - hop.trueDelayUs);
export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
