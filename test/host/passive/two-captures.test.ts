// What `owd` makes of two captures with no flags: directions, NAT, offloads, and what is not loss.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Random } from '../../../hal/mock/random';
import { CaptureParser } from '../../../host/base/capture/capture-parser';
import {
  delayed,
  ethernet,
  ipv6,
  numbered,
  pcap,
  pcapngBlocks,
  steady,
  u32,
  unixNs,
} from '../../support/base/captures';
import type { Timed } from '../../support/base/captures';
import { hex, ipv4, sealed, udp, words } from '../../support/base/packets';
import { scratch } from '../../support/base/programs';
import { exported, memoryTransport } from '../../support/passive/passive';
import {
  FAR,
  NEAR,
  PUBLIC,
  exchanges,
  inOrder,
  owd,
  query,
  reply,
  segment,
} from '../../support/passive/two-way';

const exactly = (us: number) => ({ min: us, max: us });
const each = (count: number, make: (n: number) => Timed[]) =>
  inOrder(Array.from({ length: count }, (_, n) => make(n)).flat());

describe('directions', () => {
  const uneven = exchanges({
    outUs: (n) => (n % 20 === 3 ? undefined : 30_000),
    backUs: (n) => (n % 5 === 2 ? undefined : 10_000),
  });

  test('each direction has its own positive delay and its own loss', async () => {
    const result = await owd(...uneven);
    expect(result).toMatchObject({
      matched: 190,
      lost: 10,
      delayUs: exactly(30_000),
      monitorOnly: 0,
      warnings: '',
    });
    expect(result.reverse).toMatchObject({
      matched: 150,
      lost: 40,
      delayUs: exactly(10_000),
      referenceOnly: 0,
    });
    expect(result.flows).toMatchObject([
      { direction: 'forward', flow: { source: NEAR }, lost: 10 },
      { direction: 'reverse', flow: { source: FAR }, lost: 40 },
    ]);
    expect(await owd(uneven[1], uneven[0])).toMatchObject({ lost: 40, reverse: { lost: 10 } });
  });

  test('IPFIX files give the same, in each profile', async () => {
    for (const profile of ['standard', 'draft', 'flat']) {
      const files = uneven.map((packets) =>
        Buffer.concat(exported(packets, { profile }, {}, memoryTransport({ datagrams: false }))),
      );
      expect(await owd(files[0], files[1]), profile).toMatchObject({
        lost: 10,
        reverse: { lost: 40, delayUs: exactly(10_000) },
        warnings: '',
      });
    }
  });

  test('with traffic one way, the TTL shows which, whatever the clocks say', async () => {
    const [near, far] = [steady(50), delayed(steady(50, { ttl: 62 }), -300_000).filter((_, i) => i !== 9)];
    expect(await owd(near, far)).toMatchObject({ matched: 49, lost: 1, clock: { method: 'relative' } });
    expect(await owd(far, near)).toMatchObject({ matched: 0, reverse: { matched: 49, lost: 1 } });
  });

  test("a flow with no replies goes the way of its host's other traffic", async () => {
    const [near, far] = exchanges({ farClock: (us) => us + 400_000 });
    const lone = (us: number) => each(50, (n) => [[50_000 * n + us, reply(1000 + n, { to: '10.0.1.9' })]]);
    const result = await owd(inOrder([...near, ...lone(5000)]), inOrder([...far, ...lone(400_000)]));
    expect([result.matched, result.reverse.matched, result.reverse.delayUs.max]).toEqual([200, 250, 5000]);
  });
});

describe('what paths do to packets', () => {
  test.each([
    ['a masquerading router', { from: PUBLIC }, { to: PUBLIC }],
    ['a NAT at each end', { from: PUBLIC, to: '172.16.0.5' }, { from: '172.16.0.5', to: PUBLIC }],
  ])('packets match through %s', async (_, out, back) => {
    const near = each(100, (n) => [
      [20_000 * n, query(n, {}, 4000 + (n % 4))],
      ...(n % 10 === 1 ? [] : [[20_000 * n + 9000, reply(n, {}, 4000 + (n % 4))] as Timed]),
    ]);
    const far = each(100, (n) => [
      [20_000 * n + 5000, query(n, out, 61_000 + (n % 4))],
      [20_000 * n + 6000, reply(n, back, 61_000 + (n % 4))],
    ]);
    const result = await owd(near, far);
    expect(result).toMatchObject({
      matched: 100,
      lost: 0,
      translatedFlows: 8,
      reverse: { matched: 90, lost: 10, delayUs: exactly(3000) },
      warnings: '',
    });
    expect(result.flows[0]).toMatchObject({
      flow: { source: NEAR, sourcePort: 4000 },
      translated: { source: PUBLIC, sourcePort: 61_000 },
    });
  });

  test('two hosts that ping through one NAT are told apart', async () => {
    const echo = (n: number, from: string, identifier: number) =>
      ipv4(1, sealed(Buffer.concat([words(0x0800, 0, identifier, n), u32(n)]), 2), { from, id: n });
    const near = each(40, (n) => [[1000 * n, echo(n, `10.0.1.${1 + (n % 2)}`, 7)]]);
    const far = each(40, (n) => (n === 21 ? [] : [[1000 * n + 300, echo(n, PUBLIC, 700 + (n % 2))]]));
    expect((await owd(near, far)).flows).toMatchObject([
      { matched: 20, lost: 0 },
      { flow: { source: '10.0.1.2' }, matched: 19, lost: 1 },
    ]);
  });

  test('one packet sent to many receivers is not taken for a NAT, or for twins', async () => {
    const copies = (n: number, us: number, receivers: number) =>
      Array.from({ length: receivers }, (_, to): Timed => [
        10_000 * n + to + us,
        query(n, { id: 0, to: `10.0.2.${to + 1}` }),
      ]);
    const result = await owd(
      each(20, (n) => copies(n, 0, 120)),
      each(20, (n) => copies(n, 700, 100)),
    );
    expect(result).toMatchObject({
      matched: 2000,
      lost: 0,
      ambiguous: 0,
      neverSeen: 400,
      translatedFlows: 0,
      delayUs: exactly(700),
    });
  });

  test('a SYN matches after its MSS is clamped, and when one capture cuts its options off', async () => {
    const syns = (mss: number, us: number) =>
      each(10, (n) => [
        [
          1000 * n + us,
          segment(n, 0, {
            flags: 2,
            port: 100 + n,
            options: Buffer.concat([words(0x0204, mss), hex('0402080a'), u32(n, 0), hex('01030307')]),
          }),
        ],
      ]);
    expect(await owd(syns(1460, 0), syns(1360, 50))).toMatchObject({ matched: 10, lost: 0, warnings: '' });
    expect(await owd(syns(1460, 0), pcap(syns(1360, 50), { snap: 54 }))).toMatchObject({ matched: 10 });
  });

  const MSS = 1448;
  /** Segments `from` to `to` of a flow, as one packet. The sequence numbers wrap at segment 30. */
  const run = (from: number, to: number, fields = {}) =>
    segment(2 ** 32 + (from - 30) * MSS, (to - from) * MSS, { id: 1 + from, ...fields });

  test('data that is split or merged anywhere is counted in segments, with its true loss', async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.nat(),
        fc.constantFrom(1, 10),
        fc.constantFrom(1, 7),
        fc.constantFrom(4, 6),
        async (seed, sent, merged, version) => {
          const random = new Random(seed);
          const isLost = Array.from({ length: 200 }, (_, n) => n > 20 && n < 180 && random.chance(0.1));
          const near = each(200 / sent, (n) => [
            [100 * n * sent, run(n * sent, (n + 1) * sent, { version })],
          ]);
          const far: Timed[] = [];
          for (let from = 0, to; from < 200; from = to) {
            to = from + 1;
            if (isLost[from]) continue;
            while (to < 200 && !isLost[to] && to - from < merged && random.chance(0.8)) to++;
            far.push([100 * to + 2000, run(from, to, { version, from: PUBLIC, port: 9 })]);
          }
          const lost = isLost.filter(Boolean).length;
          const result = await owd(near, far);
          expect(result).toMatchObject({ matched: 200 - lost, lost, monitorOnly: 0, warnings: '' });
          expect(result.delayUs.min).toBe(2100);
        },
      ),
      { seed: 3, numRuns: process.env.HOPSTAMP_TEST_ALL ? 30 : 8 },
    );
  });

  test.each([
    ['a new IP identification', { id: 900 }, {}],
    ['a new timestamp', { stamp: 2, version: 6 }, { version: 6 }],
    ['nothing but its time', { version: 6 }, { version: 6 }],
  ])('a retransmission with %s is not its original', async (_, again, usual) => {
    for (const [pieces, offsetUs] of [
      [1, 0],
      [4, 0],
      [4, -900_000],
    ]) {
      const arrive = (us: number, from: number, fields): Timed[] =>
        Array.from({ length: pieces }, (_, i) => [
          us + 1000 + offsetUs,
          run(from + i, from + i + 1, { ...fields, id: (fields.id ?? 1 + from) + i }),
        ]);
      const near = inOrder([
        ...each(20, (n) => [[20_000 * n, run(n * pieces, (n + 1) * pieces, usual)]]),
        [305_000, run(5 * pieces, 6 * pieces, again)],
      ]);
      const far = inOrder([
        ...each(20, (n) => (n === 5 ? [] : arrive(20_000 * n, n * pieces, usual))),
        ...arrive(305_000, 5 * pieces, again),
      ]);
      const { matched, lost, ambiguous, delayUs } = await owd(near, far);
      expect([matched, lost, ambiguous, delayUs.max]).toEqual([20 * pieces, pieces, 0, offsetUs ? 0 : 1000]);
    }
  });

  test('a segment whose header has no length, as Windows captures it, takes the length of its frame', async () => {
    const near = each(10, (n) => [[1000 * n, run(3 * n, 3 * n + 3).fill(0, 2, 4)]]);
    expect(
      await owd(
        pcap(near, { snap: 96 }),
        each(30, (n) => [[1000 * Math.floor(n / 3) + 80, run(n, n + 1)]]),
      ),
    ).toMatchObject({ matched: 30, delayUs: exactly(80) });
  });

  test('packets that the path rewrites bring a warning, even when a few do match', async () => {
    const far = each(100, (n) => [[1000 * n + 50, numbered(n, { id: n % 10 === 0 ? n : 5000 + n })]]);
    expect((await owd(steady(100), far)).warnings).toMatch(
      /reached the monitor without being seen.*the path changes them/,
    );
  });

  test('an IPFIX file with the IDs of outer packets still matches a capture of the tunnel', async () => {
    const tunnelled = each(30, (n) => [
      [1000 * n, ipv4(47, Buffer.concat([hex('0000 0800'), numbered(n)]), { id: n, from: PUBLIC })],
    ]);
    const file = (meter) =>
      Buffer.concat(exported(tunnelled, {}, meter, memoryTransport({ datagrams: false })));
    const [outer, inner] = [file({ tunnels: 'outer' }), file({})];
    expect([outer.includes('hopstamp/2'), inner.includes('hopstamp/2 crc32')]).toEqual([false, true]);
    expect((await owd(outer, delayed(tunnelled, 90))).flows).toMatchObject([
      { matched: 30, flow: { protocol: 47 } },
    ]);
    expect((await owd(inner, delayed(tunnelled, 90))).flows).toMatchObject([
      { matched: 30, flow: { protocol: 17 } },
    ]);
    expect(await owd(inner, delayed(steady(30), 90))).toMatchObject({ matched: 30 });
  });
});

describe('what is not loss', () => {
  const blocks = pcapngBlocks(false);
  const little = (...values: number[]) => u32(...values).swap32();
  const ticks = (us: number) => unixNs(us) / 1000n;
  const pcapng = (interfaces: number, ...parts: Buffer[]) =>
    Buffer.concat([
      blocks.section(),
      ...Array.from({ length: interfaces }, () => blocks.interface(101)),
      ...parts,
    ]);
  const isMissing = (n: number) => (n >= 40 && n < 70) || n % 20 === 10;
  const arrived = delayed(steady(100), 500).filter((_, n) => !isMissing(n));

  test('the drops that a capture totals are taken from its longest runs of missing packets', async () => {
    const statistics = blocks.block(5, little(0, 0, 0, 5 | (8 << 16), 25, 0, 7 | (8 << 16), 6, 0, 0));
    const lost = [];
    const onPacket = ({ nanoseconds }, outcome) => outcome === 'lost' && lost.push(nanoseconds / 1e6);
    const result = await owd(
      steady(100),
      pcapng(1, ...arrived.map(([us, bytes]) => blocks.packet(0, ticks(us), bytes)), statistics),
      { onPacket },
    );
    expect([result.captureDrops, result.missed.monitor, lost]).toEqual([31, 31, [10, 30, 90]]);
    expect(result.warnings).toContain('loss is from 3 to 34');
  });

  test('drops that a packet block records are taken from just before it', async () => {
    const packets = arrived.map(([us, bytes]) => {
      const head = little(
        0,
        Number(ticks(us) >> 32n),
        Number(ticks(us) & 0xffffffffn),
        bytes.length,
        bytes.length,
      );
      return blocks.block(6, head, bytes, us === 11_500 ? little(4 | (8 << 16), 9, 0, 0) : hex(''));
    });
    expect(await owd(steady(100), pcapng(1, ...packets))).toMatchObject({ captureDrops: 1, lost: 33 });
  });

  test('link-local packets and flows that go elsewhere are counted apart, at either point', async () => {
    const [near, far] = exchanges({ count: 100 });
    const neighbour = (n: number) =>
      ipv6(58, Buffer.concat([hex('8700'), u32(n, n)])).fill(hex('fe80'), 8, 10);
    const noise = (to: string) =>
      each(10, (n) => [
        [1e5 * n + 9000, query(n, { to: '224.0.0.251', from: to })],
        [1e5 * n + 9001, neighbour(n + to.length * 100)],
        [1e5 * n + 9002, query(n + to.length * 1000, { from: to, to: '10.9.9.9' })],
      ]);
    const result = await owd(
      inOrder([...near, ...noise(NEAR)]),
      inOrder([
        ...far,
        ...noise('10.0.2.22').map(([us, bytes]): Timed => [
          us,
          bytes[0] >> 4 === 6 ? Buffer.from(bytes).fill(9, 12, 13) : bytes,
        ]),
      ]),
    );
    const apart = { matched: 100, lost: 0, linkLocal: 20, neverSeen: 10 };
    expect(result).toMatchObject({ ...apart, reverse: apart, warnings: '' });
  });

  test('packets that two sites send with the same addresses are neither matched nor lost', async () => {
    const discovery = (n: number) => query(n, { from: '0.0.0.0', to: '255.255.255.255' });
    const local = (first: number, us: number) =>
      each(5, (n) => [
        [3000 * n + us, discovery(n)],
        [3000 * n + us, query(first + n, { from: '192.168.1.1', to: '239.255.255.250' })],
      ]);
    const result = await owd(
      inOrder([...steady(50), ...local(100, 9000)]),
      inOrder([...delayed(steady(50, { ttl: 60 }), 80), ...local(200, 2000)]),
    );
    const apart = { lost: 0, linkLocal: 5, neverSeen: 5 };
    expect(result).toMatchObject({
      ...apart,
      delayUs: exactly(80),
      reverse: { ...apart, matched: 0 },
      warnings: '',
    });
  });

  test('a TCP flow that goes elsewhere is not loss, even when it sends data again', async () => {
    const elsewhere = each(20, (n) => [
      [1000 * n + 9, segment(100 * (n >> 1), 100, { id: 1 + n, to: '10.9.9.9' })],
    ]);
    expect(await owd(inOrder([...steady(50), ...elsewhere]), delayed(steady(50), 5))).toMatchObject({
      lost: 0,
      neverSeen: 20,
      translatedFlows: 0,
    });
  });

  test('a capture with nothing to measure is named', async () => {
    expect(await owd(steady(5), [])).toMatchObject({
      lost: 0,
      warnings: expect.stringContaining('no packets to measure at the monitor'),
    });
  });

  test('a lost flow of one packet is loss when its like gets through, and a blocked port brings a warning', async () => {
    const near = each(100, (n) => [
      [1000 * n, query(n, {}, 10_000 + n)],
      ...(n % 10 === 5 ? [] : [[1000 * n + 500, reply(n, {}, 10_000 + n)] as Timed]),
    ]);
    const far = each(100, (n) =>
      n === 15
        ? []
        : [
            [1000 * n + 200, query(n, {}, 10_000 + n)],
            [1000 * n + 300, reply(n, {}, 10_000 + n)],
          ],
    );
    const result = await owd(inOrder([...near, [5500, numbered(7777, { port: 22 })]]), far);
    expect(result).toMatchObject({
      lost: 1,
      neverSeen: 1,
      reverse: { lost: 9 },
      warnings: expect.stringContaining('firewall'),
    });
  });

  const cooked2 = (index: number, type: string, packet: Buffer) =>
    Buffer.concat([hex('0800 0000'), u32(index), hex(`0001 ${type} 06 0200000000010000`), packet]);
  const cooked1 = (type: string, packet: Buffer) =>
    Buffer.concat([hex(`00${type} 0001 0006 0200000000010000 0800`), packet]);
  const routed = (n: number) => numbered(n, { ttl: 63, from: PUBLIC });
  const router = each(50, (n) => [
    [1000 * n, cooked2(2, '00', numbered(n))],
    [1000 * n + 20, cooked2(3, '04', routed(n))],
  ]);
  const beyond = each(50, (n) => [[1000 * n + 320, routed(n)]]);

  test.each([
    ['cooked v2', pcap(router, { link: 276 })],
    [
      'cooked v1',
      pcap(
        each(50, (n) => [
          [1000 * n, cooked1('00', numbered(n))],
          [1000 * n + 20, cooked1('04', routed(n))],
        ]),
        { link: 113 },
      ),
    ],
    [
      'pcapng',
      pcapng(
        2,
        ...steady(50).flatMap(([us, bytes]) =>
          [0, 1].map((i) => blocks.packet(i, ticks(us + 20 * i), bytes)),
        ),
      ),
    ],
  ])('a packet on several interfaces of one %s capture counts once', async (_, file) => {
    expect(await owd(file, beyond)).toMatchObject({
      matched: 50,
      ambiguous: 0,
      neverSeen: 0,
      delayUs: exactly(320),
      captures: { reference: { skippedBy: { repeated: 50 } } },
    });
  });

  test('one interface can be chosen, and a wrong choice lists the others', async () => {
    const file = pcap(router, { link: 276 });
    expect(await owd(file, beyond, {}, { interfaces: ['3', undefined] })).toMatchObject({
      delayUs: exactly(300),
      captures: { reference: { skippedBy: { otherInterface: 50 } } },
    });
    await expect(owd(file, beyond, {}, { interfaces: ['eth9', undefined] })).rejects.toThrow(
      'choose one of 2, 3',
    );
  });

  test('the lost packets of both directions are saved as they were captured', async () => {
    const [near, far] = exchanges({
      outUs: (n) => (n === 7 ? undefined : 5000),
      backUs: (n) => (n === 9 ? undefined : 5000),
    });
    const lostPath = join(scratch(), 'lost.pcapng');
    await owd(
      pcap(
        near.map(([us, bytes]) => [us, ethernet(bytes)]),
        { link: 1 },
      ),
      far,
      {},
      { lostPath },
    );
    const found = [];
    new CaptureParser('lost', ({ interfaceName, nanoseconds, bytes, start, end }) =>
      found.push([interfaceName, nanoseconds, Buffer.from(bytes.subarray(start, end))]),
    ).push(readFileSync(lostPath));
    expect(found).toEqual([
      ['reference', 140e6, ethernet(query(7))],
      ['monitor', 186e6, reply(9)],
    ]);
  });
});

test('the quick loops give what the general code gives, on a mixture of everything', async () => {
  const random = new Random(5);
  const [near, far]: Timed[][] = [[], []];
  // The larger count fills more than the pairs that are kept in memory.
  const count = process.env.HOPSTAMP_TEST_ALL ? 60_000 : 4000;
  for (let n = 0; n < count; n++) {
    const tos = random.chance(0.05) ? 0xb8 : 0;
    const kinds = [
      () => query(n, { tos }),
      () => reply(n),
      () => segment(100 * n, 100, { id: n & 0xffff }),
      () => segment(n, 0, { version: 6, stamp: n }),
      () => ipv4(1, u32(0x08000000, n, n)),
      () => query(n, { options: hex('01010100') }),
      () => ipv6(17, udp(1, 2, u32(n)), { trafficClass: tos }),
    ];
    const kind = random.below(kinds.length);
    const frame = ethernet(kinds[kind](), n % 3 ? '' : '8100 0005');
    const [first, second] = kind === 1 ? [far, near] : [near, far];
    first.push([1000 * n, frame]);
    for (let copies = random.chance(0.02) ? 2 * random.below(2) : 1; copies > 0; copies--)
      second.push([1000 * n + 2000 + random.below(3000), frame]);
  }
  const blocks = pcapngBlocks(false);
  const files = [
    pcap(inOrder(near), { link: 1 }),
    Buffer.concat([
      blocks.section(),
      blocks.interface(1),
      ...inOrder(far).map(([us, bytes]) => blocks.packet(0, unixNs(us + 9e6) / 1000n, bytes)),
    ]),
  ] as const;
  const seconds = [[], []];
  const quick = await owd(...files, { onInterval: (each) => seconds[0].push(each) });
  // Wanting each packet's result turns the quick loops off.
  const general = await owd(...files, {
    onInterval: (each) => seconds[1].push(each),
    onPacket: () => undefined,
  });
  expect([quick.lost > 0, quick.duplicates > 0, quick.reverse.lost > 0]).toEqual([true, true, true]);
  expect({ ...quick, expectedCollisions: 0, seconds: seconds[0] }).toEqual({
    ...general,
    expectedCollisions: 0,
    seconds: seconds[1],
  });
});
