import { describe, expect, it } from 'vitest';
import { newFirmwareInstance } from '../../host/base/firmware/firmware-instance';
import { hex, words } from '../support/base/packets';
import { lacks } from '../support/base/programs';
import { benchBoard } from '../support/boards/bench-board';
import { thumbFirmware } from '../support/compiler/thumb';

const [HELLO, CONFIGURE, CLOCK, EPOCH] = [1, 2, 5, 6];

function boardWithPin(firmware) {
  const pin = {
    host: undefined,
    modes: [],
    open: (host) => (pin.host = host),
    setMode: (...mode) => pin.modes.push(mode),
  };
  const startLineCard = (hal) => firmware.startLineCard({ ...hal, pulse: pin });
  const board = benchBoard({}, { firmware: { ...firmware, startLineCard } });
  board.ask(EPOCH, 1, hex('b007 0003 0000'));
  const hear = (seconds, accuracy) => {
    pin.host.time.set([0xe123, seconds, 0x8000, 0x1234]);
    pin.host.heard(accuracy);
  };
  // After the header and the 20 bytes of every clock reply.
  const edgesFrom = (wanted) => board.ask(CLOCK, 2, words(wanted)).subarray(24, -4);
  return { board, pin, hear, edgesFrom };
}

for (const [name, load, skip] of [
  ['interpreted', newFirmwareInstance, false],
  ['compiled (needs arm-none-eabi-gcc)', () => thumbFirmware().firmware, lacks('arm-none-eabi-gcc')],
]) {
  describe.skipIf(skip)(`the pulse pin, ${name}`, () => {
    it('is announced only by a board that has one', () => {
      expect(benchBoard({}, { firmware: load() }).ask(HELLO)[7] & 0x40).toBe(0);
      expect(boardWithPin(load()).board.ask(HELLO)[7] & 0x40).toBe(0x40);
    });

    it('reports edges from the one wanted, and only when asked', () => {
      const { board, hear, edgesFrom } = boardWithPin(load());
      expect(edgesFrom(0)).toEqual(hex('0000'));
      hear(7, 19);
      hear(8, 12);
      expect(board.ask(CLOCK)).toHaveLength(28);
      expect(edgesFrom(0)).toEqual(hex('0000 e123 0007 8000 1234 0013 e123 0008 8000 1234 000c'));
      expect(edgesFrom(1)).toEqual(hex('0001 e123 0008 8000 1234 000c'));
      expect(edgesFrom(2)).toEqual(hex('0002'));
      for (let seconds = 9; seconds < 47; seconds++) hear(seconds, 19);
      expect(edgesFrom(2)).toHaveLength(2 + 16 * 10);
      expect(edgesFrom(2).subarray(0, 6)).toEqual(hex('0018 e123 001f'));
    });

    it('drives uneven gaps of 200 to 263 ms, once it is told to', () => {
      const { board, pin } = boardWithPin(load());
      expect(pin.host.waitMs(0)).toBe(0);
      board.ask(CONFIGURE, 3, hex('0001 017f 0001 0001'));
      expect(pin.host.waitMs(0)).toBe(0);
      board.ask(CONFIGURE, 4, hex('0001 017f 0001 0002'));
      expect(pin.modes).toEqual([
        [false, false],
        [true, false],
        [true, true],
      ]);
      const gaps = Array.from({ length: 1000 }, () => pin.host.waitMs(1) + pin.host.waitMs(0));
      expect([Math.min(...gaps), Math.max(...gaps), new Set(gaps).size]).toEqual([200, 263, 64]);
    });
  });
}
