// Captures as people have them: link layers, tunnels, compression and rotated files.
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../../hal/mock/random';
import { readIpfix } from '../../../host/api/ipfix';
import { parseFile } from '../../../host/base/capture/read-capture';
import { describeFlow } from '../../../host/passive/meter/flow';
import { delayed, numbered, pcap, pcapngBlocks, saved, steady, u32 } from '../../support/base/captures';
import type { Timed } from '../../support/base/captures';
import { hex, ipv4, udp, words } from '../../support/base/packets';
import { hopstamp, jsonLines, lacks, run, scratch } from '../../support/base/programs';
import { LINK_SAMPLES } from '../../support/passive/link-samples';
import { ipfixMessage, ipfixSet, meterInto, observed, recordingSink } from '../../support/passive/passive';

const summaryOf = (...args: string[]) => jsonLines(hopstamp([...args, '--json']).stdout).at(-1);

test.each(LINK_SAMPLES)(
  'a packet has the same ID under %s, and a cut-off one is counted',
  (_, link, wrap) => {
    const [plain, frame] = [observed([[0, numbered(1)]])[0], wrap(numbered(1))];
    const [found] = observed(pcap([[0, frame]], { link }));
    expect([found.id, describeFlow(found.flow)]).toEqual([plain.id, describeFlow(plain.flow)]);
    for (let snap = 0; snap < frame.length; snap++) {
      const { metered, skippedBy } = meterInto(recordingSink(), pcap([[0, frame]], { link, snap })).counts();
      expect(Object.values(skippedBy).reduce((sum, count) => sum + count, metered)).toBe(1);
    }
  },
);

test.skipIf(lacks('tshark'))('tshark finds the same packet in each of those frames (needs tshark)', () => {
  // tshark takes macOS's number for pktap only on macOS.
  const samples = LINK_SAMPLES.filter(([, link]) => link !== 149);
  const blocks = pcapngBlocks(false);
  const file = Buffer.concat([
    blocks.section(),
    ...samples.map(([, link]) => blocks.interface(link)),
    ...samples.map(([, , wrap], i) => blocks.packet(i, 0n, wrap(numbered(i)))),
  ]);
  const flags = [
    '-d',
    'udp.port==8472,vxlan',
    '-d',
    'mpls.label==101,pwethcw',
    '-Tfields',
    '-Eoccurrence=l',
    '-eip.id',
    '-eudp.dstport',
  ];
  const lines = run('tshark', ['-r', saved(scratch(), 'all.pcapng', file), ...flags]).stdout.split('\n');
  expect(samples.map(([name], i) => [name, ...lines[i].split('\t').map(Number)])).toEqual(
    samples.map(([name], i) => [name, i, 5001]),
  );
});

test('encrypted Wi-Fi is counted and explained, and a retry is the same packet', () => {
  const frame = (flags: string) =>
    Buffer.concat([hex(`08${flags} ${'00'.repeat(22)} aaaa03 000000 0800`), numbered(1)]);
  const meter = meterInto(
    recordingSink(),
    pcap(
      [
        [0, frame('01')],
        [300, frame('09')],
        [900, frame('41')],
      ],
      { link: 105 },
    ),
  );
  expect(meter.counts()).toMatchObject({ metered: 1, skippedBy: { repeated: 1, encrypted: 1 } });
  expect(meter.warnings()).toEqual([expect.stringContaining('encrypted Wi-Fi')]);
});

async function unpack(path: string) {
  const [chunks, problems] = [[], []];
  const parser = { push: (chunk) => chunks.push(Buffer.from(chunk)), finish: () => false };
  const steps = parseFile(path, () => parser, { onProblem: (text) => problems.push(text) });
  while (!(await steps.next()).done);
  return { bytes: Buffer.concat(chunks), problems };
}

test.skipIf(lacks('zstd', 'lz4', 'bzip2')).each([
  ['zstd', '-3'],
  ['lz4', '-B4'],
  ['lz4', '-B4 -BD -BX --content-size'],
  ['bzip2', '-1'],
])(
  'what %s %s writes is read whole, joined, cut off or damaged (needs zstd, lz4 and bzip2)',
  async (program, flags) => {
    const [folder, random] = [scratch(), new Random(1)];
    const plain = pcap(Array.from({ length: 2500 }, (_, n): Timed => [random.below(1e6), numbered(n)]));
    const packed = run(program, [...flags.split(' '), '-c', saved(folder, 'plain', plain)], {
      encoding: 'buffer',
    }).stdout;
    const twice = await unpack(saved(folder, 'twice', Buffer.concat([packed, packed])));
    expect([twice.bytes.equals(Buffer.concat([plain, plain])), twice.problems]).toEqual([true, []]);
    const cut = await unpack(saved(folder, 'cut', packed.subarray(0, -100)));
    expect([
      cut.bytes.length > 60_000,
      cut.bytes.equals(plain.subarray(0, cut.bytes.length)),
      cut.problems,
    ]).toEqual([true, true, [expect.stringContaining('is cut off')]]);
    await expect(
      unpack(saved(folder, 'bad', Buffer.concat([packed.subarray(0, 4), Buffer.alloc(200, 0xff)]))),
    ).rejects.toThrow(`damaged ${program}`);
  },
);

test('a rotated set is read in order of time, and a missing file is not loss', () => {
  const folder = scratch();
  const far = delayed(steady(400), 700).filter((_, n) => n % 100 !== 50);
  mkdirSync(join(folder, 'far'));
  // A ring that has wrapped, and a file that was opened but not yet written.
  const parts = [2, 10, 0, 1].map((name, i) =>
    saved(join(folder, 'far'), `far.pcap${name}`, pcap(far.slice(99 * i, 99 * (i + 1)))),
  );
  saved(join(folder, 'far'), 'far.pcap3', Buffer.alloc(0));
  const near = saved(folder, 'near.pcap', pcap(steady(400)));
  expect(summaryOf('owd', near, join(folder, 'far'))).toMatchObject({
    matched: 396,
    lost: 4,
    warnings: [expect.stringContaining('far.pcap3 is empty')],
  });
  expect(summaryOf('owd', near, join(folder, 'far', 'far.pcap?'))).toMatchObject({
    lost: 3,
    unobserved: 100,
    warnings: expect.arrayContaining([expect.stringContaining('no file is missing')]),
  });
  expect(
    summaryOf('meter', '-r', parts[3], parts[2], '-r', parts[1], '-w', join(folder, 'out')),
  ).toMatchObject({ read: 297, warnings: [] });
  expect(hopstamp(['owd', near, ...parts])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('in quotes'),
  });
  expect([
    hopstamp(['owd', near, join(folder, 'far'), '--write-lost', parts[0]]).status,
    readFileSync(parts[0]),
  ]).toEqual([2, pcap(far.slice(0, 99))]);
});

const TEMPLATE = ipfixSet(2, words(256, 1, 1, 4));
const message = (sequence: number, records = 1) =>
  ipfixMessage([...(sequence === 0 ? [TEMPLATE] : []), ipfixSet(256, Buffer.alloc(4 * records, sequence))], {
    sequence,
  });
const captured = (...packets: Buffer[]) =>
  saved(scratch(), 'export.pcap', pcap(packets.map((each, i) => [i, each])));
const datagram = (payload: Buffer, port = 40_000) => ipv4(17, udp(port, 4739, payload));

async function recordsIn(path: string) {
  const [records, problems] = [[], []];
  for await (const { fields } of readIpfix(path, { onProblem: (text) => problems.push(text) }))
    records.push(fields);
  return [records.length, ...problems];
}

test('a captured export is read as a socket would deliver it: padded, fragmented or out of order', async () => {
  expect(
    await recordsIn(captured(...[0, 1].map((n) => datagram(Buffer.concat([message(n), u32(0)]))))),
  ).toEqual([2]);
  const whole = udp(40_000, 4739, message(0, 500));
  const fragments = [
    ipv4(17, whole.subarray(0, 1480), { fragment: 0x2000 }),
    ipv4(17, whole.subarray(1480), { fragment: 185 }),
  ];
  expect(await recordsIn(captured(fragments[1], fragments[0]))).toEqual([500]);
  expect(await recordsIn(captured(fragments[0]))).toEqual([
    0,
    expect.stringContaining('fragments are not in the capture'),
  ]);
  const stream = Buffer.concat([0, 1, 2].map((n) => message(n)));
  const tcp = (from: number, to: number) =>
    ipv4(
      6,
      Buffer.concat([words(40_000, 4739), u32(from, 0), words(0x5010, 0, 0, 0), stream.subarray(from, to)]),
    );
  expect(await recordsIn(captured(tcp(0, 20), tcp(50, 84), tcp(20, 55), tcp(0, 20)))).toEqual([3]);
  expect(await recordsIn(captured(tcp(0, 40), tcp(60, 84)))).toEqual([
    2,
    expect.stringContaining('lacks part of its TCP stream'),
    expect.stringContaining('1 records are missing'),
  ]);
});

test('collect -r counts what it skips, names NetFlow 9, and exits by what it read', () => {
  const netflow = datagram(Buffer.concat([words(9, 1), u32(1, 2, 3, 4), words(0, 12, 256, 1, 1, 4)]), 9);
  const collect = (path: string) => {
    const { status, stdout } = hopstamp(['collect', '-r', path, '--json', '-q']);
    return { status, ...jsonLines(stdout).at(-1) };
  };
  expect(collect(captured(netflow, numbered(1)))).toMatchObject({
    status: 1,
    warnings: [expect.stringContaining('NetFlow 9')],
    capture: { read: 2, skipped: 1 },
  });
  const cut = datagram(message(1, 9)).subarray(0, 50);
  expect(collect(captured(datagram(message(0)), cut))).toMatchObject({
    status: 0,
    records: 1,
    malformedMessages: 1,
  });
  expect(collect(saved(scratch(), 'radio', pcap([[0, numbered(1)]], { link: 187 })))).toMatchObject({
    status: 1,
    warnings: [expect.stringContaining('link type 187')],
  });
});
