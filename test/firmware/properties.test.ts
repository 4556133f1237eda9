import { compileFunction } from 'node:vm';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { builtFirmware } from '../../host/base/firmware/built-firmware';
import { TWO_PORTS, benchBoard, message, slip } from '../support/boards/bench-board';
import { mixedPackets } from '../support/boards/mixed-packets';
import { R, T, echo1998, echo2003, hex, ipv4, sum, words } from '../support/base/packets';

const seeded = { seed: 20030301, numRuns: 1500 };
const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((each) => Buffer.from(each));
const BUSY = {
  errorReturn: true,
  reflector: { perSecond: 65535 },
  meter: {},
  ports: TWO_PORTS.map((port) => ({
    ...port,
    stamps: ['receive', 'internal', 'transmit'],
    extensions: [{ type: 7, hex: 'ab' }],
  })),
  rules: [{ protocol: 17, destinationPort: 2222, queue: 1 }],
};

/** The built firmware on arrays that throw when an index leaves them. */
function guardedFirmware() {
  const guard = (Type) =>
    function (length) {
      const check = (array, key) => {
        if (typeof key === 'string' && /^(-?\d|NaN|undefined)/.test(key) && !(key in array))
          throw new RangeError(`index ${key} of ${length}`);
      };
      return new Proxy(new Type(length), {
        get: (array, key) => (
          check(array, key),
          typeof array[key] === 'function' ? array[key].bind(array) : array[key]
        ),
        set: (array, key, value) => (check(array, key), Reflect.set(array, key, value)),
      });
    };
  return compileFunction(`${builtFirmware('virtual')}\nreturn hopstamp`, ['Uint8Array', 'Uint16Array'])(
    guard(Uint8Array),
    guard(Uint16Array),
  );
}

const packets = fc.oneof(
  bytes(80),
  fc.integer().map((seed) => mixedPackets(1, seed)[0]),
  fc
    .tuple(fc.constantFrom(1, 17, 253, 254), bytes(90), fc.constantFrom('10.0.1.2', '10.0.2.2'))
    .map(([protocol, payload, to]) => ipv4(protocol, payload, { to })),
);

it('no frame makes the core leave its buffers, write past the packet, or read what an earlier one left', () => {
  const boards = [guardedFirmware(), undefined].map((firmware) =>
    benchBoard({ ...BUSY, icmpPerSecond: 65535 }, { firmware }),
  );
  fc.assert(
    fc.property(packets, (frame) => {
      const [first, second] = boards.map((board, i) => {
        const { packet } = board.hosts[0];
        packet.fill(i ? 0xff : 0x00);
        const sent = board.feed(frame);
        // Only an ICMP error or a reflection is longer than what caused it.
        const end = Math.max(
          frame.length,
          packet[9] === 17 ? 72 : 0,
          sent[0]?.bytes.length ?? 0,
          packet[9] === 1 && packet[1] === 0xc0 ? 96 : 0,
        );
        expect(packet.subarray(end).every((byte) => byte === (i ? 0xff : 0x00))).toBe(true);
        for (const each of sent) expect(sum(each.bytes.subarray(0, (each.bytes[0] & 15) * 4))).toBe(0xffff);
        return sent;
      });
      expect(first).toEqual(second);
    }),
    seeded,
  );
});

it('no bytes on a SLIP port or the control link break the board, and it never writes 0x03 to the host', () => {
  const board = benchBoard(BUSY, { slipPorts: true, firmware: guardedFirmware() });
  const configuration = fc
    .array(fc.tuple(fc.nat(460), fc.array(fc.oneof(fc.nat(5), fc.nat(65535)), { maxLength: 24 })), {
      maxLength: 6,
    })
    .map((runs) =>
      Buffer.concat(
        [board.store.record.subarray(4, -4), ...runs.map(([at, run]) => words(at, run.length, ...run))].map(
          (each) => Buffer.from(each),
        ),
      ),
    );
  const original = Buffer.from(board.store.record);
  const control = fc.oneof(
    bytes(200),
    fc
      .tuple(fc.nat(12), fc.nat(65535), fc.oneof(bytes(40), packets))
      .map(([type, sequence, body]) => slip(message(type, sequence, body), true)),
    configuration.map((body) => slip(message(2, 1, body), true)),
  );
  fc.assert(
    fc.property(
      control,
      fc.oneof(
        bytes(200),
        packets.map((each) => slip(each)),
      ),
      fc.nat(3),
      (noise, frame, port) => {
        board.store.record = original;
        const written = board.tell(noise);
        board.feed(frame, port);
        expect(Buffer.concat([...written, ...board.tell(hex(''))])).not.toContain(3);
        expect(board.ask(1)[1]).toBe(0x81);
      },
    ),
    seeded,
  );
});

it('stamping leaves a good checksum good, and a bad one wrong by just as much', () => {
  const board = benchBoard(BUSY, { proxy: '10.9.9.9' });
  const probes = fc.record({
    room: fc.integer({ min: 24, max: 99 }),
    fill: fc.nat(255),
    options: fc.constantFrom(R, R | T),
  });
  const time = fc.array(fc.nat(65535), { minLength: 4, maxLength: 4 });
  fc.assert(
    fc.property(probes, fc.boolean(), fc.option(fc.nat(65535)), time, (fields, is2003, checksum, now) => {
      const payload = is2003 ? echo2003(fields) : echo1998(fields);
      if (checksum !== null) payload.writeUInt16BE(checksum, is2003 ? 18 : 2);
      board.now = now;
      const stamped = board.pass(ipv4(is2003 ? 253 : 254, payload)).subarray(20);
      expect(stamped).not.toEqual(payload);
      expect(sum(stamped)).toBe(sum(payload));
    }),
    seeded,
  );
});
