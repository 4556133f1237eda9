import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { packageRoot } from '../../../host/base/package-root';
import { run, scratch } from '../../support/base/programs';

/** What an install has of the addon, with no binary. */
function unbuiltPackage() {
  const folder = scratch();
  for (const path of ['package.json', 'binding.gyp', 'hal/linux/build.mjs', 'hal/linux/addon', 'dist/hal'])
    cpSync(join(packageRoot, path), join(folder, path), { recursive: true });
  symlinkSync(join(packageRoot, 'node_modules'), join(folder, 'node_modules'), 'junction');
  const node = (...args: string[]) => run(process.execPath, args, { cwd: folder, env: { PATH: '' } });
  return { folder, node };
}

const PROBLEM = ['-p', "require('./dist/hal/linux/binding').addonProblem()"];

it.skipIf(process.platform !== 'linux')(
  'installs with no build tools, and then says how to get the addon',
  () => {
    const { node } = unbuiltPackage();
    expect(node('hal/linux/build.mjs')).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('was not built'),
    });
    expect(node(...PROBLEM).stdout).toContain(
      'install make, python3 and g++, then run: npm rebuild hopstamp',
    );
  },
);

it('installs quietly on another system', () => {
  const { folder, node } = unbuiltPackage();
  const onMac = [
    '--import',
    "data:text/javascript,Object.defineProperty(process, 'platform', { value: 'darwin' })",
  ];
  expect(node(...onMac, 'hal/linux/build.mjs')).toMatchObject({ status: 0, stderr: '' });
  expect(existsSync(join(folder, 'build'))).toBe(false);
  expect(node(...onMac, ...PROBLEM).stdout).toBe('it exists only for Linux, and this is darwin\n');
});
