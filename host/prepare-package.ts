// npm's `prepare` step, after the build. A package carries compiled firmware and a binary of the addon, which are
// slow to make, so a plain install in a checkout goes without.
import { execFileSync } from 'node:child_process';
import { join, relative } from 'node:path';
import { packageRoot } from './base/package-root';

const { npm_command: command, INIT_CWD: startedIn = packageRoot } = process.env;
// For a git URL npm runs `prepare` but not `prepack`, in a clone away from where the user is.
const isForElsewhere = relative(packageRoot, startedIn).startsWith('..');

if (command === 'pack' || command === 'publish' || isForElsewhere) {
  for (const args of [
    [join(__dirname, 'prebuild.js'), '--all'],
    [join(packageRoot, 'hal/linux/build.mjs'), '--prebuild'],
  ]) {
    // Standard output is where `npm pack` names its file.
    execFileSync(process.execPath, args, { stdio: ['ignore', process.stderr, process.stderr] });
  }
}
