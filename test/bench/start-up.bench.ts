import { execFileSync } from 'node:child_process';
import { CLI } from '../support/base/path-and-time';

const RUNS = 10;

/** User and system time, which a busy machine disturbs far less than the time on the clock. */
function cpuMs(...args: string[]) {
  const script = `for run in $(seq ${RUNS}); do "$@" > /dev/null || exit; done; times`;
  const times = execFileSync('bash', ['-c', script, 'bash', process.execPath, ...args], { encoding: 'utf8' });
  const ofChildren = [...times.split('\n')[1].matchAll(/(\d+)m(\d+)[.,](\d{3})s/g)];
  return ofChildren.reduce((sum, [, m, s, ms]) => sum + +m * 60_000 + +s * 1000 + +ms, 0) / RUNS;
}

/** The command's start, beside that of a Node that runs nothing. */
export default function () {
  const nodeMs = cpuMs('-e', '');
  console.log(`node alone: ${nodeMs.toFixed(0)} ms of CPU time`);
  for (const flag of ['--help', '--version'])
    console.log(`hopstamp ${flag}: ${(cpuMs(CLI, flag) / nodeMs).toFixed(1)}× that (the target is under 3)`);
}
