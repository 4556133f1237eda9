import { mkdirSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { packageRoot } from '../../../host/base/package-root';
import { TestNetwork, lacksNamespaces } from '../../support/base/namespaces';
import { lacks, run, scratch } from '../../support/base/programs';

const ROUNDS = process.env.HOPSTAMP_SANITIZER_ROUNDS ?? '50';

it.skipIf(lacksNamespaces() || lacks('gcc'))(
  'the addon is clean under AddressSanitizer and UBSan, and compiles without a warning (needs root and gcc)',
  () => {
    const folder = scratch();
    const built = join(folder, 'build/Release/hopstamp.node');
    mkdirSync(dirname(built), { recursive: true });
    const sources = join(packageRoot, 'hal/linux/addon');
    const compiled = run('gcc', [
      ...'-shared -fPIC -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -fvisibility=hidden'.split(
        ' ',
      ),
      ...'-std=gnu11 -D_GNU_SOURCE -DNAPI_VERSION=8 -Wall -Wextra -Wno-unused-parameter -Werror'.split(' '),
      ...['-I', join(dirname(process.execPath), '../include/node'), '-o', built],
      ...readdirSync(sources).flatMap((file) => (file.endsWith('.c') ? [join(sources, file)] : [])),
    ]);
    expect([compiled.status, compiled.stderr]).toEqual([0, '']);

    const host = new TestNetwork(onTestFinished).host('a');
    const { status, stdout, stderr } = run(
      ...host.command('env', [
        `LD_PRELOAD=${run('gcc', ['-print-file-name=libasan.so']).stdout.trim()}`,
        // node-gyp-build looks here first.
        `HOPSTAMP_PREBUILD=${folder}`,
        // Node leaves some memory of its own at exit, so leaks are told apart by their stacks below.
        'LSAN_OPTIONS=exitcode=0',
        ...[process.execPath, '-r', 'ts-node/register/transpile-only', join(__dirname, 'exercise.ts')],
        ...[host.namespace, ROUNDS],
      ]),
      { cwd: packageRoot, timeout: 590_000 },
    );
    expect(stderr).not.toMatch(/hal\/linux\/addon|AddressSanitizer: [a-z]|runtime error/);
    expect([status, stdout], stderr).toEqual([0, `exercised ${built}\n`]);
  },
  600_000,
);
