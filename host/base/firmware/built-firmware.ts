// The bundles that the host runs itself. `npm run build` puts them in dist/.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HopstampError } from '../errors';
import { packageRoot } from '../package-root';

export const HOST_BUNDLES = {
  virtual: 'boards/virtual/main.ts',
  replay: 'boards/virtual/replay.ts',
} as const;
export type HostBundle = keyof typeof HOST_BUNDLES;

export function bundlePath(name: string): string {
  return join(packageRoot, 'dist/bundles', `${name}.js`);
}

export function builtFirmware(name: HostBundle): string {
  try {
    return readFileSync(bundlePath(name), 'utf8');
  } catch (cause) {
    throw new HopstampError('the firmware has not been built; run "npm run build"', { cause });
  }
}
