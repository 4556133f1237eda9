import { Lab } from 'hopstamp/testing';
import { expect, it } from 'vitest';

it('finds the link that is slow in one direction', () => {
  const lab = new Lab({
    boards: [{ name: 'router', clock: { offsetSeconds: 3600, driftPpm: 80 } }, { name: 'echo' }],
    links: [
      { from: 'probe', to: 'router', delayUs: 200 },
      { from: 'router', to: 'echo', delayUs: 200, reverse: { delayUs: 5000 } },
    ],
  });
  const { hops } = lab.probe({ target: 'echo', count: 20 });
  const back = hops.find((hop) => hop.direction === 'reverse')!;
  expect(Math.abs(back.delayUs!.median - 5000)).toBeLessThanOrEqual(back.errorUs!);
  expect(lab.board('router').counters().events['stamped']).toBe(40);
});
