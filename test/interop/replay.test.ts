import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { mixedPackets } from '../support/boards/mixed-packets';
import { echo2003, hex, ipv4, packetsInPcap, ping, udp } from '../support/base/packets';
import { datedPcap } from '../support/base/captures';
import { has, hopstamp, lacks, run, scratch } from '../support/base/programs';

function replay(capture: Buffer, ...flags: string[]) {
  const folder = scratch();
  const [input, output] = [join(folder, 'in'), join(folder, 'out.pcap')];
  writeFileSync(input, capture);
  const result = hopstamp(['replay', input, '-w', output, '--address', '10.0.1.2', '--json', ...flags], {
    timeout: 500_000,
  });
  return { ...result, folder, output, file: existsSync(output) ? readFileSync(output) : undefined };
}

const mixed = datedPcap(
  mixedPackets(1500).map((bytes, i) => ({ bytes, seconds: 1_800_000_000 + (i >> 9), micros: i * 601 })),
);
// Unix 1,700,000,000.5 is NTP 0xE8FE6F80.80000000.
const one = (bytes: Buffer, linkType?: number) =>
  datedPcap([{ bytes, seconds: 1_700_000_000, micros: 500_000 }], linkType);
const probe = ipv4(253, echo2003({ room: 16 }));

it('stamps with the capture time as NTP time, and keeps that time in the output', () => {
  const { file } = replay(one(probe), '--proxy', '10.9.9.9');
  expect(packetsInPcap(file)[0].subarray(40)).toEqual(hex('38c0 6f80 800000 3f 0a000102 0a090909'));
  expect(file.subarray(0, 40)).toEqual(one(probe).subarray(0, 40));
});

it('reads Ethernet with a VLAN tag, gzip, and a file that is cut off', () => {
  const expected = replay(one(probe)).file;
  const tagged = one(Buffer.concat([hex('020000000001 020000000002 8100 0007 0800'), probe]), 1);
  expect(replay(gzipSync(tagged)).file).toEqual(expected);
  const cut = replay(Buffer.concat([one(probe), one(probe).subarray(24, 60)]));
  expect([cut.file, cut.stderr]).toEqual([expected, expect.stringContaining('cut off')]);
});

it('refuses what is not a capture, and writes nothing', () => {
  const { status, stderr, folder } = replay(Buffer.from('this is not a capture at all'));
  expect([status, stderr, readdirSync(folder)]).toEqual([
    2,
    expect.stringMatching(/^hopstamp: .* not a pcap.*\n$/),
    ['in'],
  ]);
});

for (const [engine, program, absent] of [
  ['duktape', 'duk', lacks('duk')],
  ['espruino', 'espruino', !has('espruino')],
  ['jerry', 'jerry', !has('jerry')],
]) {
  it.skipIf(absent)(`${engine} gives the same bytes and counters as Node (needs ${program})`, () => {
    const [node, other] = [replay(mixed), replay(mixed, '--engine', engine)];
    expect(JSON.parse(node.stdout).counters.events.stamped).toBeGreaterThan(200);
    expect([other.stderr, other.stdout]).toEqual(['', node.stdout]);
    expect(other.file.equals(node.file)).toBe(true);
  });
}

const PACKETS = process.env.HOPSTAMP_TEST_ALL ? 100_000 : 10_000;

it.skipIf(lacks('arm-none-eabi-gcc'))(
  `the Thumb code gives the same bytes and counters as Node on ${PACKETS} packets (needs arm-none-eabi-gcc)`,
  { timeout: 600_000 },
  () => {
    const packets = mixedPackets(PACKETS, 2).map((bytes, i) => ({
      bytes,
      seconds: 1_800_000_000 + (i >> 7),
      micros: i * 7,
    }));
    const [node, thumb] = [replay(datedPcap(packets)), replay(datedPcap(packets), '--engine', 'thumb')];
    expect(JSON.parse(node.stdout).counters.events.stamped).toBeGreaterThan(0.15 * PACKETS);
    expect([thumb.stderr, thumb.stdout]).toEqual(['', node.stdout]);
    expect(thumb.file.equals(node.file)).toBe(true);
  },
);

it.skipIf(lacks('tshark'))('tshark finds the IP and ICMP checksums good (needs tshark)', () => {
  const packets = [
    ipv4(1, ping(), { to: '10.0.1.2' }),
    ipv4(17, udp(1, 2), { ttl: 1 }),
    ipv4(17, udp(1, 2), { to: '10.0.1.2' }),
    probe,
  ];
  const { output } = replay(datedPcap(packets.map((bytes) => ({ bytes, seconds: 1 }))));
  const fields = ['ip.checksum.status', 'icmp.type', 'icmp.code', 'icmp.checksum.status'].flatMap((name) => [
    '-e',
    name,
  ]);
  const { stdout } = run('tshark', ['-r', output, '-o', 'ip.check_checksum:TRUE', '-T', 'fields', ...fields]);
  expect(stdout.trim().split('\n')).toEqual(['1\t0\t0\t1', '1,1\t11\t0\t1', '1,1\t3\t3\t1', '1']);
});
