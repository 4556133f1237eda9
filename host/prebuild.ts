// The last step of `npm run build`: checks the subset, writes the schemas and the bundles that the host runs and,
// where there is a cross-compiler, compiles the usual firmware. With --all, as for the package, it compiles enough
// for any build to be made without one.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { HopstampError } from './base/errors';
import { HOST_BUNDLES, bundlePath } from './base/firmware/built-firmware';
import { packageRoot } from './base/package-root';
import { CHIP_FAMILIES } from './boards/board-file';
import { COMPILED_SLIP_PORTS, DEFAULT_FEATURES, FEATURES, MTUS, coreFor, planeFor } from './boards/features';
import { bundleFirmware } from './compiler/bundle';
import { COMPILER, hasCompiler } from './compiler/thumb/compile';
import { forgetOldImages, readProgram, thumbImage } from './compiler/thumb/images';
import { writeSchemas } from './schemas';

function compileImages(all: boolean): void {
  forgetOldImages();
  thumbImage({});
  for (const features of all ? [DEFAULT_FEATURES, FEATURES] : [DEFAULT_FEATURES]) {
    for (const mtu of all ? MTUS : [MTUS[0]]) {
      if (all) thumbImage(coreFor(features, mtu, COMPILED_SLIP_PORTS));
      for (const chip of CHIP_FAMILIES)
        for (const hasEthernet of all ? [false, true] : [false])
          thumbImage(planeFor(features, mtu, chip, hasEthernet), chip);
    }
  }
}

try {
  const core = readProgram({});
  for (const [name, entry] of Object.entries(HOST_BUNDLES)) {
    mkdirSync(dirname(bundlePath(name)), { recursive: true });
    writeFileSync(bundlePath(name), bundleFirmware({ entry, core }));
  }
  writeSchemas();
  const all = process.argv.includes('--all');
  if (hasCompiler()) compileImages(all);
  else if (all)
    console.error(`${COMPILER} is not on the PATH, so this package will carry no compiled firmware`);
  chmodSync(join(packageRoot, 'dist/host/cli/main.js'), 0o755);
} catch (error) {
  if (!(error instanceof HopstampError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
