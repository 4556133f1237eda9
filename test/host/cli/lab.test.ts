import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { hopstamp, jsonLines, lacks, run, scratch, startHopstamp } from '../../support/base/programs';

it('the README shows the table that the lab prints, in 80 columns', () => {
  const { stdout, status } = hopstamp(['lab']);
  expect(status).toBe(0);
  expect(readFileSync('README.md', 'utf8')).toContain(stdout);
  expect(Math.max(...stdout.split('\n').map((line) => line.length))).toBeLessThanOrEqual(80);
});

it('--json has the documented keys, and the congested direction stands out', () => {
  const lines = jsonLines(hopstamp(['lab', '--json', '--seed', '7']).stdout);
  const summary = lines.pop();
  expect(lines.map((line) => line.type)).toEqual(Array(100).fill('probe'));
  expect(summary).toMatchObject({
    type: 'summary',
    format: 1,
    sent: 100,
    received: 100,
    lost: 0,
    duplicates: 0,
    reordered: 0,
  });
  expect(Object.keys(summary.rttUs)).toEqual(['min', 'median', 'mean', 'p95', 'p99', 'max']);
  const [slowest, next] = summary.hops.toSorted((a, b) => b.delayUs.median - a.delayUs.median);
  expect(slowest).toMatchObject({ address: '10.0.4.1', direction: 'reverse' });
  expect(slowest.delayUs.median).toBeGreaterThan(2 * next.delayUs.median);
  for (const hop of summary.hops)
    expect(Math.abs(hop.delayUs.median - hop.trueDelayUs.median)).toBeLessThan(hop.errorUs);
});

it('--csv has a row for each hop of each probe', () => {
  const rows = hopstamp(['lab', '--csv', '-c', '2']).stdout.trim().split('\n');
  expect([rows.length, new Set(rows.map((row) => row.split(',').length))]).toEqual([15, new Set([13])]);
});

it('the printed topology gives the same run', () => {
  const path = join(scratch(), 'lab.json');
  writeFileSync(path, hopstamp(['lab', '--print-topology']).stdout);
  expect(hopstamp(['lab', path, '-c', '5']).stdout).toBe(hopstamp(['lab', '-c', '5']).stdout);
});

it('exits with 1 when nothing answers', () => {
  expect(hopstamp(['lab', '-c', '2', '--ttl', '2'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('TTL ran out'),
  });
});

it.each([
  [['lab', '-c', '0'], 'from 1 to'],
  [['lab', '--dialect', '2004'], '2003, 1998'],
  [['lab', '-s', '0'], 'use at least 4'],
  [['lab', '--target', 'fra'], 'did you mean "far"'],
  [['lab', 'missing.json'], 'cannot read missing.json'],
  [['lba'], 'lab'],
  [['probe', '10.0.0.1', '--slip', '/dev/missing', '--source', '10.0.0.2'], 'no such device'],
])('%j exits with 2 and one line', (args, words) => {
  const { status, stdout, stderr } = hopstamp(args);
  expect([status, stdout, stderr.split('\n').length]).toEqual([2, '', 2]);
  expect(stderr).toContain(words);
});

it.skipIf(lacks('tshark'))('-w saves a pcapng that tshark reads (needs tshark)', () => {
  const path = join(scratch(), 'probes.pcapng');
  hopstamp(['lab', '-c', '3', '-w', path]);
  const { stdout } = run('tshark', [
    '-r',
    path,
    '-Y',
    'ip.addr == 10.0.4.2',
    '-T',
    'fields',
    '-e',
    'frame.time_epoch',
    '-e',
    'ip.proto',
  ]);
  expect(stdout.trim().split('\n')).toHaveLength(6);
  expect(stdout).toMatch(/^1767225635\.000000000\t253\n/);
});

it('SIGTERM lets the probes in flight come back, so none is lost or left unmapped', async () => {
  const lab = startHopstamp(['lab', '-c', '1000000', '-i', '0.05', '--json']);
  await lab.says(/"sequence":50/);
  expect(await lab.stop('SIGTERM')).toBe(0);
  const lines = jsonLines(lab.stdout);
  expect(lines.at(-1)).toMatchObject({ type: 'summary', sent: lines.length - 1, lost: 0, warnings: [] });
});
