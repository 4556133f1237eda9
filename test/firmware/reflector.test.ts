import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { widenEstimate } from '../../firmware/core/real-time';
import { benchBoard } from '../support/boards/bench-board';
import { hex, sum, words } from '../support/base/packets';
import { lacks } from '../support/base/programs';
import { thumbFirmware } from '../support/compiler/thumb';
import {
  estimateSeconds,
  quad,
  reflectorPacket,
  senderPacket,
  stampPacket,
  udpPacket,
  udpSum,
} from '../support/twamp/twamp-packets';

const [EPOCH, REAL_TIME] = [6, 8];
const NOW = 0xe1234567_89abcdefn;
const SECOND = 1n << 32n;
const reflecting = (reflector = {}) => benchBoard({ reflector });
const payloadOf = (packet: Buffer) => packet.subarray(28);
const timesOf = (packet: Buffer) => [packet.readBigUInt64BE(44), packet.readBigUInt64BE(32)];

function mapped({ reading = NOW, real = 0n, rate = SECOND, estimate = 0x8f20 }, board = reflecting()) {
  board.ask(EPOCH, 1, words(0xb007, 0x0003, 0));
  board.ask(
    REAL_TIME,
    2,
    Buffer.concat([quad(reading), quad(real), words(estimate), quad(rate).subarray(3)]),
  );
  return board;
}

describe("the board's reflector", () => {
  it('answers a bare 14-byte probe with the 41 bytes of the figure', () => {
    const board = reflecting();
    const reply = board.pass(udpPacket(senderPacket(), { ttl: 250, tos: 0xbb }));
    expect(payloadOf(reply)).toEqual(
      hex(`00000007 e1234568 89abcdef 3fff 0000 # the sender's sequence number, sent, error unknown
           e1234567 89abcdef                    # received
           00000007 deadbeef 00c0ffee 8a05 0000 fa`),
    );
    // The same DSCP without ECN, TTL 255, and addresses and ports exchanged.
    expect([reply.subarray(0, 4), reply[8]]).toEqual([hex('45b8 0045'), 255]);
    expect(reply.subarray(12, 26)).toEqual(hex('0a000102 0a000101 035e 9c40 0031'));
    expect([sum(reply.subarray(0, 20)), board.counters().events.reflected]).toEqual([0xffff, 1]);
  });

  it("copies STAMP's session id, and zeroes its MBZ fields", () => {
    const board = reflecting();
    const reply = payloadOf(board.pass(udpPacket(senderPacket(7, Buffer.alloc(32, 0xee)))));
    expect([reply.subarray(14, 16), reply.subarray(38)]).toEqual([hex('eeee'), hex('0000 40 000000 eeee')]);
    expect(payloadOf(board.pass(udpPacket(senderPacket(7, hex('ee'))))).subarray(14, 16)).toEqual(
      hex('0000'),
    );
  });

  it.each([
    ['knows Extra Padding', '8001 0002 abcd', '0001 0002 abcd'],
    [
      'marks other TLVs as unrecognised',
      '0004 0001 aa 7fc8 0000 8001 0000',
      '8004 0001 aa 80c8 0000 0001 0000',
    ],
    ['marks a TLV that runs past the end', '8001 0000 8001 0003 aabb', '0001 0000 4001 0003 aabb'],
    ['leaves padding of zeros alone', '0000 0000 0000 0000', '0000 0000 0000 0000'],
  ])('%s', (_, tlvs, answered) => {
    const reply = reflecting().pass(udpPacket(stampPacket([hex(tlvs)])));
    expect([payloadOf(reply).subarray(44), udpSum(reply)]).toEqual([hex(answered), 0xffff]);
  });

  it('answers a sender that reads each reply into the buffer that it sends from', () => {
    const board = reflecting();
    let buffer = Buffer.alloc(64);
    for (let sequence = 0; sequence < 5; sequence++) {
      buffer.set(senderPacket(sequence, hex(''), NOW - BigInt(1000 - sequence)));
      buffer = Buffer.from(payloadOf(board.pass(udpPacket(buffer))));
    }
    expect(board.counters().events.reflected).toBe(5);
  });

  it('keeps the size and gets the UDP checksum right, with or without one in the probe', () => {
    const board = mapped({ real: 0x01234567_ffffffffn }, reflecting({ perSecond: 65535 }));
    const padding = fc.uint8Array({ maxLength: 1458, size: 'max' });
    fc.assert(
      fc.property(fc.nat(), padding, fc.boolean(), (sequence, bytes, unchecked) => {
        const probe = udpPacket(senderPacket(sequence, Buffer.from(bytes)));
        const reply = board.pass(unchecked ? probe.fill(0, 26, 28) : probe);
        expect([reply.length, udpSum(reply)]).toEqual([Math.max(69, probe.length), 0xffff]);
      }),
      { seed: 1 },
    );
  });

  it('sends a checksum of zero as ffff', () => {
    const replyTo = (last: Buffer) =>
      reflecting().pass(udpPacket(senderPacket(7, Buffer.concat([Buffer.alloc(30), last]))));
    expect(replyTo(replyTo(words(0)).subarray(26, 28)).subarray(26, 28)).toEqual(hex('ffff'));
  });

  it.each([
    ['a short probe', udpPacket(senderPacket().subarray(0, 13)), 'malformedRequest'],
    ['a UDP length past the packet', udpPacket(senderPacket()).fill(23, 25, 26), 'malformedRequest'],
    ['a probe from the chargen port', udpPacket(senderPacket(), { fromPort: 19 }), 'malformedRequest'],
    ['a bad checksum', udpPacket(senderPacket()).fill(1, 30, 31), 'badChecksum'],
    ['a probe with no way back', udpPacket(senderPacket(), { from: '192.0.2.1' }), 'noRoute'],
  ])('drops and counts %s', (_, packet, counter) => {
    const board = reflecting();
    expect([board.feed(packet), board.counted()]).toEqual([[], [`dropped.${counter}`]]);
    expect(board.counters().events.reflected).toBe(0);
  });

  it('listens only when set to, and on the port it is given', () => {
    const protocolOfAnswer = (board, toPort: number) => board.pass(udpPacket(senderPacket(), { toPort }))[9];
    const board = reflecting({ port: 50000 });
    const answers = [
      protocolOfAnswer(benchBoard(), 862),
      protocolOfAnswer(board, 862),
      protocolOfAnswer(board, 50000),
    ];
    expect(answers).toEqual([1, 1, 17]);
  });

  it('limits its rate', () => {
    const board = reflecting({ perSecond: 3 });
    const answered = () => [1, 2, 3, 4, 5].flatMap(() => board.feed(udpPacket(senderPacket()))).length;
    expect([answered(), board.now[1]++ && answered(), board.counters().dropped.reflectionLimited]).toEqual([
      3, 3, 4,
    ]);
  });

  it.each([
    ['another reflector', (ours: Buffer) => reflectorPacket(ours, { received: 5n }), 1],
    [
      'one that sends only 38 bytes',
      (ours: Buffer) => reflectorPacket(ours, { received: 5n }).subarray(0, 38),
      1,
    ],
    ['an echo service', (ours: Buffer) => ours, 2],
  ])('does not bounce a packet for ever with %s', (_, other, answers) => {
    for (const seconds of [
      [0xe123, 0x4567],
      [0xe123, 0xfffe],
      [0, 0],
      [0xffff, 0xfffe],
    ]) {
      const board = reflecting();
      board.now.splice(0, 2, ...seconds);
      let sent = board.feed(udpPacket(senderPacket()));
      for (let turn = 0; turn < 5 && sent.length > 0; turn++) {
        const later = (board.now[0] * 65536 + board.now[1] + 2) >>> 0;
        board.now.splice(0, 2, later >>> 16, later & 0xffff);
        sent = board.feed(udpPacket(other(payloadOf(sent[0].bytes))));
      }
      expect([board.counters().events.reflected, board.counted()]).toEqual([
        answers,
        ['dropped.reflectionBounced'],
      ]);
    }
  });

  it('does not take zero padding for a bounce just after it boots', () => {
    const board = reflecting();
    board.now.splice(0, 2, 0, 3);
    expect(board.feed(udpPacket(senderPacket(0, Buffer.alloc(30))))).toHaveLength(1);
  });
});

describe("the board's real time", () => {
  it('applies any offset and rate, across the wrap of 2036 too', () => {
    const board = reflecting();
    const reals = fc.oneof(fc.bigInt(0n, 2n ** 64n - 1n), fc.bigInt(2n ** 64n - 8n * SECOND, 2n ** 64n - 1n));
    fc.assert(
      fc.property(
        reals,
        fc.bigInt(0n, 7n * SECOND - 1n),
        fc.bigInt(SECOND / 2n, 2n * SECOND),
        (real, age, rate) => {
          const times = timesOf(
            mapped({ reading: NOW - age, real, rate }, board).pass(udpPacket(senderPacket())),
          );
          [age, age + SECOND].forEach((elapsed, i) => {
            const truth = real + (elapsed * rate) / SECOND;
            expect([0n, 1n]).toContain(BigInt.asIntN(64, truth - times[i]));
          });
        },
      ),
      { seed: 2, numRuns: 300 },
    );
  });

  it.each([
    ['is about to lapse', 7n * SECOND],
    ['has lapsed', 65536n * SECOND],
    ['starts between the two stamps', -SECOND / 2n],
  ])('gives both stamps raw, and says so, when the mapping %s', (_, age) => {
    const reply = mapped({ reading: NOW - age }).pass(udpPacket(senderPacket()));
    expect([...timesOf(reply), reply.readUInt16BE(40)]).toEqual([NOW, NOW + SECOND, 0x3fff]);
  });

  it("passes on the controller's S bit, and adds the error of its own stamps", () => {
    for (const estimate of [0x8f20, 0x0f20]) {
      const given = mapped({ estimate }).pass(udpPacket(senderPacket())).readUInt16BE(40);
      expect(given & 0xc000).toBe(estimate & 0x8000);
      expect(estimateSeconds(given)).toBeGreaterThanOrEqual(estimateSeconds(estimate) + 2 ** -18);
      expect(estimateSeconds(given)).toBeLessThan(1.2 * estimateSeconds(estimate));
    }
  });

  it('widens every Error Estimate by at least the stamp accuracy, and by little more', () => {
    for (let accuracy = 0; accuracy < 32; accuracy++) {
      for (let estimate = 1; estimate < 0x3c00; estimate += estimate % 256 === 255 ? 2 : 1) {
        const wanted = estimateSeconds(estimate) + 2 * 2 ** -accuracy;
        const ratio = estimateSeconds(widenEstimate(estimate, accuracy)) / wanted;
        if (!(ratio >= 1 && ratio <= 2)) expect.fail(`${estimate} at accuracy ${accuracy}: ${ratio}`);
      }
    }
  });
});

it.skipIf(lacks('arm-none-eabi-gcc'))(
  'the reflector gives the same bytes as Thumb code (needs arm-none-eabi-gcc)',
  () => {
    const boards = [reflecting(), benchBoard({ reflector: {} }, { firmware: thumbFirmware().firmware })];
    const mapping = fc.record({
      reading: fc.bigInt(NOW - 9n * SECOND, NOW + SECOND),
      real: fc.bigInt(0n, 2n ** 64n - 1n),
      rate: fc.bigInt(SECOND / 2n, 2n * SECOND),
      estimate: fc.nat(0xffff),
    });
    fc.assert(
      fc.property(mapping, fc.uint8Array({ maxLength: 100, size: 'max' }), (times, padding) => {
        const probe = udpPacket(senderPacket(7, Buffer.from(padding)));
        const [onNode, onThumb] = boards.map((board) => mapped(times, board).pass(probe));
        expect(onThumb).toEqual(onNode);
      }),
      { seed: 3 },
    );
    const probe = udpPacket(stampPacket([hex('8001 0001 aa 0004 0000 8001 0009')]));
    const [onNode, onThumb] = boards.map((board) => board.pass(probe));
    expect(onThumb).toEqual(onNode);
    expect(boards[1].feed(udpPacket(reflectorPacket(payloadOf(onThumb))))).toEqual([]);
  },
);
