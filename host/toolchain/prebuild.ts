// The last step of `npm run build`: checks the subset and writes the bundles that the host runs.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { HopstampError } from '../errors';
import { packageRoot } from '../package-root';
import { HOST_BUNDLES, bundlePath } from './built-firmware';
import { bundleFirmware } from './bundle';

try {
  for (const [name, entry] of Object.entries(HOST_BUNDLES)) {
    mkdirSync(dirname(bundlePath(name)), { recursive: true });
    writeFileSync(bundlePath(name), bundleFirmware({ entry }));
  }
  chmodSync(join(packageRoot, 'dist/host/cli/main.js'), 0o755);
} catch (error) {
  if (!(error instanceof HopstampError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
