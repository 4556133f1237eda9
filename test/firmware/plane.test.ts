import { describe, expect, it } from 'vitest';
import {
  MESSAGE_CONFIGURE,
  MESSAGE_HELLO,
  MESSAGE_RELEASE,
  MESSAGE_STATUS,
} from '../../firmware/wire/control';
import { FEATURES } from '../../host/boards/features';
import { echo2003, hex, ipv4, sum, udp, words } from '../support/base/packets';
import { lacks } from '../support/base/programs';
import { TWO_PORTS, benchBoard, slip, storedFor } from '../support/boards/bench-board';
import { mixedPackets } from '../support/boards/mixed-packets';
import {
  BOTH_STAMPS,
  CHIP_BOARDS,
  chatter,
  outsideClaims,
  probeVia,
  wiredBoard,
} from '../support/boards/wired-board';

const ETHERNETS = ['w5500', 'w5500'];
const MIXED = { nics: ['w5500', 'slip'], features: FEATURES, baud: 1_000_000 };
const MANY = process.env.HOPSTAMP_TEST_ALL ? 5 : 1;
const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
const idsOf = (left) => left.map(({ packet }) => packet.readUInt16BE(4));
const isSound = ({ packet }) => sum(packet.subarray(0, 20)) === 0xffff && sum(packet.subarray(20)) === 0xffff;

/** Sends probes into both ports at uneven times, and runs until all are through. */
function traffic({ simulation, ports }, count: number, gapUs: number, bytes = 128) {
  for (let id = 0; id < count; id++) {
    ports[id % 2].deliver(probeVia(id % 2, id, bytes));
    simulation.run((2 * gapUs * simulation.random.next()) / 1e6);
  }
  simulation.run(0.15);
}

/** Both neighbours' addresses are known. */
function acquainted(name: string, options = {}) {
  const bench = wiredBoard(name, { nics: ETHERNETS, ...options });
  traffic(bench, 2, 1000);
  bench.left.length = 0;
  return bench;
}

describe.skipIf(lacks('arm-none-eabi-gcc')).each(CHIP_BOARDS)(
  '%s, emulated (needs arm-none-eabi-gcc)',
  (name) => {
    it('sends the same bytes as the interpreted core, through either kind of port', () => {
      const settings = { ports: BOTH_STAMPS, timestampType: 'none', icmpPerSecond: 65535 };
      const interpreted = benchBoard(settings, { proxy: '10.255.0.1' });
      const bench = wiredBoard(name, { ...MIXED, settings });
      // Ethernet pads a short frame, and SLIP takes a long one for two.
      const packets = mixedPackets(300 * MANY).filter(
        (packet) => packet.length > 20 && packet.readUInt16BE(2) === packet.length,
      );
      const expected = packets.flatMap((packet, n) => {
        bench.ports[n % 2].deliver(packet);
        bench.simulation.run(0.005);
        return interpreted.feed(packet, n % 2).map(({ port, bytes }) => [port, bytes.toString('hex')]);
      });
      expect(expected.length).toBeGreaterThan(100);
      expect(bench.left.map(({ port, packet }) => [port, packet.toString('hex')])).toEqual(expected);
      // Port 0's octets count Ethernet's padding too.
      const withoutPadding = ({ ports: [first, ...others], ...rest }) => [
        { ...first, ifInOctets: 0 },
        others,
        rest,
      ];
      expect(withoutPadding(bench.board.counters())).toEqual(withoutPadding(interpreted.counters()));
    });

    it('passes a probe within 30 µs, and stamps it to a microsecond at both ends', () => {
      const plain = wiredBoard(name);
      traffic(plain, 40, 40_000);
      expect(median(plain.left.map(({ forwardingUs }) => forwardingUs))).toBeLessThan(30);

      const bench = wiredBoard(name, { settings: { ports: BOTH_STAMPS } });
      chatter(bench);
      traffic(bench, 60 * MANY, 12_000);
      const stamps = bench.left.flatMap((each) => each.stamps);
      expect([stamps.length, outsideClaims(bench.left), bench.left.every(isSound)]).toEqual([
        120 * MANY,
        [],
        true,
      ]);
      expect(median(stamps.map(({ errorUs }) => Math.abs(errorUs)))).toBeLessThan(1);
      expect(stamps.filter(({ claimUs }) => claimUs > 4).length).toBeLessThan(0.03 * stamps.length);
    });

    it.each([
      [9600, 2500],
      [115_200, 200],
      [1_000_000, 14],
    ])(
      'keeps its claims true, and spoils no frame, at %i baud with interrupts masked for up to %i µs',
      (baud, longestUs) => {
        const bench = wiredBoard(name, { baud, settings: { ports: BOTH_STAMPS } });
        bench.ports[1].adapterBaud *= 1.009;
        // Most masks are short enough to lose nothing, and make stamps late.
        const masks = () => {
          const isLong = bench.simulation.random.chance(0.03);
          bench.processor.masking = { chance: 0.6, longestUs: isLong ? longestUs : 5e6 / baud };
          bench.simulation.after(1e8 / baud, masks);
        };
        masks();
        traffic(bench, 60 * MANY, 1e9 / baud, 80);
        bench.simulation.run(3e3 / baud);
        expect([outsideClaims(bench.left), bench.left.every(isSound)]).toEqual([[], true]);
        expect(bench.left.length).toBeGreaterThan(30 * MANY);
        expect(bench.left.length + (bench.dropped().receiveOverflow ?? 0)).toBeGreaterThanOrEqual(
          0.95 * 60 * MANY,
        );
      },
    );

    it('says how late a frame may be that ended while flash was being written', () => {
      const bench = wiredBoard(name, MIXED);
      traffic(bench, 2, 5000);
      const { simulation, ports, processor } = bench;
      const frame = slip(probeVia(1, 7));
      ports[1].deliverBytes(frame.subarray(0, -1));
      simulation.run(0.002);
      simulation.after(30_000, () => ports[1].deliverBytes(hex('c0')));
      for (const id of [8, 9]) simulation.after(3000 * id, () => ports[0].deliver(probeVia(0, id)));
      processor.stall(400_000);
      simulation.run(0.02);
      const late = bench.left.slice(2);
      expect([idsOf(late).sort(), outsideClaims(late)]).toEqual([[7, 8, 9], []]);
    });

    it('loses nothing with both ports at 1 Mbaud, both ways, back to back', () => {
      const bench = wiredBoard(name, { baud: 1_000_000 });
      chatter(bench);
      for (let id = 0; id < 160; id++)
        bench.ports[id % 2].deliver(probeVia(id % 2, id, id % 5 === 0 ? 60 : 128));
      bench.simulation.run(0.15);
      expect([
        bench.left.length,
        bench.dropped(),
        bench.board.chip.uarts.map(({ overruns }) => overruns),
      ]).toEqual([160, {}, [0, 0]]);
    });

    it('drops a frame that is too long, badly framed or two in one, and takes the next', () => {
      const bench = wiredBoard(name, { baud: 1_000_000 });
      const [port] = bench.ports;
      port.deliver(ipv4(17, Buffer.alloc(900, 0xdb)));
      port.deliverBytes(
        Buffer.concat([slip(probeVia(0, 1)).subarray(0, -1), slip(probeVia(0, 2)).subarray(1)]),
      );
      port.adapterBaud = 900_000;
      port.deliver(probeVia(0, 3));
      port.adapterBaud = 1_000_000;
      port.deliver(ipv4(17, Buffer.alloc(556, 0xc0), { id: 4 }));
      bench.simulation.run(0.06);
      expect([idsOf(bench.left), bench.dropped()]).toEqual([[4], { oversizeFrame: 2, receiveOverflow: 1 }]);
      expect(bench.left[0].packet.subarray(20)).toEqual(Buffer.alloc(556, 0xc0));
    });

    it('sends a higher queue first, and drops from the lowest when the queue is full', () => {
      const bench = wiredBoard(name, { ...MIXED, settings: { rules: [{ dscp: 46, queue: 3 }] } });
      for (let id = 1; id <= 8; id++)
        bench.ports[0].deliver(probeVia(0, id, 500, { tos: id >= 7 ? 46 << 2 : 0 }));
      bench.simulation.run(0.06);
      expect([idsOf(bench.left), bench.dropped()]).toEqual([[1, 7, 8, 2, 3, 4], { sendFailed: 2 }]);
    });

    it('gives each queued packet its own kind of transmit stamp', () => {
      const settings = { ports: BOTH_STAMPS, reflector: {}, udp: {} };
      const bench = wiredBoard(name, { ...MIXED, settings });
      const fromSlip = { from: '10.0.2.2', to: '10.0.2.1' };
      const inUdp = ipv4(
        17,
        udp(4000, 61253, echo2003({ faux: [0x4950, 0x4d50, 17], pointer: 12, room: 64 })),
      );
      const test = ipv4(
        17,
        udp(4000, 862, Buffer.concat([words(0, 1, 1, 2, 3, 4, 1), Buffer.alloc(30)])),
        fromSlip,
      );
      bench.ports[0].deliver(probeVia(0, 1, 500));
      bench.ports[1].deliver(test);
      bench.simulation.run(0.001);
      for (const packet of [inUdp, ipv4(17, udp(1, 2, hex('0102'))), probeVia(0, 2)])
        bench.ports[0].deliver(packet);
      bench.simulation.run(0.03);
      const [, reflected, carried, other, last] = bench.left;
      const heldSeconds = (reflected.packet.readUIntBE(34, 6) - reflected.packet.readUIntBE(46, 6)) / 2 ** 32;
      expect(heldSeconds * 1e6).toBeGreaterThan(4000);
      expect([carried.packet.readUInt16BE(38), sum(carried.packet.subarray(28))]).toEqual([12 + 8, 0xffff]);
      expect([other.packet.subarray(28), last.stamps.length, outsideClaims([last])]).toEqual([
        hex('0102'),
        2,
        [],
      ]);
    });

    it.each([false, true])("keeps a W5500 burst's claims true (RECV is raised again: %s)", (raisesAgain) => {
      const bench = acquainted(name, { settings: { ports: BOTH_STAMPS } });
      for (const port of bench.ports)
        Object.assign(port, { latencyUs: [4, 100] }).w5500.raisesAgain = raisesAgain;
      bench.processor.masking = { chance: 0.2, longestUs: 3000 };
      for (let burst = 0; burst < 8 * MANY; burst++)
        traffic(bench, 1 + (burst % 4) * 7, [30, 200, 500][burst % 3]);
      expect([outsideClaims(bench.left), bench.left.every(isSound), bench.dropped()]).toEqual([[], true, {}]);
      expect(bench.left).toHaveLength(92 * MANY);
    });

    it("times a lone frame by its W5500's edge even when that was masked, and passes it within 250 µs", () => {
      const bench = acquainted(name);
      traffic(bench, 30, 20_000);
      expect(median(bench.left.map(({ forwardingUs }) => forwardingUs))).toBeLessThan(250);
      bench.processor.masking = { chance: 1, longestUs: 2000 };
      for (let id = 0; id < 10; id++) traffic(bench, 1, 1000);
      const masked = bench.left.slice(-10);
      expect([outsideClaims(masked), masked.map(({ stamps }) => Math.ceil(stamps[0].claimUs))]).toEqual([
        [],
        Array(10).fill(62),
      ]);
    });

    it('answers its host under a flood, counts what the W5500 may have lost, and keeps its claims near the backlog', () => {
      const bench = acquainted(name);
      for (let id = 0; id < 3000; id++)
        bench.simulation.after(100 * id, () => bench.ports[0].deliver(probeVia(0, id)));
      bench.simulation.run(0.1);
      const { sentUs, receivedUs } = bench.ask(MESSAGE_HELLO);
      bench.simulation.run(0.3);
      expect(receivedUs - sentUs).toBeLessThan(50_000);
      expect([outsideClaims(bench.left), bench.dropped().receiveOverflow > 0]).toEqual([[], true]);
      expect(bench.left.at(-1).stamps[0].claimUs).toBeLessThan(70_000);
    });

    it('reports a link that drops, outlives a W5500 that loses power, and gives up on a silent neighbour', () => {
      const bench = acquainted(name);
      const links = () => (bench.simulation.run(0.3), [...bench.ask(MESSAGE_STATUS).body.subarray(0, 4)]);
      expect(links()).toEqual([0, 3, 0, 3]);
      bench.ports[1].w5500.hasLink = false;
      expect(links()).toEqual([0, 3, 0, 1]);
      traffic(bench, 1, 0);
      bench.ports[1].w5500.hasLink = true;
      bench.ports[0].w5500.powerCycle();
      expect(links()).toEqual([0, 3, 0, 3]);
      traffic(bench, 2, 1000);
      bench.ports[1].answersArp = false;
      bench.ports[0].deliver(probeVia(0, 9, 128, { to: '10.0.2.99' }));
      bench.simulation.run(1.1);
      expect([idsOf(bench.left), bench.dropped()]).toEqual([[0, 1], { sendFailed: 2 }]);
    });

    it('forwards while its JavaScript is stuck, stores a configuration, and gives its interrupts back when released', () => {
      const bench = wiredBoard(name);
      bench.board.keepBusy(2e6);
      traffic(bench, 10, 30_000);
      expect(bench.left).toHaveLength(10);
      bench.simulation.run(2);

      const record = storedFor({ ports: TWO_PORTS, icmpPerSecond: 7 });
      expect(bench.ask(MESSAGE_CONFIGURE, record.subarray(4, -4)).kind).toBe('reply');
      bench.simulation.run(0.1);
      expect(Buffer.from(bench.board.store.record).subarray(4, -4)).toEqual(record.subarray(4, -4));

      expect(bench.processor.nvic.isGivenBack()).toBe(false);
      bench.ask(MESSAGE_RELEASE);
      traffic(bench, 2, 30_000);
      expect([bench.processor.nvic.isGivenBack(), bench.left.length]).toEqual([true, 10]);
    });

    it('measures a Processing Overhead that covers what a probe really costs', () => {
      const bench = wiredBoard(name, { baud: 1_000_000 });
      bench.processor.masking.chance = 0;
      const forwardingUs = (packet: Buffer) => {
        for (let n = 0; n < 21; n++) {
          bench.ports[0].deliver(packet);
          bench.simulation.run(0.00313);
        }
        return median(bench.left.splice(0).map((each) => each.forwardingUs));
      };
      const extraUs = forwardingUs(probeVia(0, 1)) - forwardingUs(ipv4(17, udp(1, 2, Buffer.alloc(100))));
      const overheadUs = bench.ask(MESSAGE_STATUS).body.readUInt16BE(4);
      expect([overheadUs >= extraUs, overheadUs < extraUs + 3, extraUs > 1]).toEqual([true, true, true]);
    });
  },
);
