// Runs before `npm start`, `npm test` and `npm run bench`: installs if need be, then builds, and says what it is doing.
// It is JavaScript because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import process from 'node:process';

const say = (text) => process.stderr.write(`hopstamp: ${text}\n`);

/** Standard output is kept for the results of the command that follows. */
function npm(args) {
  const { status } = spawnSync(`npm ${args}`, { shell: true, stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  say(`"npm ${args}" failed; put right what it reports above, and try again`);
  process.exit(status ?? 1);
}

if (!existsSync('node_modules/.bin/vitest')) {
  say('installing the dependencies; this first set-up takes about a minute');
  // With scripts on, npm would build here too. Only the serial library needs its own, where it ships no binary.
  npm('ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error');
  npm('rebuild @serialport/bindings-cpp --loglevel=error');
}
if (!existsSync('dist/host/cli/main.js'))
  say('compiling the program and the firmware; later runs compile only what has changed');
npm('run --silent build');
