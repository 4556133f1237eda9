import { closeSync, existsSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { twampTable } from '../../../host/cli/twamp/twamp-table';
import {
  CLI,
  hopstamp,
  jsonLines,
  lacks,
  scratch,
  start,
  startHopstamp,
  until,
} from '../../support/base/programs';
import { LOCAL, SECRET, keyFile, serve, serveCommand, udpPeer } from '../../support/twamp/twamp';
import { simulate } from '../../support/twamp/twamp-simulation';

const QUICK = ['-c', '5', '-i', '0.001f'];
const LONG = ['-c', '6000', '-i', '0.01f'];
const clientArguments = ({ port }, args: string[]) => ['twamp', 'client', `${LOCAL}:${port}`, ...args];
const startClient = (server, ...args: string[]) => startHopstamp(clientArguments(server, args));

async function client(server, ...args: string[]) {
  const program = startClient(server, ...args);
  return { status: await program.exited, stdout: program.stdout, stderr: program.stderr };
}

describe('twamp client', () => {
  it('prints JSON Lines with the keys that scripts rely on', async () => {
    const server = await serveCommand(['--keys', keyFile(), '--json']);
    const { status, stdout } = await client(
      server,
      ...QUICK,
      '-4',
      '-A',
      'ao',
      '-u',
      'alice',
      '-k',
      keyFile(),
      '-s',
      '100',
      '--json',
    );
    const lines = jsonLines(stdout);
    expect([status, lines.map((line) => line.sequence ?? line.type)]).toEqual([
      0,
      [0, 1, 2, 3, 4, 'summary'],
    ]);
    expect(lines[5]).toMatchObject({
      format: 1,
      kind: 'twamp',
      mode: 'authenticated',
      packetBytes: 148,
      sent: 5,
      received: 5,
      lost: 0,
      duplicates: 0,
      reordered: 0,
    });
    expect(Object.keys(lines[5].rttUs)).toEqual(['min', 'median', 'mean', 'p95', 'p99', 'max']);
    expect([await server.stop('SIGTERM'), JSON.parse(server.stdout).reflected]).toEqual([0, 5]);
  });

  it('prints plain lines and a table when piped, or CSV', async () => {
    const server = await serveCommand(['--light']);
    const { stdout } = await client(server, ...QUICK, '--light');
    expect(stdout).toMatch(
      /^127\.0\.0\.1:\d+ probe 0: \d+\.\d{3} ms\n[^]*\nround trip +\d[^]*5 sent, 5 received/,
    );
    const rows = (await client(server, ...QUICK, '--light', '--csv')).stdout.trim().split('\n');
    expect(rows.map((row) => row.split(',').slice(2, 5).toSpliced(1, 1).join())).toEqual([
      'sequence,lost',
      ...[0, 1, 2, 3, 4].map((i) => `${i},false`),
    ]);
  });

  it('reports 10,000 probes at 1 ms as 10,000 sent, and no false loss', async () => {
    const { stdout } = await client(await serveCommand(), '-c', '10000', '-i', '0.001f', '-q', '--json');
    expect(JSON.parse(stdout)).toMatchObject({ sent: 10_000, received: 10_000, lost: 0 });
  });

  it('takes a pass-phrase from standard input, and never shows it', async () => {
    const server = await serveCommand(['--keys', keyFile(), '-A', 'E']);
    const program = startClient(server, ...QUICK, '-u', 'alice');
    program.child.stdin.write(`${SECRET}\r\n`);
    expect([await program.exited, program.stdout]).toEqual([0, expect.stringContaining('TWAMP encrypted')]);
    expect(program.stdout + program.stderr + server.stderr).not.toMatch(
      new RegExp(`${SECRET}|${SECRET.toString('hex')}`),
    );
  });

  it('exits with 1 when nothing comes back, and says what to check', async () => {
    const { status, stderr } = await client(await udpPeer(), ...QUICK, '--light', '-L', '0.1');
    expect([status, stderr]).toEqual([1, expect.stringContaining('warning: nothing came back')]);
  });

  it.each(['SIGINT', 'SIGTERM'])('on %s stops its session, and prints the summary so far', async (signal) => {
    const server = await serve();
    const program = startClient(server, ...LONG, '--json');
    await program.says(/"sequence":2/);
    expect(await program.stop(signal)).toBe(0);
    const lines = jsonLines(program.stdout);
    expect(lines.at(-1)).toMatchObject({ type: 'summary', sent: lines.length - 1 });
    expect(server.events).toEqual([]);
  });

  it('ends quietly when its reader goes away', async () => {
    const program = startClient(await serve(), ...LONG);
    await program.says(/probe 0/);
    program.child.stdout.destroy();
    expect([await program.exited, program.stderr]).toEqual([0, expect.not.stringMatching(/EPIPE|error/)]);
  });

  it.skipIf(!existsSync('/dev/full'))('says so when the disk is full (needs /dev/full)', async () => {
    const full = openSync('/dev/full', 'w');
    const program = startHopstamp(clientArguments(await serve(), LONG), { stdio: ['ignore', full, 'pipe'] });
    closeSync(full);
    expect([await program.exited, program.stderr]).toEqual([
      2,
      expect.stringMatching(/the disk is full; free some space\n$/),
    ]);
  });

  it.skipIf(lacks('script'))('redraws its table in place on a terminal (needs script)', async () => {
    const command = [process.execPath, CLI, ...clientArguments(await serve(), ['-c', '60', '-i', '0.01f'])];
    const program = start('script', ['-qec', command.map((word) => `'${word}'`).join(' '), '/dev/null'], {
      env: { ...process.env, TERM: 'xterm' },
    });
    expect(await program.exited).toBe(0);
    const screens = program.stdout.split('A\x1b[J');
    expect([screens.length > 1, screens.at(-1)]).toEqual([
      true,
      expect.stringMatching(/round trip .*[▁-█]{12}\r\n[^]*60 sent/),
    ]);
    expect(program.stdout).not.toContain('probe 0');
  });

  it.each([
    [['-D', '184'], /DSCP from 0 to 63 \(not a TOS byte\)/],
    [['-i', '10ms'], /fixed \(0\.01f\)/],
    [['-A', 'X'], /Use some of A/],
    [['-A', 'E'], /needs an identity; give one with -u/],
    [['-k', 'keys'], /give one with -u/],
    [['-u', 'alise', '-k', 'twamp-server.pfs'], /has no identity "alise"; did you mean "alice"\?/],
    [['-u', 'alice', '-k', 'absent'], /cannot read absent/],
    [['-u', 'alice'], /no pass-phrase was given/],
    [['-L', '2s'], /a number of seconds/],
    [['--tlvs', 'cos,dscp'], /Use some of cos, follow-up/],
    [['--stamp', '-A', 'E', '-u', 'alice', '-k', 'twamp-server.pfs'], /only open and authenticated/],
    [['-6'], /127\.0\.0\.1 has no IPv6 address/],
    [['-S', '::1'], /no IP version in common/],
    [['--light', '-Z'], /cannot be used with/],
  ])('refuses %j in one line', async (args, message) => {
    const cwd = scratch();
    keyFile(cwd);
    const { status, stdout, stderr } = hopstamp(clientArguments(await serve(), args), { cwd });
    expect([status, stdout, stderr]).toEqual([2, '', expect.stringMatching(/^hopstamp: .*\n$/)]);
    expect(stderr).toMatch(message);
  });
});

describe('the table', () => {
  const link = { forward: { delayUs: 1500, loss: 0.05 }, reverse: { delayUs: 4000, loss: 0.1 } };

  it('gives one-way delays to the precision of their bound, and loss by direction', async () => {
    const summary = await simulate({ link, serverClock: { errorUs: 1200 } });
    const { forward, reverse } = summary.link;
    expect(twampTable(summary).slice(1)).toEqual([
      'in ms             min   median      p95      p99      max   jitter',
      'round trip      5.500    5.500    5.500    5.500    5.500    0.000',
      '→ forward         1.5      1.5      1.5      1.5      1.5    0.000',
      '↺ reflector     0.000    0.000    0.000    0.000    0.000        -',
      '← reverse         4.0      4.0      4.0      4.0      4.0    0.000',
      "one-way delays are within ±1.4 ms, by the two clocks' own estimates",
      expect.stringMatching(/^100 sent/),
      `lost: ${forward.dropped} forward, ${reverse.dropped} reverse`,
      'hops: 3 forward, 5 reverse',
    ]);
  });

  it('marks them when a clock is not synchronised, and fits 80 columns though it is years off', async () => {
    const summary = await simulate({ link, serverClock: { offsetSeconds: -1e9, synchronised: false } });
    const lines = twampTable(summary, () => '█'.repeat(12));
    expect(lines.join('\n')).toMatch(
      /forward \? +-1\.0e\+12 [^]*reverse \?[^]*\n\? the clocks are not synchronised/,
    );
    expect(Math.max(...lines.map((line) => line.length))).toBe(80);
  });
});

describe('twamp server', () => {
  const metricsOf = async (program) => (await fetch(/metrics at (\S+)/.exec(program.stderr)[1])).text();

  it('serves metrics, and so does the client', async () => {
    const server = await serveCommand(['--metrics', '0']);
    const program = startClient(server, ...LONG, '--metrics', '0');
    await program.says(/probe 2/);
    expect(await metricsOf(program)).toMatch(/hopstamp_twamp_round_trip_seconds_count\{dscp="0"\} [1-9]/);
    const text = await metricsOf(server);
    for (const line of [
      /connections 1/,
      /sessions 1/,
      /reflected_total [1-9]/,
      /dropped_total\{reason="badHmac"\} 0/,
      /reflector_seconds_count [1-9]/,
    ])
      expect(text).toMatch(new RegExp(`hopstamp_twamp_${line.source}`));
    expect(await server.stop()).toBe(0);
    await until(() => program.stderr.includes('cut short'));
  });

  it('refuses to start, in one line, on a taken port or without the keys it needs', async () => {
    const broken = join(scratch(), 'keys');
    writeFileSync(broken, 'alice hunter2\n');
    const listen = ['twamp', 'server', '--listen', `${LOCAL}:${(await serve()).port}`];
    const errors = [[], ['-A', 'E'], ['--keys', broken]].map((args) => hopstamp([...listen, ...args]));
    expect(errors).toMatchObject(
      [/the port is taken/, /needs pass-phrases/, /line 1: .*digits\n$/].map((text) => ({
        status: 2,
        stderr: expect.stringMatching(text),
      })),
    );
  });
});

it.each([[[]], [['client']], [['server']]])('twamp %j has an example in its help', (words) => {
  expect(hopstamp(['twamp', ...words, '--help']).stdout).toMatch(/Examples:\n {2}hopstamp twamp /);
});

it('both ends work without the addon, and say what that costs', async () => {
  const env = { ...process.env, HOPSTAMP_NO_ADDON: '1' };
  const server = await serveCommand([], { env });
  const program = startHopstamp(clientArguments(server, [...QUICK, '--json', '-q']), { env });
  await program.exited;
  expect(JSON.parse(program.stdout)).toMatchObject({ received: 5, kernelTimestamps: false });
  for (const { stderr } of [server, program])
    expect(stderr).toMatch(/addon is not in use .* this program's own delays/);
});
