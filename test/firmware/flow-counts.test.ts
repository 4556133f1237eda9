import { describe, expect, it } from 'vitest';
import { newFirmwareInstance } from '../../host/base/firmware/firmware-instance';
import { echo2003, hex, ipv4, sealed, sum } from '../support/base/packets';
import { lacks } from '../support/base/programs';
import { TWO_PORTS, benchBoard } from '../support/boards/bench-board';
import { thumbFirmware } from '../support/compiler/thumb';

const RECORD = '4567 89abcd 3f 0a000102';

function probe(id: number, { flags = 0xc5, port = 0xaaaa, room = 48, ...header } = {}) {
  const message = echo2003({ room, fill: 0x5a });
  message[9] = flags;
  message.writeUInt16BE(port, 12);
  message.writeUInt16BE(id, 16);
  return ipv4(253, sealed(message, 18), header);
}

function records(packet: Buffer) {
  expect(sum(packet.subarray(20))).toBe(0xffff);
  return packet.subarray(40, packet.readUInt16BE(30) * 4);
}

/** The extension's flags, first id and count. */
const counted = (board, id, options = {}) =>
  records(board.pass(probe(id, options)))
    .subarray(14, 19)
    .toString('hex');

for (const [name, load, skip] of [
  ['interpreted', newFirmwareInstance, false],
  ['compiled (needs arm-none-eabi-gcc)', () => thumbFirmware().firmware, lacks('arm-none-eabi-gcc')],
]) {
  describe.skipIf(skip)(`the count of a run's probes, ${name}`, () => {
    const newBoard = (settings = {}) => benchBoard(settings, { firmware: load() });

    it('is kept for 0x80, and written for 0xC0 where there is room', () => {
      const board = newBoard();
      const plain = hex(`30a0 ${RECORD}`);
      expect(records(board.pass(probe(6, { flags: 0x45 })))).toEqual(plain);
      expect(records(board.pass(probe(7, { flags: 0x85 })))).toEqual(plain);
      expect(records(board.pass(probe(8, { room: 16 })))).toEqual(plain);
      expect(records(board.pass(probe(300, { room: 20 })))).toEqual(
        hex(`30a2 ${RECORD} f0 07 00 0007 0003 ff`),
      );
    });

    it.each([
      ['ff', '09 03 ff 00'],
      ['beef', '09 04 beef 00 000000'],
    ])("follows the port's own extension %s", (value, expected) => {
      const board = newBoard({
        ports: TWO_PORTS.map((port) => ({ ...port, extensions: [{ type: 9, hex: value }] })),
      });
      expect(records(board.pass(probe(1)))).toEqual(hex(`30a2 ${RECORD} ${expected} f0 07 00 0001 0001 ff`));
    });

    it('counts a duplicate once, marks a probe that was overtaken, and goes on past the wrap', () => {
      const board = newBoard();
      expect(
        [0xfffe, 0xfffe, 1, 0xffff, 0xffff, 0xfffe, 14, 0xffff, 15, 0xffff].map((id) => counted(board, id)),
      ).toEqual([
        '00fffe0001',
        '00fffe0001',
        '00fffe0002',
        '01fffe0003',
        '01fffe0003',
        '01fffe0003',
        '00fffe0004',
        '01fffe0004',
        '00fffe0005',
        '02ffff0001',
      ]);
    });

    it('keeps runs apart, and turns a seventeenth away until one has been idle for 10 s', () => {
      const board = newBoard();
      const runs = [{}, { flags: 0xc6 }, { from: '10.0.1.9' }, { to: '10.0.2.9' }];
      for (let port = 1; runs.length < 16; port++) runs.push({ port });
      expect(runs.map((run) => counted(board, 0, run))).toEqual(Array(16).fill('0000000001'));
      board.now[1] += 10;
      expect(runs.slice(1).map((run) => counted(board, 1, run))).toEqual(Array(15).fill('0000000002'));
      expect(counted(board, 0, { port: 99 })).toBe('');
      board.now[1]++;
      expect(counted(board, 1, { port: 99 })).toBe('0200010001');
    });
  });
}
