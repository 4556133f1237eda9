import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import * as api from '../../host/api';
import { packageRoot } from '../../host/base/package-root';
import { expectExamplesToWork } from '../support/base/doc-examples';
import { lacks, scratch } from '../support/base/programs';

it('exports only what its page describes', () => {
  expect(Object.keys(api).sort()).toEqual([
    'HopstampError',
    'collectIpfix',
    'oneWayDelay',
    'probe',
    'readIpfix',
    'startController',
    'twamp',
  ]);
});

it('refuses bad arguments with a HopstampError that names them', async () => {
  const board = { name: 'a', serial: '/no/such/device', ports: [{ address: '10.0.1.2/24' }] };
  const calls = [
    [api.oneWayDelay('a', 'b', { windowSeconds: -1 }), /windowSeconds/],
    [api.twamp('127.0.0.1', { cuont: 1 }), /did you mean "count"/],
    [api.startController({ boards: [board] }), /no such device/],
    [api.readIpfix('/no/such/file').next(), /no such file/],
  ];
  const errors = await Promise.all(calls.map(([call]) => call.catch((error) => error)));
  errors.forEach((error, i) =>
    expect([error instanceof api.HopstampError, error.message]).toEqual([
      true,
      expect.stringMatching(calls[i][1]),
    ]),
  );
});

it.skipIf(lacks('socat'))(
  "the library page's programs check and run (needs socat)",
  { timeout: 240_000 },
  async () => {
    const folder = scratch();
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(packageRoot, join(folder, 'node_modules/hopstamp'));
    await expectExamplesToWork(folder);
  },
);
