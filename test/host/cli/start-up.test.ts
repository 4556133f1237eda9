import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, it } from 'vitest';
import { packageRoot } from '../../../host/base/package-root';
import { COMMAND_SUMMARIES } from '../../../host/cli/command-list';
import { CLI, hopstamp, run, scratch } from '../../support/base/programs';

it('every file in host/cli/commands/ has its line in host/cli/command-list.ts', () => {
  const files = readdirSync(join(packageRoot, 'host/cli/commands')).map((file) => file.replace('.ts', ''));
  expect(Object.keys(COMMAND_SUMMARIES).sort()).toEqual(files.sort());
});

it.each([
  ['--help', /\n {2}probe +measure each hop/],
  ['--version', /^\d+\.\d+\.\d+\n$/],
])('%s loads no command, and no library but commander', (flag, expected) => {
  const spy = join(scratch(), 'spy.cjs');
  writeFileSync(spy, "process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));");
  const { stdout, stderr } = run(process.execPath, ['--require', spy, CLI, flag]);
  expect(stdout).toMatch(expected);
  expect(stderr).toContain('command-list.js');
  expect(stderr).not.toMatch(/cli.commands.|node_modules.(?!commander)/);
});

it('"help COMMAND" loads that command, and a misspelt one gets a suggestion', () => {
  expect(hopstamp(['help', 'report']).stdout).toContain('--output <file>');
  expect(hopstamp(['reprot'])).toMatchObject({ status: 2, stderr: expect.stringContaining('mean report?') });
});

it.skipIf(process.platform === 'win32')('the first set-up names each step, and builds once', () => {
  const folder = scratch();
  const setUp = (npm = 'echo "$1 $2" >> calls') => {
    writeFileSync(join(folder, 'calls'), '');
    writeFileSync(join(folder, 'npm'), `#!/bin/sh\n${npm}\n`, { mode: 0o755 });
    const env = { ...process.env, PATH: folder + delimiter + process.env.PATH };
    const result = run(process.execPath, [join(packageRoot, 'host/set-up.mjs')], { cwd: folder, env });
    return { ...result, calls: readFileSync(join(folder, 'calls'), 'utf8') };
  };
  expect(setUp()).toMatchObject({
    status: 0,
    stdout: '',
    stderr: expect.stringMatching(/^hopstamp: installing .*\nhopstamp: compiling .*\n$/),
    calls: 'ci --include=dev\nrebuild @serialport/bindings-cpp\nrun --silent\n',
  });
  expect(setUp('exit 7')).toMatchObject({ status: 7, stderr: expect.stringMatching(/"npm ci .*" failed/) });

  for (const path of ['node_modules/.bin/vitest', 'dist/host/cli/main.js'])
    mkdirSync(join(folder, path), { recursive: true });
  expect(setUp()).toMatchObject({ status: 0, stderr: '', calls: 'run --silent\n' });
});
