// Compiles the addon where that is needed and possible. It never fails, since most of hopstamp works without.
// With --prebuild it makes the binary that a package carries. It is JavaScript because it runs before any build.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { URL, fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);
const root = fileURLToPath(new URL('../..', import.meta.url));
const SOURCES = 'hal/linux/addon';
const isCheckout = existsSync(join(root, 'tsconfig.json'));

function isCurrent() {
  try {
    const builtMs = statSync(require('node-gyp-build').path(root)).mtimeMs;
    const isNewer = (file) => statSync(join(root, SOURCES, file)).mtimeMs > builtMs;
    // File times mean nothing in an unpacked package.
    if (isCheckout && readdirSync(join(root, SOURCES)).some(isNewer)) return false;
    require('node-gyp-build')(root);
    return true;
  } catch {
    return false;
  }
}

function attempt(program, args, cwd) {
  const { status, stderr, error } = spawnSync(program, args, { cwd, encoding: 'utf8' });
  if (status === 0) return;
  process.stderr.write(
    `${stderr ?? error.message}\nhopstamp: the Linux addon was not built, so raw IP, capture and TUN are missing. ` +
      `Install make, python3 and g++, then run: ${isCheckout ? 'npm run build' : 'npm rebuild hopstamp'}\n`,
  );
}

/** In a copy, because prebuildify empties build/, which running programs may be about to load. */
function prebuild() {
  const copy = mkdtempSync(join(tmpdir(), 'hopstamp-prebuild-'));
  for (const path of ['package.json', 'binding.gyp', SOURCES])
    cpSync(join(root, path), join(copy, path), { recursive: true });
  const flags = ['--napi', '--strip', '--tag-libc', '--target', process.versions.node, '--out', root];
  attempt(process.execPath, [require.resolve('prebuildify/bin.js'), ...flags], copy);
  rmSync(copy, { recursive: true });
}

// In a checkout, npm follows `install` with `prepare`, which builds. Trying in both would report a failure twice.
const isLeftToPrepare = isCheckout && process.env.npm_lifecycle_event === 'install';

if (process.platform === 'linux' && !isLeftToPrepare) {
  if (process.argv.includes('--prebuild')) prebuild();
  else if (!isCurrent()) attempt('node-gyp', ['rebuild'], root);
}
