import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { Exporter } from '../../../host/passive/records/exporter';
import { Matcher } from '../../../host/passive/match/matcher';
import { delayed, ipv6, numbered, steady, u32 } from '../../support/base/captures';
import type { Timed } from '../../support/base/captures';
import { hex, ipv4, udp, words } from '../../support/base/packets';
import {
  TCP_SESSION,
  collecting,
  exported,
  finished,
  ipfixMessage,
  ipfixSet,
  memoryTransport,
  meterInto,
} from '../../support/passive/passive';

const asFile = () => memoryTransport({ datagrams: false, mostBytes: 65_535 });
const packetsIn = (records) => records.filter(({ flow }) => flow !== undefined);
const flowsIn = (records) => records.filter(({ template }) => template === 256).map(({ fields }) => fields);
/** One packet for each [second, destination port]. */
const visits = (...pairs: number[][]): Timed[] =>
  pairs.map(([seconds, port], n) => [seconds * 1e6, numbered(n, { port })]);

/** Matches a capture with what `feed` makes a collector receive. */
function matchExport(
  reference: Timed[],
  feed: (take: ReturnType<typeof collecting>['take']) => void,
  meter = {},
) {
  const matcher = new Matcher();
  meterInto(matcher.reference, reference, meter);
  feed(collecting({ sinkFor: () => matcher.monitor }).take);
  return finished(matcher);
}

test('the draft profile is figures 4 and 5 to the byte', () => {
  const packet = ipv4(17, udp(4000, 5001), { id: 7, tos: 0xb8 });
  const bytes = Buffer.concat(
    exported([[500_000, packet]], { profile: 'draft', enterprise: 12325 }, {}, asFile()),
  );
  const figure4 =
    '0003 0028 0100 0007 0001 0094 0004 0008 0004 000c 0004 0005 0001 0004 0001 0007 0002 000b 0002 0000';
  const figure5 = '0002 0024 0101 0004 0094 0004 80dc 0008 00003025 80dd 0004 00003025 80de 0004 00003025';
  expect(bytes.subarray(16, 92)).toEqual(hex(figure4 + figure5));
  const id = crc32(hex('001c 0007 11 0a000101 0a000202 0fa0 1389 0008 0000')).toString(16).padStart(8, '0');
  const data = `0100 0016 00000001 0a000101 0a000202 b8 11 0fa0 1389  0101 0018 00000001 ed003780 80000000 ${id} 0000001c`;
  expect(bytes.toString('hex')).toContain(hex(data).toString('hex'));
});

test.each(['draft', 'standard'])('a packet costs 20 bytes in the %s profile', (profile) => {
  const size = (count: number) => Buffer.concat(exported(steady(count), { profile }, {}, asFile())).length;
  expect(size(2000) - size(1000)).toBe(20_000);
});

test.each([
  ['flow', { flowId: 1 }],
  ['flow-template', { flowId: 1, templateId: 257 }],
  ['template', { templateId: 512 }],
])('the scope %s ties each packet to its flow', (scope, scopeFields) => {
  const capture: Timed[] = [...visits([0, 1], [0, 2], [0, 1]), [0, ipv6(17, udp(1, 3))]];
  const { take, problems } = collecting();
  const records = take(exported(capture, { scope }));
  expect(flowsIn(records).length).toBe(2);
  expect(Object.entries(flowsIn(records)[0]).slice(0, -6)).toEqual(Object.entries(scopeFields));
  expect([packetsIn(records).map(({ flow }) => flow.destinationPort), problems]).toEqual([[1, 2, 1, 3], []]);
});

test('one flow ID may stand for different flows under different templates and domains', () => {
  const templates = [
    ipfixSet(3, words(300, 4, 2, 148, 4, 145, 2, 8, 4, 12, 4)),
    ...[301, 302].map((id) => ipfixSet(2, words(id, 3, 326, 8, 324, 8, 148, 8))),
  ];
  const flows = ipfixSet(300, hex('00000005 012d 0a000001 0a000009  00000005 012e 0a000002 0a000009'));
  const packets = [301, 302].map((id) => ipfixSet(id, u32(0, 1, 0xed003780, 0, 0, 5)));
  const { take, problems } = collecting();
  const records = take([
    ipfixMessage([...templates, flows, ...packets]),
    ipfixMessage([...templates, packets[0]], { domain: 2 }),
  ]);
  expect(packetsIn(records).map(({ flow }) => flow?.source)).toEqual(['10.0.0.1', '10.0.0.2', undefined]);
  expect(problems).toEqual([expect.stringContaining('domain 2: flow ID 5 is unknown')]);
});

test('a flow ID is not reused within its lifetime, and then the longest expired goes first', () => {
  const capture = visits(
    [0, 1],
    [1, 2],
    [2, 3],
    [8, 1],
    [10, 4],
    [30, 5],
    [30, 6],
    [30, 7],
    [30, 8],
    [30, 9],
  );
  const { take, problems } = collecting({ lifetimeSeconds: 10 });
  const packets = packetsIn(take(exported(capture, { lifetimeSeconds: 10 }, {}, asFile())));
  expect(packets.map(({ fields }) => fields.flowId)).toEqual([1, 2, 3, 1, 4, 2, 3, 1, 4, 5]);
  expect([packets.map(({ flow }) => flow.destinationPort), problems]).toEqual([
    [1, 2, 3, 1, 4, 5, 6, 7, 8, 9],
    [],
  ]);
});

test('a long flow is defined again in time, and a collector with a shorter lifetime logs the expiry', () => {
  const messages = exported(
    visits(...Array.from({ length: 2000 }, (_, i) => [i, 1])),
    {},
    {},
    memoryTransport({ datagrams: false }),
  );
  const [same, shorter] = [collecting(), collecting({ lifetimeSeconds: 20 })];
  for (const { take } of [same, shorter]) take(messages, TCP_SESSION);
  expect(same.problems).toEqual([]);
  expect(shorter.problems[0]).toContain('flow ID 1 is expired');
  expect(shorter.importer.stats.expiredFlows).toBe(shorter.problems.length);
});

test('when every template ID is in use, a new flow is counted and leaves a gap', () => {
  const transport = asFile();
  const exporter = new Exporter(transport, { scope: 'template' });
  const capture: Timed[] = Array.from({ length: 4100 }, (_, n) => [n, numbered(n, { port: n })]);
  meterInto(exporter, capture);
  expect(exporter.stats.dropped).toBe(4);
  expect(matchExport(capture, (take) => take(transport.messages))).toMatchObject({
    matched: 4096,
    lost: 0,
    unobserved: 4,
  });
});

test('over UDP, messages fit and definitions are resent, so a late collector catches up', () => {
  const capture = [...visits([0, 9]), ...steady(3000)];
  const messages = exported(capture, { resendSeconds: 1 });
  expect(Math.max(...messages.map(({ length }) => length))).toBeLessThanOrEqual(484);
  expect(
    flowsIn(collecting().take(messages)).filter((flow) => flow.destinationTransportPort === 9).length,
  ).toBe(3);
  const late = packetsIn(collecting().take(messages.slice(5)));
  expect(late.length).toBeGreaterThan(2900);
  expect(late.slice(-2000).every(({ flow }) => flow.destinationPort === 5001)).toBe(true);
});

test.each(['crc32', 'sha256', 'plain'])('%s IDs match after an export', (idFunction) => {
  const messages = exported(delayed(steady(100), 123.456), {}, { idFunction });
  expect(matchExport(steady(100), (take) => take(messages), { idFunction })).toMatchObject({
    matched: 100,
    delayUs: { min: 123.456, max: 123.456 },
  });
});

test('messages that the export loses, repeats or reorders are not network loss', () => {
  const messages = exported(delayed(steady(1000), 300).filter((_, i) => i !== 900));
  const received = [
    ...messages.slice(0, 10),
    ...messages.slice(12, 20),
    messages[19],
    messages[21],
    messages[20],
    ...messages.slice(22),
  ];
  expect(matchExport(steady(1000), (take) => take(received))).toMatchObject({
    matched: 953,
    unobserved: 46,
    lost: 1,
    duplicates: 0,
  });
});

test('a new session starts with its definitions, and a full backlog is counted and is not loss', () => {
  const transport = memoryTransport({ datagrams: false });
  const exporter = new Exporter(transport, { backlog: 50 });
  const capture = delayed(steady(400), 300);
  meterInto(exporter, capture.slice(0, 100));
  // The connection breaks with its last message on the way.
  const first = transport.messages.splice(0).slice(0, -1);
  transport.ready = false;
  meterInto(exporter, capture.slice(100, 300));
  expect([exporter.waiting, exporter.stats.dropped]).toEqual([50, 151]);
  Object.assign(transport, { ready: true, session: 1 }).onReady();
  meterInto(exporter, capture.slice(300));

  const { take, problems } = collecting();
  expect([packetsIn(take(transport.messages, TCP_SESSION)).length, problems]).toEqual([149, []]);
  expect(transport.messages[0].readUInt32BE(8)).toBe(0);
  const result = matchExport(steady(400), (feed) => [
    feed(first, { ...TCP_SESSION, key: 'old' }),
    feed(transport.messages, TCP_SESSION),
  ]);
  expect(result).toMatchObject({ lost: 0, outside: 0, missed: { monitor: 151 } });
  expect(result.unobserved).toBeGreaterThan(151);
});
