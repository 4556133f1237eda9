import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import process from 'node:process';
import { URL, fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

/** These replace modules, which other files must not see. */
const MOCKING = ['test/hal/linux/nic-clock.test.ts'];

const root = fileURLToPath(new URL('.', import.meta.url));

/**
 * `npm test` has just built the product, so its tests load that. The simulations run several times faster there than
 * through vitest's own module loader. `npx vitest` loads the source, which needs no build.
 */
const builtProduct = {
  name: 'built-product',
  enforce: 'pre',
  async resolveId(name, importer) {
    const found = await this.resolve(name, importer);
    const [, file] = /^((?:firmware|hal|host)\/.*)\.ts$/.exec(relative(root, found?.id ?? root)) ?? [];
    return file === undefined ? found : join(root, 'dist', `${file}.js`);
  },
};

export default defineConfig({
  resolve: { alias: { 'hopstamp/testing': fileURLToPath(new URL('host/api/testing.ts', import.meta.url)) } },
  test: {
    testTimeout: 180_000,
    hookTimeout: 120_000,
    // Many tests wait for sockets and other programs, so one worker more than there are cores keeps them all busy.
    // The full run's floods and long transfers are better off without it.
    maxWorkers: Math.min(8, availableParallelism() + (process.env.HOPSTAMP_TEST_ALL ? 0 : 1)),
    unstubEnvs: true,
    projects: [
      // The files in a worker share its modules, and with them each firmware build.
      {
        extends: true,
        plugins: process.env.npm_lifecycle_event === 'test' ? [builtProduct] : [],
        test: {
          name: 'shared',
          server: { deps: { external: [/\/dist\//] } },
          include: ['test/**/*.test.ts'],
          exclude: MOCKING,
          isolate: false,
        },
      },
      { extends: true, test: { name: 'isolated', include: MOCKING } },
    ],
  },
});
