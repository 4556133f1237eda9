import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Random } from '../../hal/mock/random';
import { w5500Nic } from '../../hal/w5500/nic';
import { BROADCAST, PEER_MAC, arpReply, arpRequest, ethernet, macOf } from '../support/boards/ethernet';
import { address, hex, ipv4, udp } from '../support/base/packets';
import { w5500Model } from '../../host/lab/emulated/w5500-model';

const [OURS, PEER] = ['10.0.1.2', '10.0.1.1'];
const MAC = macOf(OURS);
const datagram = (bytes = 40, fill = 7) => ipv4(17, udp(1, 2, Buffer.alloc(bytes, fill)));
const toUs = (packet: Buffer) => ethernet(MAC, PEER_MAC, 0x0800, packet);
const secondsOf = (time: Uint16Array) => time[1] + time[2] / 2 ** 16 + time[3] / 2 ** 32;

/** The driver on the model. Each SPI transaction takes 200 µs, and `during` runs between them. */
function wired({ powered = true } = {}) {
  const bench = { now: 10, sent: [], sentAt: [], received: [], overflows: 0, unsent: 0, during: () => {} };
  const chip = w5500Model((frame) => (bench.sent.push(Buffer.from(frame)), bench.sentAt.push(bench.now)));
  chip.isPowered = powered;
  const transact = (head, body, into?) => {
    bench.now += 200e-6;
    bench.during();
    chip.select(true);
    head.forEach((byte) => chip.exchange(byte));
    body.forEach((byte, i) => ((into ?? [])[i] = chip.exchange(byte)));
    chip.select(false);
  };
  const hooks = {};
  const nic = w5500Nic({
    now: () => (bench.now += 10e-6),
    send: { leadSeconds: 0.005, handoverSeconds: 0.0009 },
    write: (head, body) => transact(head, body),
    read: (head, into) => transact(head, into, into),
    isInterrupting: chip.isInterrupting,
    attach: (poll, fell) => Object.assign(hooks, { poll, fell }),
  });
  const host = {
    packet: new Uint8Array(1500),
    time: new Uint16Array(4),
    nextHop: new Uint16Array(2),
    received: (length, accuracy) =>
      bench.received.push({
        bytes: Buffer.from(host.packet.subarray(0, length)),
        at: secondsOf(host.time),
        accuracy,
      }),
    overflowed: () => bench.overflows++,
    unsent: () => bench.unsent++,
  };
  nic.open(host);
  nic.setAddress(Uint16Array.of(0x0a00, 0x0102, 0xffff, 0xff00), 0);
  return Object.assign(bench, hooks, {
    chip,
    nic,
    host,
    hear(frame: Buffer) {
      chip.receive(frame);
      hooks.poll();
    },
    send(packet: Buffer, to = PEER) {
      host.packet.set(packet);
      host.nextHop.set([address(to).readUInt16BE(0), address(to).readUInt16BE(2)]);
      return nic.send(packet.length, 0);
    },
  });
}

function acquainted() {
  const bench = wired();
  bench.hear(arpRequest(PEER_MAC, PEER, OURS));
  bench.sent.length = bench.sentAt.length = 0;
  return bench;
}

describe('ARP', () => {
  it('answers for its own address only, as RFC 826 lays it out', () => {
    const bench = wired();
    bench.hear(arpRequest(PEER_MAC, PEER, '10.0.1.3'));
    bench.hear(arpRequest(PEER_MAC, PEER, OURS));
    const reply =
      '001122334455 02680a000102 0806  0001 0800 0604 0002 02680a000102 0a000102 001122334455 0a000101';
    expect(bench.sent).toEqual([Buffer.concat([hex(reply)], 60)]);
  });

  it('holds the latest packet while it asks, once a second, and gives up after one', () => {
    const bench = wired();
    expect([bench.send(datagram(1)), bench.send(datagram(2))]).toEqual([true, true]);
    bench.hear(arpReply(PEER_MAC, PEER, MAC, OURS));
    expect(bench.sent).toEqual([arpRequest(MAC, OURS, PEER), ethernet(PEER_MAC, MAC, 0x0800, datagram(2))]);
    bench.send(datagram(), '10.0.1.9');
    bench.now += 1.1;
    bench.poll();
    expect(bench.unsent).toBe(2);
  });

  it('asks again while an entry is in use, and forgets one that stops answering', () => {
    const bench = acquainted();
    const typesAfter = (seconds: number) => {
      bench.now += seconds;
      bench.send(datagram());
      return bench.sent.splice(0).map((frame) => frame.readUInt16BE(12));
    };
    expect([typesAfter(100), typesAfter(100), typesAfter(101)]).toEqual([[0x800], [0x800, 0x806], [0x806]]);
  });

  it('keeps the gateway through a scan of the subnet', () => {
    const bench = acquainted();
    for (let host = 10; host < 60; host++) bench.send(datagram(), `10.0.1.${host}`);
    bench.send(datagram());
    expect(bench.sent.at(-1)).toEqual(ethernet(PEER_MAC, MAC, 0x0800, datagram()));
  });
});

describe('frames', () => {
  it('pass whole in both directions, at every size, as the buffers wrap', () => {
    const bench = acquainted();
    for (let bytes = 0; bytes <= 1472; bytes += 23) {
      const packet = datagram(bytes, bytes & 255);
      bench.hear(toUs(packet));
      bench.send(packet);
      expect(bench.received.pop().bytes).toEqual(toUs(packet).subarray(14));
      expect(bench.sent.pop()).toEqual(ethernet(PEER_MAC, MAC, 0x0800, packet));
    }
  });

  it('are not routed when they came as a link broadcast, for another station or as another protocol', () => {
    const bench = wired();
    bench.hear(ethernet(BROADCAST, PEER_MAC, 0x0800, datagram()));
    bench.hear(ethernet(PEER_MAC, PEER_MAC, 0x0800, datagram()));
    bench.hear(ethernet(MAC, PEER_MAC, 0x86dd, datagram()));
    expect(bench.received).toEqual([]);
  });

  it('are dropped whole and counted when the buffer fills or its lengths are out of step', () => {
    const bench = wired();
    const taken = Array.from({ length: 20 }, () => bench.chip.receive(toUs(datagram(1000)))).filter(Boolean);
    bench.poll();
    expect([bench.received.splice(0).length, bench.overflows]).toEqual([taken.length, 1]);
    bench.chip.receive(toUs(datagram()), 4000);
    bench.poll();
    bench.hear(toUs(datagram()));
    expect([bench.received.length, bench.overflows]).toEqual([1, 2]);
  });

  it('are all found when one arrives between the halves of the count', () => {
    const bench = wired();
    bench.chip.onHalfRead = () => (
      (bench.chip.onHalfRead = undefined),
      bench.chip.receive(toUs(datagram(200)))
    );
    bench.hear(toUs(datagram(150)));
    expect([bench.received.length, bench.overflows]).toEqual([2, 0]);
  });

  it('of any content never make the driver misuse the chip', () => {
    const bench = acquainted();
    const start = fc.constantFrom(arpRequest(PEER_MAC, PEER, OURS), toUs(datagram()));
    const damage = fc.array(fc.tuple(fc.integer({ min: 6, max: 59 }), fc.nat(255)), { maxLength: 4 });
    fc.assert(
      fc.property(start, damage, fc.integer({ min: 15, max: 1514 }), (frame, changes, length) => {
        const damaged = Buffer.concat([frame], length);
        for (const [at, byte] of changes) damaged[at] = byte;
        bench.hear(damaged);
        expect(bench.overflows).toBe(0);
      }),
      { seed: 5500, numRuns: 300 },
    );
  });
});

describe('a chip that fails', () => {
  it('is waited for when it is missing, and opened again when it has lost power', () => {
    const bench = wired({ powered: false });
    expect(bench.send(datagram())).toBe(false);
    for (const event of [() => (bench.chip.isPowered = true), bench.chip.powerCycle]) {
      event();
      bench.now += 1.1;
      bench.poll();
      bench.hear(toUs(datagram()));
    }
    expect(bench.received).toHaveLength(2);
  });

  it('is reset when a frame never leaves', () => {
    const bench = acquainted();
    bench.chip.isStuck = true;
    // The ARP reply is the one that is stuck.
    expect(bench.send(datagram())).toBe(false);
    expect(bench.send(datagram())).toBe(true);
  });
});

describe('times', () => {
  it.each([true, false])(
    'are as accurate as they claim, also late in a burst (edges timed: %s)',
    (hasEdges) => {
      const bench = wired();
      const random = new Random(7);
      const [truths, edges] = [[], []];
      let nextAt = bench.now + 0.01;
      bench.during = () => {
        for (; nextAt <= bench.now; nextAt += random.chance(0.5) ? 0.0001 + random.next() * 0.003 : 0.03) {
          if (!bench.chip.isInterrupting()) edges.push(nextAt);
          bench.chip.receive(toUs(datagram()));
          truths.push(nextAt);
        }
      };
      while (bench.received.length < 500) {
        bench.now += random.next() * 0.004;
        bench.during();
        const edge = edges.shift();
        if (hasEdges && edge) bench.fell(edge - 50e-6, edge);
        else bench.poll();
      }
      bench.received.forEach(({ at, accuracy }, i) =>
        expect(Math.abs(at - truths[i])).toBeLessThanOrEqual(2 ** -accuracy),
      );
      const accuracies = bench.received.map(({ accuracy }) => accuracy);
      expect(accuracies.filter((bits) => bits >= (hasEdges ? 12 : 8)).length).toBeGreaterThan(200);
    },
  );

  it('of sending are kept to, or the packet is dropped', () => {
    const bench = acquainted();
    const accuracy = bench.nic.transmitTime(bench.host.time);
    bench.send(datagram());
    expect(Math.abs(bench.sentAt[0] - secondsOf(bench.host.time))).toBeLessThanOrEqual(2 ** -accuracy);
    expect(accuracy).toBe(11);
    const sendAfter = (seconds: number, to = PEER) => {
      bench.nic.transmitTime(bench.host.time);
      bench.now += seconds;
      return bench.send(datagram(), to);
    };
    expect([sendAfter(0.01), sendAfter(0.01), sendAfter(0, '10.0.1.9')]).toEqual([false, true, false]);
  });
});
