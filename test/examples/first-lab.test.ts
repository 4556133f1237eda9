import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../host/base/package-root';
import { COMPILER } from '../../host/compiler/thumb/compile';
import { followGuide, readGuide } from '../support/base/guides';
import { lacks, run, scratch } from '../support/base/programs';

const PAGE = 'guides/first-lab.md';

/** The words and addresses of a table. Its figures move a little whenever a model is refined. */
const wordsOf = (table: string) =>
  table
    .split(/\s+/)
    .filter((word) => !/^(±?\d+\.\d+,?|█*)$/.test(word))
    .join(' ');

/** Each hop's row, as its median, error, true median, jitter, max and, where there is that column, loss. */
const hopsOf = (table: string) =>
  Object.fromEntries(
    [...table.matchAll(/^([→↺←] [\d.]+(?: tx)?) +[a-z]* +(\d.*\d)/gm)].map(([, hop, figures]) => [
      hop,
      figures.split(/[ ±]+/).map(Number),
    ]),
  );

test.skipIf(lacks('bash', COMPILER))(`the first lab works as written (needs ${COMPILER})`, async () => {
  const { outputs, folder } = await followGuide(PAGE);
  const { samples } = readGuide(PAGE);
  expect(samples.length).toBe(3);
  samples.forEach((sample, i) => {
    expect(wordsOf(outputs[i])).toContain(wordsOf(sample));
    const shown = hopsOf(sample);
    for (const [hop, [median, error]] of Object.entries(hopsOf(outputs[i])))
      expect(Math.abs(median - shown[hop][0]), hop).toBeLessThanOrEqual(error + shown[hop][1]);
  });

  const [congested, own, emulated] = outputs.map(hopsOf);
  expect(congested['↺ 10.0.4.2'][0]).toBeLessThan(2);
  expect(Math.round(congested['← 10.0.4.1'][0])).toBe(9);
  expect([own['↺ 10.0.2.2'][0], own['← 10.0.2.1'][0]].map(Math.round)).toEqual([2, 9]);
  const lost = Number(/(\d+) lost/.exec(outputs[1])[1]);
  expect(Object.values(own).map((figures) => figures[5])).toEqual([0, 0, 0, lost, 0]);
  expect(Math.round(emulated['→ 10.0.2.2'][0])).toBe(26);
  expect(readFileSync(join(folder, 'lab.html'), 'utf8')).toContain('branch');
});

test.skipIf(lacks('bash'))("the guide's alias for a checkout works in another folder", () => {
  const [alias] = /^alias .*/m.exec(readFileSync(join(packageRoot, 'docs', PAGE), 'utf8'));
  const script = ['shopt -s expand_aliases', alias, `cd '${scratch()}'`, 'hopstamp --version'].join('\n');
  expect(run('bash', ['-c', script], { cwd: packageRoot }).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
});
