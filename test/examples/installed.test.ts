// The package as a new user gets it. This takes minutes and the npm registry, so only `.ci/run` asks for it.
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { packageRoot } from '../../host/base/package-root';
import { expectExamplesToWork } from '../support/base/doc-examples';
import { run, scratch, start } from '../support/base/programs';

const environment = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|command|config_local_prefix)|INIT_CWD$|NODE_ENV$)/.test(name),
  ),
);

async function must(cwd: string, program: string, ...args: string[]) {
  const running = start(program, args, { cwd, env: environment });
  expect(await running.exited, running.stderr).toBe(0);
  return running.stdout.trim();
}

/** A repository of the files as they are now, so that packing does not rebuild what other tests are running. */
async function checkout() {
  const folder = scratch();
  for (const file of (await must(packageRoot, 'git', 'ls-files', '-co', '--exclude-standard')).split('\n'))
    if (existsSync(join(packageRoot, file))) cpSync(join(packageRoot, file), join(folder, file));
  await must(folder, 'git', 'init');
  await must(folder, 'git', 'add', '-A');
  await must(
    folder,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    'commit',
    '-m',
    'test',
  );
  return folder;
}

async function installed(from: string) {
  const folder = scratch();
  writeFileSync(join(folder, 'package.json'), '{}');
  await must(folder, 'npm', 'install', '--prefer-offline', '--no-audit', from);
  expect(existsSync(join(folder, 'node_modules/ts-node'))).toBe(false);
  const table = await must(folder, 'npx', '--no', 'hopstamp', 'lab');
  expect(readFileSync(join(packageRoot, 'README.md'), 'utf8')).toContain(table);

  // With nothing but Node on the PATH, there is no compiler to fall back on.
  mkdirSync(join(folder, 'bin'));
  symlinkSync(process.execPath, join(folder, 'bin/node'));
  const bare = (...args: string[]) =>
    JSON.parse(
      run(join(folder, 'node_modules/.bin/hopstamp'), [...args, '--json'], {
        cwd: folder,
        env: { PATH: join(folder, 'bin') },
      }).stdout,
    );
  const build = [
    'build',
    '--board',
    'espruino-wifi',
    '--with',
    'meter',
    '--without',
    '1998',
    '--mtu',
    '1500',
    '-o',
    'out.js',
  ];
  expect(bare(...build).core).toBe('compiled');
  const { findings, dissector, schemas } = bare('doctor');
  expect(findings.find(({ name }) => name === 'addon').ok).toBe(true);
  expect([readdirSync(dirname(dissector)), readdirSync(schemas).length]).toEqual([['ipmp.lua'], 4]);
  return folder;
}

describe.skipIf(!process.env.HOPSTAMP_TEST_ALL)(
  'installed into an empty folder (needs HOPSTAMP_TEST_ALL)',
  { timeout: 1_200_000 },
  () => {
    it("from npm pack's tarball", async () => {
      const source = await checkout();
      symlinkSync(join(packageRoot, 'node_modules'), join(source, 'node_modules'));
      const tarball = (await must(source, 'npm', 'pack')).split('\n').at(-1);
      const folder = await installed(join(source, tarball));
      await expectExamplesToWork(folder);
      await must(folder, 'sh', '-c', 'npx hopstamp lab --json | npx hopstamp report - -o lab.html');
      expect(await must(folder, 'node', '-p', "typeof require('hopstamp/testing').Lab")).toBe('function');
    });

    it('from a git URL', async () => {
      await installed(`git+${pathToFileURL(await checkout()).href}`);
    });
  },
);
