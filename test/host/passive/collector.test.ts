// Messages here are laid out by hand from RFC 7011.
import { expect, test } from 'vitest';
import { CaptureParser } from '../../../host/base/capture/capture-parser';
import { CapturedExport } from '../../../host/passive/ipfix/captured-export';
import { MessageStream } from '../../../host/passive/ipfix/message-stream';
import { pcap, u32 } from '../../support/base/captures';
import { hex, ipv4, udp, words } from '../../support/base/packets';
import {
  TCP_SESSION,
  UDP_SESSION,
  collecting,
  ipfixMessage as message,
  ipfixSet as set,
} from '../../support/passive/passive';

const template = (id: number, ...fields: number[]) => set(2, words(id, fields.length / 2, ...fields));
const PORTS = template(256, 7, 2);
const ports = (sequence: number, ...values: number[]) => message([set(256, words(...values))], { sequence });
const valuesOf = (records) => records.flatMap(({ fields }) => Object.values(fields));

test('the example of appendix A, with set padding', () => {
  const records = collecting().take([
    message([
      hex('0002 001c 0100 0005 0008 0004 000c 0004 000f 0004 0002 0004 0001 0004'),
      hex('0100 0018 c000020c c00002fe c0000201 00001391 00518c81'),
      hex('0003 0018 0102 0003 0001 008d 0004 0029 0002 002a 0002 0000'),
      hex('0102 000f 00000001 0159 27d9 ffffff'),
    ]),
  ]);
  expect(records.map(({ fields }) => fields)).toEqual([
    {
      sourceIPv4Address: '192.0.2.12',
      destinationIPv4Address: '192.0.2.254',
      ipNextHopIPv4Address: '192.0.2.1',
      packetDeltaCount: 5009,
      octetDeltaCount: 5344385,
    },
    { lineCardId: 1, exportedMessageTotalCount: 345, exportedFlowRecordTotalCount: 10201 },
  ]);
});

test.each([
  [1, '001fffffffffffff', 'octetDeltaCount', 2 ** 53 - 1],
  [1, '0020000000000001', 'octetDeltaCount', '9007199254740993'],
  [1, '010203', 'octetDeltaCount', 0x010203],
  [434, 'ff38', 'mibObjectValueInteger', -200],
  [311, '3e800000', 'samplingProbability', 0.25],
  [311, '7ff8000000000000', 'samplingProbability', 'NaN'],
  [276, '02', 'dataRecordsReliability', false],
  [56, '0200000000fe', 'sourceMacAddress', '02:00:00:00:00:fe'],
  [27, '20010db8000000000000000000000001', 'sourceIPv6Address', '2001:db8::1'],
  [82, '657468c2b50000', 'interfaceName', 'ethµ'],
  [150, '6955b900', 'flowStartSeconds', '2026-01-01T00:00:00Z'],
  [152, '0000019b76daa801', 'flowStartMilliseconds', '2026-01-01T00:00:00.001Z'],
  [154, 'ed003780 800007ff', 'flowStartMicroseconds', '2026-01-01T00:00:00.500000Z'],
  [156, 'ed003780 00000005', 'flowStartNanoseconds', '2026-01-01T00:00:00.000000001Z'],
  [156, '00000000 40000000', 'flowStartNanoseconds', '2036-02-07T06:28:16.250000000Z'],
  [8, '0a00', 'sourceIPv4Address', '0x0a00'],
  [30000, 'beef', '0:30000', '0xbeef'],
])('element %i with the bytes %s', (id, bytes, name, value) => {
  const [{ fields }] = collecting().take([
    message([template(256, id, hex(bytes).length), set(256, hex(bytes))]),
  ]);
  expect(fields).toEqual({ [name]: value });
});

test('enterprise, variable-length and repeated fields', () => {
  const layout = hex('0100 0005  8001 0002 00000009  0052 ffff  0052 ffff  8002 0001 00007279  00d2 0001');
  const record = Buffer.concat([hex('abcd  02 6869  ff 012c'), Buffer.alloc(300, 'x'), hex('07 00')]);
  expect(collecting().take([message([set(2, layout), set(256, record, record)])])[1].fields).toEqual({
    '9:1': '0xabcd',
    interfaceName: ['hi', 'x'.repeat(300)],
    reversePacketDeltaCount: 7,
  });
});

test('templates belong to a session and a domain, and end with the session', () => {
  const { take, collector } = collecting();
  const other = { ...TCP_SESSION, key: 'other' };
  take([message([PORTS]), message([template(256, 11, 2)], { domain: 2 })], TCP_SESSION);
  take([message([template(256, 58, 2)])], other);
  const nameIn = (session, domain) =>
    take([message([set(256, words(1))], { domain })], session).flatMap(({ fields }) => Object.keys(fields));
  expect([nameIn(TCP_SESSION, 1), nameIn(TCP_SESSION, 2), nameIn(other, 1)].flat()).toEqual([
    'sourceTransportPort',
    'destinationTransportPort',
    'vlanId',
  ]);
  collector.end(TCP_SESSION);
  expect([nameIn(TCP_SESSION, 1), nameIn(other, 1)]).toEqual([[], ['vlanId']]);
});

test('withdrawal and redefinition take effect in order', () => {
  const { take, problems } = collecting();
  const data = set(256, words(0x0102));
  const records = take(
    [message([PORTS, data, set(2, words(256, 0)), template(256, 4, 1), data])],
    TCP_SESSION,
  );
  expect([valuesOf(records), problems]).toEqual([[0x0102, 1, 2], []]);
  const options = set(3, words(300, 1, 1, 141, 2));
  const afterAll = take(
    [
      message([options, set(2, words(2, 0)), data, set(300, words(9)), set(2, words(999, 0))], {
        sequence: 3,
      }),
    ],
    TCP_SESSION,
  );
  expect([valuesOf(afterAll), problems]).toEqual([
    [9],
    [expect.stringContaining('999 was withdrawn, but never defined')],
  ]);
});

test('over UDP a withdrawal is ignored, a new definition replaces the old, and silence ends the session', () => {
  const { take, collector } = collecting({ idleSeconds: 100 });
  expect(valuesOf(take([message([PORTS, set(2, words(256, 0))]), ports(0, 0x0102)]))).toEqual([0x0102]);
  expect(valuesOf(take([message([template(256, 4, 1)], { sequence: 1 }), ports(1, 0x0102)]))).toEqual([1, 2]);
  collector.expire(101);
  expect(take([ports(3, 1)])).toEqual([]);
});

test('data ahead of its template is held, for a minute', () => {
  const { take, collector, problems } = collecting();
  expect(take([ports(0, 1), ports(1, 2), message([set(300, words(1))], { sequence: 2 })])).toEqual([]);
  expect(valuesOf(take([message([PORTS, set(256, words(3))], { sequence: 3 })]))).toEqual([1, 2, 3]);
  collector.expire(61);
  expect(collector.stats).toMatchObject({ setsWithoutTemplate: 1, missingRecords: 0 });
  expect(problems).toEqual([expect.stringContaining('no template 300')]);
});

test('sequence numbers show what is missing, late, repeated or restarted, across their wrap', () => {
  const { take, collector, problems } = collecting();
  take([message([PORTS], { sequence: 2 ** 32 - 1 }), ports(2 ** 32 - 1, 1, 2), ports(6, 8)]);
  expect([collector.stats.missingRecords, problems]).toEqual([
    5,
    [expect.stringContaining('5 records are missing')],
  ]);
  expect(valuesOf(take([ports(1, 3, 4), ports(6, 8), ports(7, 9)]))).toEqual([3, 4, 9]);
  expect(collector.stats).toMatchObject({ missingRecords: 3, repeatedMessages: 1 });
  take([ports(0, 1), ports(1, 2)]);
  expect(problems.slice(1)).toEqual([expect.stringContaining('went back to 0')]);
});

test.each([
  ['NetFlow 9', hex(`0009 0001 ${'00'.repeat(16)}`)],
  ['a short header', hex('000a 0010 00')],
  ['a length past the datagram', ports(0, 1, 2).subarray(0, -1)],
  ['a set of no length', message([set(256, words(1)), hex('0100 0000')])],
  ['a set past the message', message([set(256, words(1)), hex('0100 0040 0000')])],
  ['a template past its set', message([set(256, words(1)), set(2, words(257, 2, 7, 2))])],
  ['a reserved template ID', message([template(255, 7, 2)])],
  ['a record of no bytes', message([template(257, 7, 0), set(257, words(1))])],
  ['no scope', message([set(3, words(257, 1, 0, 7, 2))])],
  ['a field past its set', message([template(256, 82, 65535), set(256, hex('01 41 05 41'))])],
])('a message with %s is discarded whole', (_, bad) => {
  const { take, collector, problems } = collecting();
  take([message([PORTS])]);
  expect([take([bad]), collector.stats.malformedMessages, problems.length]).toEqual([[], 1, 1]);
  expect(valuesOf(take([ports(0, 5)]))).toEqual([5]);
});

test('its tables are bounded, and strays do not push out an exporter', () => {
  const { take, collector } = collecting();
  take([message([PORTS])]);
  for (let domain = 2; domain < 1200; domain++) take([message([], { domain })]);
  expect([collector.sourceCount, valuesOf(take([ports(0, 5)]))]).toEqual([1024, [5]]);
  for (let i = 0; i < 200; i++) take([message([set(999, Buffer.alloc(60_000, i))])]);
  expect(collector.stats.setsWithoutTemplate).toBe(200 - Math.floor(2 ** 23 / 60_256));
  const wide = Array.from({ length: 1000 }, () => [4, 1]).flat();
  for (let id = 1000; id < 1270; id++) take([message([template(id, ...wide)])], UDP_SESSION);
  expect(collector.stats.refusedMessages).toBe(8);
});

test('a stream is cut into messages of up to 65,535 bytes, however it arrives', () => {
  const messages = [ports(0, 1), message([set(256, Buffer.alloc(65_515))]), message([])];
  for (const size of [3, 1000, 70_000]) {
    const [found, bytes] = [[], Buffer.concat(messages)];
    const stream = new MessageStream((each) => found.push(each.toString('hex')));
    for (let at = 0; at < bytes.length; at += size) stream.push(bytes.subarray(at, at + size));
    expect([found, stream.cutOff]).toEqual([messages.map((each) => each.toString('hex')), false]);
  }
});

test('an export is found in a capture, over UDP and over TCP with a retransmission', () => {
  const stream = Buffer.concat([message([PORTS]), ports(0, 1), ports(1, 2)]);
  const segment = (from: number, to: number) =>
    ipv4(
      6,
      Buffer.concat([
        words(999, 4739),
        u32(5000 + from, 0),
        hex('5010 ffff 0000 0000'),
        stream.subarray(from, to),
      ]),
    );
  const packets = [
    ...[segment(0, 20), segment(20, 45), segment(20, 45), segment(40, 200)],
    ipv4(17, udp(53, 53, hex(`000a 0100 ${'00'.repeat(20)}`))),
    ipv4(17, udp(999, 2055, message([PORTS, set(256, words(3))]))),
  ];
  const { collector } = collecting();
  const captured = new CapturedExport(collector);
  new CaptureParser('test', (packet) => captured.take(packet)).push(pcap(packets.map((each) => [0, each])));
  expect(collector.stats).toMatchObject({ messages: 4, records: 3, malformedMessages: 0, missingRecords: 0 });
});
