import { availableParallelism } from 'node:os';
import { URL, fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

/** These replace modules, which other files must not see. */
const MOCKING = ['test/hal/linux/nic-clock.test.ts'];

export default defineConfig({
  resolve: { alias: { 'hopstamp/testing': fileURLToPath(new URL('host/api/testing.ts', import.meta.url)) } },
  test: {
    testTimeout: 180_000,
    hookTimeout: 120_000,
    // Many tests wait for sockets and other programs, so one worker more than there are cores keeps them all busy.
    maxWorkers: Math.min(8, availableParallelism() + 1),
    unstubEnvs: true,
    projects: [
      // The files in a worker share its modules, and with them each firmware build.
      {
        extends: true,
        test: { name: 'shared', include: ['test/**/*.test.ts'], exclude: MOCKING, isolate: false },
      },
      { extends: true, test: { name: 'isolated', include: MOCKING } },
    ],
  },
});
