import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { benchBoard } from '../support/boards/bench-board';
import { A, D, R, T, echo2003, hex, ipv4, sealed, sum, udp, words } from '../support/base/packets';
import { lacks } from '../support/base/programs';
import { thumbFirmware } from '../support/compiler/thumb';
import { udpSum } from '../support/twamp/twamp-packets';

const MARK = [0x4950, 0x4d50, 0];
const BOARD = '10.0.1.2';
const stamps = ['receive', 'internal', 'transmit'];
const ports = [
  { address: '10.0.1.2/24', stamps },
  { address: '10.0.2.1/24', stamps },
];
const message = (fields = {}) =>
  echo2003({ faux: MARK, pointer: 12 + (fields.data?.length ?? 0) / 4, ...fields });

function datagram(payload: Buffer, header = {}, [from, to] = [40000, 61253]) {
  const packet = ipv4(17, udp(from, to, payload), header);
  packet.writeUInt16BE(65535 - udpSum(packet) || 65535, 26);
  return packet;
}

describe('IPMP in UDP', () => {
  it('is echoed with its ports exchanged, a record, and the same UDP checksum', () => {
    const request = datagram(message({ room: 12 }), { to: BOARD });
    const reply = benchBoard({ udp: {} }).pass(request);
    expect(reply.subarray(12, 26)).toEqual(hex('0a000102 0a000101 ef45 9c40 0028'));
    expect(reply.subarray(28, 46)).toEqual(hex('49504d50 1a00 4000 0000 000f aaaa bbbb 0102'));
    expect(reply.subarray(48)).toEqual(hex('30a0 4567 89abcd 40 0a000102'));
    expect([sum(reply.subarray(28)), udpSum(reply)]).toEqual([0xffff, 0xffff]);
  });

  it('gets the same records as a plain probe, in transit at any port and at the echo', () => {
    const board = benchBoard({ udp: {}, ports, reflector: {} });
    const options = R | T | D | A;
    const data = hex('fd b8 ff ff');
    fc.assert(
      fc.property(fc.nat(200), fc.nat(255), fc.nat(65535), fc.boolean(), (room, fill, port, isEcho) => {
        const header = isEcho ? { to: BOARD } : {};
        const fields = { room, fill, options, data };
        const request = datagram(message(fields), header, [port, isEcho ? 61253 : 9]);
        const inUdp = board.pass(request);
        const plain = board.pass(ipv4(253, echo2003(fields), header));
        expect(inUdp.subarray(48)).toEqual(plain.subarray(40));
        expect([inUdp.length, inUdp.toString('latin1', 28, 32)]).toEqual([request.length, 'IPMP']);
        expect([sum(inUdp.subarray(28)), udpSum(inUdp)]).toEqual([0xffff, 0xffff]);
      }),
      { seed: 1 },
    );
  });

  it.each([
    ['when it is off', {}, datagram(message())],
    ['without the mark', { udp: {} }, datagram(message({ faux: [0x4950, 0x4d51, 0] }))],
    ['in a fragment', { udp: {} }, datagram(message(), { fragment: 0x2000 })],
    ['with a pointer into its header', { udp: {} }, datagram(message({ pointer: 11 }))],
    ['with half a header', { udp: {} }, datagram(message().subarray(0, 19))],
  ])('is forwarded untouched %s', (_, settings, packet) => {
    expect(benchBoard(settings).pass(packet).subarray(12)).toEqual(packet.subarray(12));
  });

  it('cannot be bounced between two echoers, and a damaged probe gets no reply', () => {
    const first = benchBoard({ udp: {}, errorReturn: true });
    const second = benchBoard({ udp: {}, ports: [{ address: '10.0.1.1/24' }] });
    const reply = first.pass(datagram(message(), { to: BOARD }, [61253, 61253]));
    expect([second.feed(reply), second.counted()]).toEqual([[], ['dropped.notARequest']]);
    const damaged = message();
    damaged[30] ^= 1;
    expect([first.feed(datagram(damaged, { to: BOARD })), first.counted()]).toEqual([
      [],
      ['dropped.badChecksum'],
    ]);
  });

  it('leaves the reflector a probe that has the mark as its sequence number', () => {
    const probe = datagram(
      sealed(Buffer.concat([words(...MARK), Buffer.alloc(60)]), 18),
      { to: BOARD },
      [40000, 862],
    );
    const both = benchBoard({ udp: {}, reflector: {} });
    both.pass(datagram(message()));
    expect(both.pass(probe)).toEqual(benchBoard({ reflector: {} }).pass(probe));
  });

  it.skipIf(lacks('arm-none-eabi-gcc'))('is the same as Thumb code (needs arm-none-eabi-gcc)', () => {
    const [compiled, plain] = [{ firmware: thumbFirmware().firmware }, {}].map((options) =>
      benchBoard({ udp: {}, ports }, options),
    );
    for (const packet of [datagram(message()), datagram(message(), { to: BOARD })])
      expect(compiled.pass(packet)).toEqual(plain.pass(packet));
  });
});
