// hopstamp beside perfSONAR's twping and twampd, on loopback.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { TwampClient } from '../../host/twamp/client/client';
import { median } from '../support/lab/bad-clocks';
import { CLI } from '../support/base/path-and-time';
import { freePort, twampdArguments } from '../support/twamp/twampd';

const HOST = '127.0.0.1';
const TWAMP = [CLI, 'twamp'];
const ROUNDS = 5;
const run = (program: string, args: string[]) =>
  promisify(execFile)(program, args, { timeout: 60_000, maxBuffer: 1 << 28 });

async function hopstamp(port: number, args: string[]) {
  const summary = JSON.parse(
    (await run(process.execPath, [...TWAMP, 'client', `${HOST}:${port}`, '-q', '--json', ...args])).stdout,
  );
  return { ...summary, medianUs: summary.rttUs.median };
}

/** Its own summary rounds the median to 100 µs, so that comes from its raw records. */
async function twping(port: number, args: string[]) {
  const { stdout } = await run('twping', ['-R', '-L', '1', '-E', '0', ...args, `${HOST}:${port}`]);
  const rows = stdout
    .split('\n')
    .map((line) => line.split(' '))
    .filter((row) => row.length >= 16 && BigInt(row[12]) !== 0n);
  const rtts = rows.map(
    (row) => Number(BigInt(row[12]) - BigInt(row[1]) - (BigInt(row[9]) - BigInt(row[4]))) / 2 ** 32,
  );
  return { received: new Set(rows.map((row) => row[0])).size, medianUs: 1e6 * median(rtts) };
}

async function roundTrips(ours: number, theirs: number | undefined, keys: string) {
  for (const mode of ['O', 'A', 'E']) {
    const args = ['-c', '200', '-i', '0.01f', '-A', mode, '-u', 'bench', '-k', keys];
    const [us, them] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      us.push((await hopstamp(ours, args)).medianUs);
      if (theirs) them.push((await twping(theirs, args)).medianUs);
    }
    const figure = (all: number[]) =>
      `${median(all).toFixed(1)} µs (${Math.min(...all).toFixed(1)} to ${Math.max(...all).toFixed(1)})`;
    const beside = theirs
      ? `, perfSONAR ${figure(them)}, ratio ${(median(us) / median(them)).toFixed(2)}`
      : '';
    console.log(`median round trip in mode ${mode}, ${ROUNDS} runs of 200: hopstamp ${figure(us)}${beside}`);
  }
}

async function rates(ours: number, theirs: number | undefined, keys: string) {
  for (const [rate, mode] of [
    [1000, 'O'],
    [20_000, 'O'],
    [20_000, 'E'],
  ]) {
    const args = ['-c', `${5 * rate}`, '-i', `${1 / rate}f`, '-A', mode, '-u', 'bench', '-k', keys];
    const { sent, lost, sendingSeconds } = await hopstamp(ours, args);
    const them =
      theirs &&
      (await twping(theirs, args).then(
        ({ received }) => `${sent - received} without a reply`,
        () => 'failed',
      ));
    console.log(
      `${sent} probes at ${rate}/s in mode ${mode}: hopstamp ${lost} lost at ${Math.round((sent - 1) / sendingSeconds)}/s${them ? `, perfSONAR ${them}` : ''}`,
    );
  }
}

async function crowd(port: number) {
  const clients = await Promise.all(
    Array.from({ length: 200 }, () => TwampClient.start({ host: HOST, port, count: 250, schedule: '0.02e' })),
  );
  const summaries = (await Promise.all(clients.map((client) => client.done))).flat();
  const total = (key: string) => summaries.reduce((sum, summary) => sum + summary[key], 0);
  console.log(
    `200 clients at once, 50 probes a second each: ${total('sent')} sent, ${total('lost')} lost (${total('late')} of them late)`,
  );
}

export default async function () {
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-bench-'));
  const keys = join(folder, 'twamp-server.pfs');
  writeFileSync(keys, 'bench 62656e6368\n');
  const [ours, port] = [await freePort(HOST), await freePort(HOST)];
  const server = spawn(process.execPath, [...TWAMP, 'server', '--listen', `${HOST}:${ours}`, '--keys', keys]);
  const twampd = spawn('twampd', twampdArguments(folder, `${HOST}:${port}`), { stdio: 'ignore' });
  try {
    const theirs = await once(twampd, 'spawn').then(
      () => port,
      () => console.log('twampd is not on PATH, so nothing is compared'),
    );
    await once(server.stderr, 'data');
    await sleep(500);
    await roundTrips(ours, theirs, keys);
    await rates(ours, theirs, keys);
    await crowd(ours);
  } finally {
    server.kill();
    twampd.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}
