import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CaptureParser } from '../../../host/base/capture/capture-parser';
import { parseFile } from '../../../host/base/capture/read-capture';
import { START_SECONDS, numbered, pcap, pcapngBlocks, saved, steady, u32 } from '../../support/base/captures';
import { lacks, run, scratch } from '../../support/base/programs';

function parsed(file: Buffer, chunkBytes = file.length) {
  const packets = [];
  const parser = new CaptureParser(
    'test',
    ({ bytes, start, end, linkType, timed, unixSeconds, nanoseconds }) =>
      packets.push({
        bytes: Buffer.from(bytes.subarray(start, end)),
        linkType,
        timed,
        time: [unixSeconds, nanoseconds],
      }),
  );
  for (let at = 0; at < file.length; at += chunkBytes) parser.push(file.subarray(at, at + chunkBytes));
  return { packets, cutOff: parser.finish() };
}

async function readAll(path: string) {
  const found = { packets: 0, problems: [] };
  const steps = parseFile(path, (name) => new CaptureParser(name, () => found.packets++), {
    onProblem: (text) => found.problems.push(text),
  });
  while (!(await steps.next()).done);
  return found;
}

test.each([
  [false, false],
  [false, true],
  [true, false],
  [true, true],
])('pcap, big-endian %s, nanoseconds %s', (big, nano) => {
  expect(parsed(pcap([[1_000_250, numbered(1)]], { big, nano }), 7).packets).toEqual([
    { bytes: numbered(1), linkType: 101, timed: true, time: [START_SECONDS + 1, 250_000] },
  ]);
});

test('each pcapng section has its own byte order and interfaces', () => {
  const [little, big] = [pcapngBlocks(false), pcapngBlocks(true)];
  const file = Buffer.concat([
    ...[little.section(), little.interface(1), little.interface(101, 9, 1000)],
    ...[
      little.packet(1, 5_000_000_007n, numbered(1)),
      little.block(0xbad, u32(1)),
      little.packet(0, 7n, numbered(2)),
    ],
    ...[big.section(), big.interface(113, 0x80 | 10), big.packet(0, 1024n * 9n + 512n, numbered(3))],
  ]);
  for (const chunkBytes of [1, 13, file.length])
    expect(parsed(file, chunkBytes).packets.map(({ linkType, time }) => [linkType, ...time])).toEqual([
      [101, 1005, 7],
      [1, 0, 7000],
      [113, 9, 500_000_000],
    ]);
});

test('every time resolution is exact to the nanosecond', () => {
  const blocks = pcapngBlocks(false);
  const resolution = fc.oneof(fc.integer({ min: 0, max: 15 }), fc.integer({ min: 0x80, max: 0x80 + 40 }));
  const nearEdge = fc.oneof(fc.bigInt(-3n, 3n), fc.bigInt(0n, 1n << 40n));
  fc.assert(
    fc.property(resolution, fc.bigInt(4n, 2n ** 32n), nearEdge, (code, seconds, more) => {
      const rate = (code & 0x80 ? 2n : 10n) ** BigInt(code & 0x7f);
      const ticks = BigInt.asUintN(64, seconds * rate + more);
      const file = Buffer.concat([
        blocks.section(),
        blocks.interface(101, code),
        blocks.packet(0, ticks, numbered(1)),
      ]);
      expect(parsed(file).packets[0].time).toEqual([
        Number(ticks / rate),
        Number(((ticks % rate) * 10n ** 9n) / rate),
      ]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('a cut-off file gives its whole packets and a warning, gzipped or not', async () => {
  const folder = scratch();
  const whole = pcap(steady(100));
  expect(await readAll(saved(folder, 'a.gz', gzipSync(whole)))).toEqual({ packets: 100, problems: [] });
  const cut = { packets: 99, problems: [expect.stringContaining('is cut off')] };
  expect(await readAll(saved(folder, 'b', whole.subarray(0, -5)))).toEqual(cut);
  expect(await readAll(saved(folder, 'c.gz', gzipSync(whole, { level: 0 }).subarray(0, -20)))).toEqual(cut);
});

test('what is not a capture is named, and a huge length is refused before it is read', async () => {
  const folder = scratch();
  await expect(readAll(saved(folder, 'empty', Buffer.alloc(0)))).rejects.toThrow('is empty');
  await expect(readAll(saved(folder, 'text', Buffer.from('No. Time Source Destination')))).rejects.toThrow(
    'not a pcap',
  );
  await expect(
    readAll(saved(folder, 'gz', Buffer.from('1f8b0800000000000003ffffffff', 'hex'))),
  ).rejects.toThrow('damaged gzip');
  expect(() => parsed(Buffer.concat([pcap([]), u32(0, 0, 0x7f7f7f7f, 0)]))).toThrow(/damaged at byte 24/);
});

const SAMPLES = process.env.HOPSTAMP_CAPTURES && join(process.env.HOPSTAMP_CAPTURES, 'pcapng');

test.skipIf(!SAMPLES || lacks('tshark'))(
  'agrees with tshark on the pcapng test suite (needs HOPSTAMP_CAPTURES)',
  () => {
    for (const name of readdirSync(SAMPLES).filter((each) => each.endsWith('.pcapng'))) {
      const path = join(SAMPLES, name);
      const theirs = run('tshark', [
        '-r',
        path,
        '-Y',
        'frame.encap_type',
        '-Tfields',
        '-eframe.cap_len',
        '-eframe.time_epoch',
      ]);
      const ours = parsed(readFileSync(path)).packets.map(
        ({ bytes, timed, time }) =>
          `${bytes.length}\t${timed ? `${time[0]}.${String(time[1]).padStart(9, '0')}` : ''}\n`,
      );
      expect(ours.join(''), name).toBe(theirs.stdout);
    }
  },
  120_000,
);
