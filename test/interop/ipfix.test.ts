// What hopstamp exports, as programs that we did not write decode it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { elementNumbered } from '../../host/passive/ipfix/elements';
import { packageRoot } from '../../host/base/package-root';
import { START_SECONDS, delayed, ipv6, numbered, pcap, saved } from '../support/base/captures';
import type { Timed } from '../support/base/captures';
import { udp, words } from '../support/base/packets';
import { asCapturedExport, exported, ipfixMessage, ipfixSet } from '../support/passive/passive';
import { hopstamp, jsonLines, lacks, run, scratch } from '../support/base/programs';

const COUNT = 60;
const capture: Timed[] = Array.from({ length: COUNT }, (_, n) => [
  n * 250_000.001,
  numbered(n, { port: 5000 + (n % 2), tos: 0xb8, bytes: 30 + n }),
]);
const ids = capture.map(([, p]) =>
  crc32(Buffer.concat([p.subarray(2, 6), p.subarray(9, 10), p.subarray(12, 52)])),
);
const lengths = capture.map(([, packet]) => packet.length);
const nanoseconds = capture.map((_, n) => BigInt(n) * 250_000_001n);
const sinceStartNs = (ntp: bigint) =>
  ((ntp - (BigInt(START_SECONDS + 2_208_988_800) << 32n)) * 1_000_000_000n) >> 32n;

function meterFile(...flags: string[]) {
  const folder = scratch();
  expect(
    hopstamp(['meter', '-r', saved(folder, 'in', pcap(capture)), '-w', join(folder, 'out'), ...flags]).status,
  ).toBe(0);
  return join(folder, 'out');
}

/** Each field's values, over the whole file. */
function tshark(path: string, names: string[], ...flags: string[]) {
  const fields = ['_ws.expert.message', ...names.map((name) => `cflow.${name}`)];
  const { stdout, status } = run('tshark', [
    '-r',
    path,
    ...flags,
    '-Tfields',
    '-Eaggregator=|',
    ...fields.map((name) => `-e${name}`),
  ]);
  const rows = stdout.split('\n').map((line) => line.split('\t'));
  const [warnings, ...columns] = fields.map((_, i) =>
    rows.flatMap((row) => (row[i] ? row[i].split('|') : [])),
  );
  expect([status, warnings]).toEqual([0, []]);
  return columns;
}

function ipfixDump(path: string, ...flags: string[]) {
  const { stdout, stderr, status } = run('ipfixDump', ['-d', '-i', path, ...flags]);
  expect([status, stderr]).toEqual([0, '']);
  return (name: string) => [...stdout.matchAll(new RegExp(` ${name} : (.*)`, 'g'))].map(([, value]) => value);
}

const DRAFT_ELEMENTS = join(packageRoot, 'docs/draft-elements.xml');

test.skipIf(lacks('tshark')).each(['standard', 'draft'])(
  'tshark decodes the %s profile (needs tshark)',
  (profile) => {
    const asFile = meterFile('--profile', profile);
    const overUdp = saved(scratch(), 'udp', asCapturedExport(Buffer.concat(exported(capture, { profile }))));
    for (const path of [asFile, overUdp]) {
      const names = [
        'srcaddr',
        'dstport',
        'tos',
        'flow_id',
        'digest_hash_value',
        'ip_total_length',
        'observation_time_nanoseconds',
        'enterprise_private_entry',
      ];
      const [sources, ports, classes, flowIds, digests, sizes, times, own] = tshark(path, names);
      expect([sources, ports, classes].map((values) => [...new Set(values)].sort())).toEqual([
        ['10.0.1.1'],
        ['5000', '5001'],
        ['0xb8'],
      ]);
      expect(flowIds.length).toBe(COUNT + ports.length);
      if (profile === 'standard') {
        expect([digests.map(Number), sizes.map(Number)]).toEqual([ids, lengths]);
        expect(
          times.slice(1, -1).map((time) => BigInt(/:(\d\d\.\d{9}) /.exec(time)[1].replace('.', ''))),
        ).toEqual(nanoseconds);
      } else {
        const column = (i: number) =>
          own.filter((_, at) => at % 3 === i).map((digits) => BigInt(`0x${digits}`));
        expect([column(0).map(sinceStartNs), column(1).map(Number), column(2).map(Number)]).toEqual([
          nanoseconds,
          ids,
          lengths,
        ]);
      }
    }
  },
);

test.skipIf(lacks('ipfixDump')).each([
  ['standard', 'observationTimeNanoseconds', 'digestHashValue', 'ipTotalLength'],
  ['draft', 'packetTimestamp', 'packetID', 'packetLength'],
])('ipfixDump decodes the %s profile (needs ipfixDump)', (profile, time, id, length) => {
  const path = meterFile('--profile', profile);
  const values = ipfixDump(path, '-e', DRAFT_ELEMENTS);
  expect([values(id).map(Number), values(length).map(Number)]).toEqual([ids, lengths]);
  expect([values('destinationTransportPort'), values('ipClassOfService')]).toEqual([
    ['5000', '5001'],
    ['184', '184'],
  ]);
  expect(values(time)).toContainEqual(expect.stringMatching(/^2026-01-01 00:00:14\./));
  expect(ipfixDump(path)('_alienInformationElement').length).toBe(profile === 'draft' ? 3 * COUNT : 0);

  // ipfixDump 2.4 prints every NTP fraction as 0, so it is asked for the same bytes as a number too.
  const asNumber = `<record><name>raw</name><dataType>unsigned64</dataType>${
    profile === 'draft' ? '<cert:enterpriseId>32473</cert:enterpriseId><elementId>220' : '<elementId>325'
  }</elementId></record>`;
  const elements = readFileSync(DRAFT_ELEMENTS, 'utf8').replace(/<record>[^]*<\/record>/, asNumber);
  const raw = ipfixDump(path, '-e', saved(scratch(), 'raw.xml', Buffer.from(elements)))('raw');
  expect((profile === 'draft' ? raw : raw.slice(1, -1)).map((ntp) => sinceStartNs(BigInt(ntp)))).toEqual(
    nanoseconds,
  );
});

test.skipIf(lacks('tshark', 'ipfixDump'))(
  'both decode every scope, ID, gap and delay record (needs tshark and ipfixDump)',
  () => {
    const folder = scratch();
    const mixed: Timed[] = [
      ...capture,
      [16e6, Buffer.from(numbered(1)).fill(0, 2, 4)],
      [17e6, ipv6(17, udp(1, 2))],
    ];
    const [near, far] = [mixed, delayed(mixed, 1500)].map((each, i) => saved(folder, `${i}`, pcap(each)));
    const out = join(folder, 'out');
    for (const args of [
      ['meter', '-r', near, '--scope', 'flow-template', '--id', 'sha256'],
      ['meter', '-r', near, '--scope', 'template', '--id', 'plain'],
      ['owd', near, far],
    ]) {
      hopstamp([...args, '-w', out]);
      const [sources, digests, delays] = tshark(out, ['srcaddrv6', 'digest_hash_value', 'timedelta']);
      expect([sources, digests.length]).toEqual([['2001:db8::1'], COUNT + 1]);
      expect(ipfixDump(out)('digestHashValue')).toEqual(digests);
      expect(delays).toEqual(args[0] === 'owd' ? digests.map(() => '0.001500000') : []);
    }
    // The TTL shows the direction, so a wrong clock that is kept gives negative delays.
    const sightings: Timed[] = [
      [2000, numbered(1)],
      [500, numbered(1, { ttl: 63 })],
    ];
    const wrong = sightings.map((each, i) => saved(folder, `wrong${i}`, pcap([each])));
    hopstamp(['owd', ...wrong, '--clocks', 'keep', '-w', out, '--profile', 'draft']);
    expect(new Set(ipfixDump(out, '-e', DRAFT_ELEMENTS)('packetDelayNanoseconds'))).toEqual(
      new Set(['-1500000']),
    );
  },
  120_000,
);

test.skipIf(lacks('tshark'))(
  "the collector names elements as Wireshark does, where it uses IANA's names (needs tshark)",
  () => {
    const numbers = Array.from({ length: 360 }, (_, i) => 128 + i);
    const templates = numbers.map((id) => ipfixMessage([ipfixSet(2, words(256 + id, 1, id, 4))]));
    const { stdout } = run('tshark', [
      '-r',
      saved(scratch(), 'all', asCapturedExport(Buffer.concat(templates))),
      '-V',
    ]);
    const theirs = [...stdout.matchAll(/= Type: ([a-z]+[A-Z]\w*) \((\d+)\)/g)];
    const differing = theirs.filter(
      ([, name, id]) => name.toLowerCase() !== elementNumbered(0, Number(id), 0).name.toLowerCase(),
    );
    expect(theirs.length).toBeGreaterThan(250);
    // Wireshark 4.0 has older names for these three.
    expect(differing.filter(([, , id]) => !['213', '214', '215'].includes(id))).toEqual([]);
  },
);

const CISCO = process.env.HOPSTAMP_CAPTURES && join(process.env.HOPSTAMP_CAPTURES, 'ipfix/cisco.pcap');

test.skipIf(!CISCO || lacks('tshark'))(
  "a Cisco router's export reads as in tshark (needs HOPSTAMP_CAPTURES)",
  () => {
    const records = jsonLines(hopstamp(['collect', '-r', CISCO, '--json']).stdout).filter(
      ({ type }) => type === 'record',
    );
    const names = {
      sourceIPv4Address: 'srcaddr',
      destinationIPv6Address: 'dstaddrv6',
      octetDeltaCount: 'octets',
      sourceTransportPort: 'srcport',
      bgpSourceAsNumber: 'srcas',
      egressInterface: 'outputint',
    };
    expect(records.length).toBe(12);
    expect(
      Object.keys(names).map((name) => records.flatMap(({ fields }) => fields[name] ?? []).map(String)),
    ).toEqual(tshark(CISCO, Object.values(names), '-d', 'udp.port==9991,cflow'));
  },
);
