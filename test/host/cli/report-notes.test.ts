import { expect, it } from 'vitest';
import { reportPage } from '../../../host/cli/report/page';
import { Results } from '../../../host/cli/report/results';

const us = { min: 1, median: 2, mean: 2, p95: 3, p99: 3, max: 3 };
const oneWay = { delayUs: us };
const probe = { kind: 'probe', source: '10.0.0.1', rttUs: us, paths: [] };
const twamp = { kind: 'twamp', source: 'a', rttUs: us, forward: oneWay, reverse: oneWay, reflectorUs: us };

function notesOn(summary) {
  const results = new Results();
  results.add({ type: 'summary', format: 1, ...summary }, () => 'here');
  const page = reportPage('test', results.runs);
  return [...page.matchAll(/<li class="(\w+)"><b>\w+:<\/b> (.*?)<\/li>/g)].map(
    ([, kind, text]) => `${kind}: ${text}`,
  );
}

it.each([probe, { kind: 'meter' }])('shows the warnings and caveats of a $kind summary once each', (base) => {
  expect(notesOn({ ...base, warnings: ['a <b>', 7, 'a <b>'], caveats: ['c', 'a <b>'] })).toEqual([
    'warning: a &#60;b&#62;',
    'caveat: c',
  ]);
});

it.each([
  [{ ...probe, clock: { synchronised: false, errorUs: 0 } }, /not synchronised; the errors hold only if/],
  [{ ...probe, clock: { synchronised: true, errorUs: 1500 } }, /is synchronised.* 1\.5 ms/],
  [{ ...twamp, errorUs: null }, /not synchronised/],
  [{ kind: 'owd', delayUs: us, errorUs: null }, /offset between the two clocks/],
])('works out the clock caveat of results that were saved without one', (summary, caveat) => {
  expect(notesOn(summary)).toEqual([expect.stringMatching(caveat)]);
});

it('has no notes for a run with nothing to say', () => {
  expect([notesOn({ ...probe, warnings: [] }), notesOn({ ...twamp, errorUs: 5 })]).toEqual([[], []]);
});
