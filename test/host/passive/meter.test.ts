import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { describeFlow } from '../../../host/passive/meter/flow';
import { filterText } from '../../../host/passive/meter/selection';
import { ethernet, ipv6, numbered, pcap, steady, unixNs } from '../../support/base/captures';
import { hex, ipv4, udp } from '../../support/base/packets';
import { meterInto, observed, recordingSink } from '../../support/passive/passive';

const idOf = (packet: Buffer, capture = {}, meter = {}) =>
  observed(pcap([[0, packet]], capture), meter)[0]?.id >>> 0;
const datagram = hex('0fa0 1389 000b beef 616263');
const packet = ipv4(17, datagram, { id: 0x1234 });
const FIELDS = hex('001f 1234 11 0a000101 0a000202  0fa0 1389 000b 0000 616263');

test('an IPv4 ID is the CRC-32 of length, identification, protocol, addresses and payload', () => {
  expect(idOf(packet)).toBe(crc32(FIELDS));
  expect(idOf(packet, {}, { payloadBytes: 5 })).toBe(crc32(FIELDS.subarray(0, 18)));
  expect(idOf(ipv4(17, datagram, { id: 0x1234, ttl: 3, tos: 0xbb, fragment: 0 }))).toBe(crc32(FIELDS));
});

test('an IPv6 ID leaves out the class, the label, the hop limit and the extension headers', () => {
  const fields = (length: string) =>
    Buffer.concat([hex(`${length} 0000 11`), ipv6(17, datagram).subarray(8, 40), FIELDS.subarray(13)]);
  expect(idOf(ipv6(17, datagram, { trafficClass: 0xb8, label: 77, hops: 2 }))).toBe(crc32(fields('000b')));
  expect(idOf(ipv6(0, Buffer.concat([hex('11 00 3e04 aabbccdd'), datagram])))).toBe(crc32(fields('0013')));
});

test('the one-way hash and the plain fields', () => {
  const [hashed] = observed([[0, packet]], { idFunction: 'sha256' });
  const digest = createHash('sha256').update(FIELDS).digest();
  expect([hashed.id, hashed.idLow]).toEqual([digest.readInt32BE(0), digest.readInt32BE(4)]);
  const [plain] = observed([[0, packet]], { idFunction: 'plain' });
  expect([plain.id >>> 0, Buffer.from(plain.plain)]).toEqual([
    crc32(FIELDS),
    hex('1234 0fa0 1389 000b 0000 616263'),
  ]);
});

test.each([
  ['Ethernet with padding', 1, Buffer.concat([ethernet(packet), Buffer.alloc(15, 0xaa)])],
  ['two VLAN tags', 1, ethernet(packet, '88a8 0064 8100 00c8')],
  ['cooked v1', 113, Buffer.concat([hex('0000 0001 0006 0200000000010000 0800'), packet])],
  ['cooked v2', 276, Buffer.concat([hex('0800 0000 00000002 0001 00 06 0200000000010000'), packet])],
  ['BSD loopback', 0, Buffer.concat([hex('02000000'), packet])],
  ['OpenBSD loopback', 108, Buffer.concat([hex('00000002'), packet])],
  ['IPv4', 228, packet],
])('the ID is the same under %s', (_, link, frame) => {
  expect(idOf(frame, { link })).toBe(crc32(FIELDS));
});

test('a TCP checksum that was left to the NIC does not change the ID', () => {
  const segment = (checksum: string) =>
    ipv4(6, hex(`0050 c000 00000001 00000002 5010 ffff ${checksum} 0000 41`));
  expect(idOf(segment('1234'))).toBe(idOf(segment('abcd')));
});

test('a short snap length keeps the ID, or is explained and leaves a gap', () => {
  const long = numbered(1, { bytes: 900 });
  expect(idOf(long, { snap: 52 })).toBe(idOf(long));
  const sink = recordingSink();
  const meter = meterInto(
    sink,
    pcap(
      [
        [5, long],
        [9, long],
      ],
      { snap: 48 },
    ),
  );
  expect(meter.warnings()).toEqual([
    expect.stringMatching(/2 packets.*at least 52 bytes.*--payload-bytes 28/),
  ]);
  expect([sink.packets, sink.gaps]).toEqual([[], [[unixNs(5), unixNs(9), 2]]]);
});

test('every packet is metered, or skipped for a named reason', () => {
  const unsplit = Buffer.from(packet).fill(0, 2, 4);
  const frames = [
    ethernet(packet),
    ethernet(unsplit),
    ethernet(packet.subarray(0, 12)),
    hex(`${'00'.repeat(12)} 0806 0001`),
  ];
  const counts = meterInto(
    recordingSink(),
    pcap(
      frames.map((frame) => [0, frame]),
      { link: 1 },
    ),
  ).counts();
  expect(counts).toMatchObject({
    read: 4,
    metered: 1,
    skipped: 3,
    skippedBy: { offloaded: 1, malformed: 1, notIp: 1 },
  });
  expect(meterInto(recordingSink(), pcap([[0, packet]], { link: 187 })).warnings()[0]).toContain(
    'link type 187',
  );
});

test('flows: a later fragment has no ports, and ECN is not part of the class', () => {
  const packets = [
    ipv4(17, datagram, { tos: 0xbb }),
    ipv4(17, datagram, { fragment: 100 }),
    ipv6(17, datagram, { trafficClass: 40 }),
  ];
  const ends = { source: '10.0.1.1', destination: '10.0.2.2', protocol: 17 };
  const ports = { sourcePort: 4000, destinationPort: 5001 };
  expect(observed(packets.map((each) => [0, each])).map(({ flow }) => describeFlow(flow))).toEqual([
    { ...ends, ...ports, dscp: 46 },
    { ...ends, sourcePort: 0, destinationPort: 0, dscp: 0 },
    { source: '2001:db8::1', destination: '2001:db8:0:1::2', protocol: 17, ...ports, dscp: 10 },
  ]);
});

test.each([
  [{ source: '10.0.1.0/24' }, [0, 2]],
  [{ source: '0.0.0.0/0' }, [0, 1, 2]],
  [{ destination: '2001:db8:0:1::/65' }, [3]],
  [{ destination: '2001:db8::/64' }, []],
  [{ protocol: 17, destinationPort: [5000, 5001] }, [0, 3]],
  [{ sourcePort: 53 }, [1]],
  [{ dscp: 46 }, [2]],
])('the filter %j', (filter, kept) => {
  const packets = [
    packet,
    ipv4(17, udp(53, 9), { from: '192.0.2.1' }),
    ipv4(1, datagram, { tos: 0xb8 }),
    ipv6(17, datagram),
  ];
  expect(
    observed(
      packets.map((each, i) => [i, each]),
      { filter },
    ).map(({ nanoseconds }) => nanoseconds / 1000),
  ).toEqual(kept);
});

test('a filter has one spelling', () => {
  expect(
    filterText({ source: '2001:DB8:0::9/32', destination: '10.1.2.3', sourcePort: [7, 7], dscp: 0 }),
  ).toBe('source 2001:db8::/32, destination 10.1.2.3/32, source port 7, dscp 0');
  expect(() => filterText({ source: '10.0.0.0/33' })).toThrow('not a prefix');
});

test('sampling picks the same packets at two points, whatever the ID function', () => {
  const times = (options, meter) =>
    observed(steady(4000, options), { sampleOneIn: 8, ...meter }).map((each) => each.nanoseconds);
  expect(times({ ttl: 9, tos: 8 }, { idFunction: 'sha256' })).toEqual(times({}, {}));
  expect(Math.abs(times({}, {}).length - 500)).toBeLessThan(60);
});
