// How fast hopstamp's TWAMP client and server can go on loopback, beside a plain sender and reflector in C.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CLI } from '../support/base/path-and-time';
import { freePort } from '../support/twamp/twampd';

const HOST = '127.0.0.1';
const TRIAL_SECONDS = 3;
const FASTEST_RATE = 800_000;
const FLAT_OUT_PROBES = 500_000;
const US_PER_TICK = 10_000;
const run = async (program: string, args: string[]) =>
  (await promisify(execFile)(program, args, { timeout: 200_000 })).stdout;

type Trial = (count: number, rate: number) => Promise<{ lost: number; sendingSeconds: number }>;

/** The highest rate, to within 5%, that `trial` keeps up to within 1% with no loss, at the first or second try. */
async function losslessRate(trial: Trial) {
  const holds = async (rate: number) => {
    const { lost, sendingSeconds } = await trial(TRIAL_SECONDS * rate, rate);
    return lost === 0 && sendingSeconds < 1.01 * TRIAL_SECONDS;
  };
  let [good, bad] = [0, 25_000];
  const passes = async (rate: number) => (await holds(rate)) || (await holds(rate));
  for (; bad <= FASTEST_RATE && (await passes(bad)); bad *= 2) good = bad;
  while (bad - good > Math.max(0.05 * good, 1000)) {
    const rate = Math.round((good + bad) / 2);
    if (await passes(rate)) good = rate;
    else bad = rate;
  }
  return good;
}

/** The CPU time of a process, or of the children that it has waited for. */
function cpuUs(pid: number, of: 'itself' | 'children') {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').map(Number);
  const at = of === 'itself' ? 11 : 13;
  return (fields[at] + fields[at + 1]) * US_PER_TICK;
}

/** Other work on the machine changes these far less than it changes a rate. The sender's start is left out. */
async function costOf(trial: Trial, reflector: number) {
  const used = () => [cpuUs(process.pid, 'children'), cpuUs(reflector, 'itself')];
  const first = used();
  await trial(1, 1e9);
  const before = used();
  const { lost } = await trial(FLAT_OUT_PROBES, 1e9);
  const [startUs, after] = [before[0] - first[0], used()];
  return [
    (after[0] - before[0] - startUs) / FLAT_OUT_PROBES,
    (after[1] - before[1]) / (FLAT_OUT_PROBES - lost),
  ];
}

export default async function () {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-bench-'));
  const [keys, program] = [join(folder, 'keys'), join(folder, 'plain-twamp')];
  writeFileSync(keys, 'bench 62656e6368\n');
  await run('cc', ['-O2', '-o', program, join(__dirname, 'plain-twamp.c')]);
  const [target, port] = [`${HOST}:${await freePort(HOST)}`, String(await freePort(HOST))];
  const reflector = spawn(program, ['reflect', port, '1800']);
  const server = spawn(process.execPath, [
    CLI,
    'twamp',
    'server',
    '--listen',
    target,
    '--keys',
    keys,
    '--max-rate',
    `${4 * FASTEST_RATE}`,
  ]);
  const plain: Trial = async (count, rate) => {
    const [received, sendingSeconds] = (await run(program, ['send', port, `${count}`, `${rate}`]))
      .split(' ')
      .map(Number);
    return { lost: count - received, sendingSeconds };
  };
  const ours =
    (mode: string): Trial =>
    async (count, rate) => {
      const flags = [
        '-c',
        `${count}`,
        '-i',
        `${1 / rate}f`,
        '-A',
        mode,
        '-u',
        'bench',
        '-k',
        keys,
        '-q',
        '--json',
      ];
      return JSON.parse(await run(process.execPath, [CLI, 'twamp', 'client', target, ...flags]));
    };
  try {
    await once(server.stderr, 'data');
    let first;
    for (const [name, trial, { pid }, wanted] of [
      ['plain C', plain, reflector],
      ['hopstamp, open', ours('O'), server, 0.5],
      ['hopstamp, encrypted', ours('E'), server, 0.25],
    ]) {
      const costs = await costOf(trial, pid);
      const figures = { rate: await losslessRate(trial), cost: Math.max(...costs) };
      first ??= figures;
      const beside = (ratio: number) => (wanted ? `, ratio ${ratio.toFixed(2)}` : '');
      console.log(`${name}${wanted ? ` (target: a ratio of ${wanted})` : ''}`);
      console.log(
        `  highest rate with no loss over ${TRIAL_SECONDS} s: ${figures.rate}/s${beside(figures.rate / first.rate)}`,
      );
      console.log(
        `  CPU for a probe: sender ${costs[0].toFixed(1)} µs, reflector ${costs[1].toFixed(1)} µs${beside(first.cost / figures.cost)}`,
      );
    }
  } finally {
    server.kill();
    reflector.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}
