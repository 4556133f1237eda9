// The built command reads large captures on a second thread. The sources, as the tests load them, never do.
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { oneWayDelay } from '../../../host/api/ipfix';
import { u32 } from '../../support/base/captures';
import { hopstamp, jsonLines, scratch } from '../../support/base/programs';
import { writeTcp } from '../../support/passive/large-captures';

test('two threads find what one does, and report a damaged file alike', async () => {
  const folder = scratch();
  const [near, far, lost] = ['near', 'far', 'lost'].map((name) => join(folder, name));
  const truth = writeTcp([near, far], 250_000, 100_000, 10);
  appendFileSync(far, u32(0, 0));
  const warnings = [];
  const alone = await oneWayDelay(near, far, { onProblem: (text) => warnings.push(text) });
  const summary = jsonLines(hopstamp(['owd', near, far, '--json', '--write-lost', lost]).stdout).at(-1);
  expect(summary).toMatchObject({
    lost: truth.lost,
    reverse: { lost: truth.reverseLost },
    clockOffsetSeconds: 187,
  });
  expect(summary).toMatchObject({
    ...JSON.parse(JSON.stringify(alone)),
    expectedCollisions: expect.any(Number),
    jitterUs: expect.any(Number),
    warnings,
  });
  expect([warnings[0], readFileSync(lost).length > 100 * truth.lost]).toEqual([
    expect.stringContaining('is cut off'),
    true,
  ]);

  appendFileSync(far, u32(0x7f7f7f7f, 0));
  expect(hopstamp(['owd', near, far, '--clock-offset', '187'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^hopstamp: .*damaged at byte \d+.*\n$/),
  });
});
