import { describe, expect, it } from 'vitest';
import { benchBoard, message, slip, unslip } from '../support/boards/bench-board';
import { echo1998, echo2003, hex, infoRequest1998, ipv4, udp, words } from '../support/base/packets';

const [HELLO, CONFIGURE, COUNTERS, CLOCK, EPOCH, SEND] = [1, 2, 4, 5, 6, 7];
const refusal = (sequence: number, reason: number) => message(0xff, sequence, Buffer.of(reason));
const datagram = ipv4(17, udp(1, 2, hex('c0db03c0dbdc')));

describe('the control link', () => {
  it('says hello with a CRC-32 that zlib agrees with, and no byte 0x03', () => {
    const [frame] = benchBoard().tell(slip(message(HELLO, 0x0303), true));
    const reply = unslip(frame);
    expect(frame).not.toContain(3);
    expect(reply).toEqual(message(0x81, 0x0303, reply.subarray(4, -4)));
    // Packet size, ports, boot id, boot time, clock bits and baud.
    expect(reply.subarray(8, 24)).toEqual(hex('05dc 0004 b0070003 e1234567 0016 0480'));
  });

  it('finds a message after a banner, noise, half a frame and an overlong frame, split at any byte', () => {
    const board = benchBoard();
    const wanted = slip(message(HELLO, 9), true);
    const bytes = Buffer.concat([
      Buffer.from('\r\n Espruino 2v29 \r\n>'),
      wanted.subarray(0, 5),
      hex('c0'),
      Buffer.alloc(3000, 7),
      hex('db'),
      wanted,
    ]);
    expect([...bytes].flatMap((byte) => board.tell(Buffer.of(byte)))).toHaveLength(1);
    expect(board.tell(Buffer.concat([bytes, wanted]))).toHaveLength(2);
  });

  it('ignores a bad CRC and its own replies, and refuses other versions and types', () => {
    const board = benchBoard();
    expect(board.tell(slip(message(HELLO, 1).fill(9, 3, 4), true))).toEqual([]);
    expect(board.tell(slip(message(0x81, 1), true))).toEqual([]);
    expect(unslip(board.tell(slip(message(HELLO, 5, hex(''), 2), true))[0])).toEqual(refusal(5, 1));
    expect(board.ask(0x70, 6)).toEqual(refusal(6, 2));
  });

  it('gives clock samples only once its epoch is set, and adds the epoch to stamps', () => {
    const board = benchBoard();
    expect(board.ask(CLOCK, 1)).toEqual(refusal(1, 4));
    expect(board.ask(EPOCH, 2, words(0xb007, 0x0004, 0xc000))).toEqual(refusal(2, 3));
    board.ask(EPOCH, 3, words(0xb007, 0x0003, 0xc000));
    board.ask(CLOCK, 4);
    expect(board.pass(ipv4(253, echo2003())).subarray(42, 47)).toEqual(hex('0567 89abcd'));
    expect(board.pass(ipv4(254, echo1998())).subarray(40, 48)).toEqual(hex('e1240567 89abcdef'));
    board.now[1]++;
    expect(board.ask(CLOCK, 5).subarray(4, -4)).toEqual(hex('e1234568 89abcdef e1234567 89abcdef 0004 1414'));
    expect(board.ask(CLOCK, 6).subarray(-6, -4)).toEqual(hex('141f'));
  });

  it('sends a packet from the host once, however often it is retried', () => {
    const board = benchBoard();
    const tries = [7, 7, 8].map((sequence) => [board.ask(SEND, sequence, datagram)[1], board.sent().length]);
    expect(tries).toEqual([
      [0x87, 1],
      [0x87, 0],
      [0x87, 1],
    ]);
    expect(board.sent()[0].bytes).toEqual(datagram);
  });

  it('reports counters as 32-bit numbers', () => {
    const board = benchBoard();
    board.feed(datagram);
    expect(board.ask(COUNTERS).subarray(4, 12)).toEqual(words(0, 1, 0, datagram.length));
  });

  it('keeps its configuration when a new one is bad, and stores only one that differs', () => {
    const board = benchBoard();
    const own = Buffer.from(board.store.record.subarray(4, -4));
    for (const body of [words(2), words(1, 0, 2, 0), words(1, 60000, 1, 0), hex('00')]) {
      expect(board.ask(CONFIGURE, 1, body)).toEqual(refusal(1, 3));
    }
    expect(board.ask(CONFIGURE, 2, own)[1]).toBe(0x82);
    expect([board.feed(datagram).length, board.store.writes]).toEqual([1, 0]);
    board.ask(CONFIGURE, 3, words(1));
    expect([board.feed(datagram).length, board.store.writes]).toEqual([0, 1]);
  });

  it('takes a format 1 configuration, as boards have them stored', () => {
    const board = benchBoard();
    board.ask(
      CONFIGURE,
      1,
      hex(`0001
      0000 0007  0001 0001 0000 00fd 00fe 0002 0001   # one port, one route, protocols, fast path, local clock
      0010 000c  c000 0201 ffff ff00 c000 02ff 05dc 0001 0000 0000 c000 0201   # 192.0.2.1/24`),
    );
    expect(board.pass(ipv4(253, echo2003())).subarray(40, 52)).toEqual(hex('30a0 4567 89abcd 3f c0000201'));
  });

  it('passes packets to the host at a limited rate, and not while the host is away', () => {
    const board = benchBoard({ toHostPerSecond: 2 });
    const passed = () => {
      for (let i = 0; i < 5; i++) board.feed(ipv4(254, infoRequest1998(), { to: '10.0.1.2' }));
      return board.tell(hex('')).length;
    };
    expect(passed()).toBe(0);
    board.ask(HELLO);
    expect(passed()).toBe(2);
    board.now[1] += 12;
    expect([passed(), board.feed(datagram).length]).toEqual([0, 1]);
    expect(board.counters().dropped).toMatchObject({ hostAway: 10, hostLimited: 3 });
  });
});

describe('SLIP ports', () => {
  const forwarded = slip(ipv4(17, udp(1, 2, hex('c0db03c0dbdc')), { ttl: 63 }));

  it('unescape and escape as RFC 1055 does, at any split', () => {
    const board = benchBoard({}, { slipPorts: true });
    const bytes = Buffer.concat([slip(datagram), slip(datagram).subarray(1)]);
    for (let cut = 0; cut <= bytes.length; cut++) {
      const sent = [...board.feed(bytes.subarray(0, cut)), ...board.feed(bytes.subarray(cut))];
      expect(sent.map((each) => each.bytes)).toEqual([forwarded, forwarded]);
    }
  });

  it('keep the half frames of different ports apart', () => {
    const board = benchBoard({}, { slipPorts: true });
    const bytes = slip(datagram);
    board.feed(bytes.subarray(0, 20), 0);
    expect(board.pass(bytes, 1)).toEqual(forwarded);
    expect(board.pass(bytes.subarray(20), 0)).toEqual(forwarded);
  });

  it('drop a frame whole when it is too long, or when the line lost bytes', () => {
    const board = benchBoard({}, { slipPorts: true });
    expect(board.feed(slip(ipv4(17, Buffer.alloc(1481))))).toEqual([]);
    board.feed(slip(datagram).subarray(0, 20));
    board.hosts[0].overflowed(0);
    expect(board.feed(slip(datagram).subarray(20))).toEqual([]);
    expect(board.counted()).toEqual(['dropped.oversizeFrame', 'dropped.receiveOverflow']);
    expect(board.pass(slip(ipv4(17, Buffer.alloc(1480, 0xc0))))).toHaveLength(2 * 1480 + 22);
  });
});
