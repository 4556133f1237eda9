// The last step of `npm run build`: checks the subset, writes the schemas and the bundles that the host runs and, where there is a
// cross-compiler, compiles the usual cores. With --all, as for the package, it compiles every one.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { COMPILED_SLIP_PORTS, DEFAULT_FEATURES, FEATURES, MTUS, coreFor } from './boards/firmware-build';
import type { Feature } from './boards/firmware-build';
import { HopstampError } from './base/errors';
import { packageRoot } from './base/package-root';
import { HOST_BUNDLES, bundlePath } from './base/firmware/built-firmware';
import { bundleFirmware, readCoreWith } from './compiler/bundle';
import { writeSchemas } from './schemas';
import type { Settings } from './compiler/subset/front-end';
import { COMPILER, hasCompiler } from './compiler/thumb/compile';
import { thumbImage } from './compiler/thumb/images';

function boardCores(all: boolean): Settings[] {
  if (!all) return [coreFor(DEFAULT_FEATURES, MTUS[0], COMPILED_SLIP_PORTS)];
  const choices = FEATURES.reduce<Feature[][]>(
    (sets, each) => sets.flatMap((set) => [set, [...set, each]]),
    [[]],
  );
  return choices.flatMap((features) => MTUS.map((mtu) => coreFor(features, mtu, COMPILED_SLIP_PORTS)));
}

try {
  for (const [name, entry] of Object.entries(HOST_BUNDLES)) {
    mkdirSync(dirname(bundlePath(name)), { recursive: true });
    writeFileSync(bundlePath(name), bundleFirmware({ entry }));
  }
  writeSchemas();
  const all = process.argv.includes('--all');
  if (hasCompiler())
    for (const settings of [{}, ...boardCores(all)]) thumbImage(readCoreWith(settings), { keep: true });
  else if (all)
    console.error(`${COMPILER} is not on the PATH, so this package will carry no compiled firmware`);
  chmodSync(join(packageRoot, 'dist/host/cli/main.js'), 0o755);
} catch (error) {
  if (!(error instanceof HopstampError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
