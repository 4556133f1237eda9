import { expect, it } from 'vitest';
import { lacks } from '../../support/base/programs';
import { errorOf, median } from '../../support/lab/bad-clocks';
import { betweenBoards, emulatedPulseLab, outsideBound } from '../../support/lab/pulse-lab';

const SEEDS = process.env.HOPSTAMP_TEST_ALL ? [1, 2, 3, 4, 5] : [1];
/** The aim is 10 µs. The two stamps of a hop claim 3.8 µs each, which leaves too little for the edges and the rate. */
const WIDEST_BOUND_US = 16;

it.skipIf(lacks('arm-none-eabi-gcc')).each(SEEDS)(
  'on emulated RP2040s with a pulse wire, a hop is within 2 µs and inside its bound: seed %i (needs arm-none-eabi-gcc)',
  (seed) => {
    const { probes, warnings } = emulatedPulseLab(seed).probe({ count: 50, intervalSeconds: 0.2 });
    const hops = betweenBoards(probes);
    expect([hops.length, outsideBound(probes), warnings]).toEqual([200, [], []]);
    expect(median(hops.map(errorOf))).toBeLessThanOrEqual(2);
    expect(Math.max(...hops.map(({ errorUs }) => errorUs ?? Infinity))).toBeLessThanOrEqual(WIDEST_BOUND_US);
  },
);
