import { describe, expect, it } from 'vitest';
import { TWO_PORTS, benchBoard } from '../support/boards/bench-board';
import { echo1998, echo2003, hex, ipv4, ping, sealed, sum, udp } from '../support/base/packets';

const datagram = (header = {}) => ipv4(17, udp(5000, 33434, hex('0102030405')), header);
const patched = (packet: Buffer, at: number, byte: number) => {
  packet[at] = byte;
  sealed(packet.subarray(0, 20), 10).copy(packet);
  return packet;
};

describe('forwarding', () => {
  it('lowers the TTL, keeps the checksum right and drops link padding', () => {
    const [sent] = benchBoard().feed(Buffer.concat([datagram(), hex('0000000000')]));
    expect(sent).toEqual({ port: 1, queue: 0, nextHop: '10.0.2.2', bytes: datagram({ ttl: 63 }) });
  });

  it('takes the longest prefix, whatever the order of the routes', () => {
    const board = benchBoard({
      ports: [...TWO_PORTS, { address: '10.0.3.1/24' }, { address: '10.0.4.0/31' }],
      routes: [
        { to: '0.0.0.0/0', via: '10.0.1.1' },
        { to: '192.0.2.128/25', via: '10.0.3.9' },
        { to: '192.0.0.0/14', via: '10.0.2.9' },
        { to: '192.0.2.129', port: 3 },
      ],
    });
    const way = (to: string) =>
      board.feed(datagram({ to })).map(({ port, nextHop }) => `${port} ${nextHop}`)[0];
    expect(['198.51.100.1', '192.0.2.127', '192.0.2.128', '192.0.2.129', '10.0.4.1'].map(way)).toEqual([
      '0 10.0.1.1',
      '1 10.0.2.9',
      '2 10.0.3.9',
      '3 192.0.2.129',
      '3 10.0.4.1',
    ]);
  });

  it('counts packets and octets for each port, past 16 bits', () => {
    const board = benchBoard();
    for (let i = 0; i < 50; i++) board.feed(ipv4(17, Buffer.alloc(1480)));
    expect(board.counters().ports.slice(0, 2)).toEqual([
      { ifInUcastPkts: 50, ifInOctets: 75_000, ifOutUcastPkts: 0, ifOutOctets: 0 },
      { ifInUcastPkts: 0, ifInOctets: 0, ifOutUcastPkts: 50, ifOutOctets: 75_000 },
    ]);
  });

  it.each([
    ['truncated', datagram().subarray(0, 19)],
    ['truncated', datagram().subarray(0, 30)],
    ['notIpv4', patched(datagram(), 0, 0x65)],
    ['badHeader', patched(datagram(), 0, 0x44)],
    ['badHeader', patched(datagram(), 3, 19)],
    ['badIpChecksum', datagram().fill(1, 4, 5)],
    ['oversizeFrame', ipv4(17, Buffer.alloc(1481))],
    ['badSource', ipv4(1, ping(), { from: '255.255.255.255', to: '10.0.1.2' })],
    ['badSource', ipv4(253, echo2003(), { from: '224.0.0.1', to: '10.0.1.2' })],
    ['badSource', ipv4(254, echo1998(), { from: '10.0.1.255', to: '10.0.1.2' })],
    ['badSource', datagram({ from: '0.0.0.0', ttl: 1 })],
    ['notUnicast', datagram({ to: '239.1.1.1', ttl: 1 })],
    ['notUnicast', datagram({ to: '10.0.2.255' })],
    ['localFragment', ipv4(1, ping(), { to: '10.0.1.2', fragment: 0x2000 })],
    ['badChecksum', ipv4(1, ping().fill(1, 9, 10), { to: '10.0.1.2' })],
    ['notARequest', ipv4(1, sealed(hex('0000 0000 0001 0001'), 2), { to: '10.0.1.2' })],
    ['ttlExpired', ipv4(1, sealed(hex('0b00 0000 0000 0000'), 2), { ttl: 1 })],
    ['ttlExpired', datagram({ ttl: 1, fragment: 0x0010 })],
  ])('silently drops and counts %s (case %#)', (reason, packet) => {
    const board = benchBoard();
    expect(board.feed(packet)).toEqual([]);
    expect(board.counted()).toEqual([`dropped.${reason}`]);
  });

  it('drops what arrives on a port that is not configured', () => {
    const board = benchBoard();
    expect([board.feed(datagram(), 3), board.counted()]).toEqual([[], ['dropped.portDown']]);
  });
});

describe('ICMP', () => {
  const error = (head: string, about: Buffer, from = '10.0.1.2') =>
    ipv4(1, sealed(Buffer.concat([hex(head), about.subarray(0, 28)]), 2), {
      from,
      to: '10.0.1.1',
      tos: 0xc0,
    });

  it('answers a ping at any of its addresses', () => {
    const reply = benchBoard().pass(ipv4(1, ping(), { to: '10.0.2.1', ttl: 1 }));
    expect(reply).toEqual(
      ipv4(1, sealed(hex('0000 0000 0007 0009 abcdef'), 2), { from: '10.0.2.1', to: '10.0.1.1' }),
    );
  });

  it('gives an all-zero echo reply the checksum ffff', () => {
    const reply = benchBoard().pass(ipv4(1, sealed(hex('0800 0000 0000 0000'), 2), { to: '10.0.1.2' }));
    expect(sum(reply.subarray(20))).toBe(0xffff);
  });

  it.each([
    ['time exceeded', datagram({ ttl: 1 }), '0b00 0000 0000 0000', '10.0.1.2'],
    ['net unreachable', datagram({ to: '192.0.2.1' }), '0300 0000 0000 0000', '10.0.1.2'],
    [
      'port unreachable, as traceroute needs',
      datagram({ to: '10.0.2.1' }),
      '0303 0000 0000 0000',
      '10.0.2.1',
    ],
    [
      'protocol unreachable',
      ipv4(6, Buffer.alloc(20), { to: '10.0.1.2' }),
      '0302 0000 0000 0000',
      '10.0.1.2',
    ],
    ['fragmentation needed, with the MTU', ipv4(17, Buffer.alloc(557)), '0304 0000 0000 0240', '10.0.1.2'],
  ])('sends %s', (_, packet, head, from) => {
    const board = benchBoard({ ports: [TWO_PORTS[0], { ...TWO_PORTS[1], mtu: 576 }] });
    expect(board.pass(packet)).toEqual(error(head, packet, from));
  });

  it('forwards a packet of exactly the MTU, and drops a larger one that may be fragmented', () => {
    const board = benchBoard({ ports: [TWO_PORTS[0], { ...TWO_PORTS[1], mtu: 576 }] });
    expect(board.pass(ipv4(17, Buffer.alloc(556)))).toHaveLength(576);
    expect([board.feed(ipv4(17, Buffer.alloc(557), { fragment: 0 })), board.counted()]).toEqual([
      [],
      ['dropped.tooBig'],
    ]);
  });

  it('limits errors in each second', () => {
    const board = benchBoard({ icmpPerSecond: 3 });
    const burst = () => Array.from({ length: 10 }, () => board.feed(datagram({ ttl: 1 }))).flat().length;
    expect(burst()).toBe(3);
    board.now[1]++;
    expect(burst()).toBe(3);
    expect(board.counters().events.icmpErrorsLimited).toBe(14);
  });
});

describe('rules', () => {
  const rules = [
    { protocol: 17, destinationPort: [2000, 2999], sourcePort: 1111, queue: 2 },
    { protocol: 6, drop: true },
    { dscp: 46, destination: '10.0.2.0/25', queue: 3 },
  ];
  const fate = (packet: Buffer) => benchBoard({ rules }).feed(packet)[0]?.queue ?? 'dropped';

  it('queues and filters ordinary packets', () => {
    expect(fate(ipv4(17, udp(1111, 2999)))).toBe(2);
    expect(fate(ipv4(17, udp(1111, 3000)))).toBe(0);
    expect(fate(ipv4(6, Buffer.alloc(20)))).toBe('dropped');
    expect(fate(ipv4(1, ping(), { tos: 185 }))).toBe(3);
    expect(fate(ipv4(1, ping(), { tos: 184, to: '10.0.2.128' }))).toBe(0);
  });

  it('classes probes by their faux ports, faux protocol and queue type', () => {
    expect(fate(ipv4(253, echo2003({ faux: [1111, 2222, 17] })))).toBe(2);
    expect(fate(ipv4(253, echo2003({ faux: [1112, 2222, 17] })))).toBe(0);
    expect(fate(ipv4(253, echo2003({ faux: [1, 2, 6] })))).toBe('dropped');
    expect(fate(ipv4(254, echo1998({ queue: 6 })))).toBe('dropped');
  });

  it('queues an echo reply by its faux ports as they are after the swap', () => {
    const request = echo2003({ faux: [2222, 1111, 17], options: 0x0180, data: hex('fd 20 00 ff') });
    expect(fate(ipv4(253, request, { to: '10.0.1.2' }))).toBe(2);
  });
});
