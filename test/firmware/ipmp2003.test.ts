import { describe, expect, it } from 'vitest';
import { TWO_PORTS, benchBoard, unslip } from '../support/boards/bench-board';
import { A, D, F, R, T, echo2003, hex, infoRequest2003, ipv4, sum } from '../support/base/packets';

const probe = (fields = {}, header = {}) => ipv4(253, echo2003(fields), header);
const toBoard = (fields = {}) => probe(fields, { to: '10.0.1.2' });
const withPort = (settings) => ({ ports: TWO_PORTS.map((port) => ({ ...port, ...settings })) });

/** What lies between the header and the path pointer, once both checksums have been found good. */
function used(packet: Buffer) {
  expect([sum(packet.subarray(0, 20)), sum(packet.subarray(20))]).toEqual([0xffff, 0xffff]);
  return packet.subarray(40, packet.readUInt16BE(30) * 4);
}

// TT 1, F 1, AT 0, L 0, Accuracy 20; the stamp; TTL 63; 10.0.1.2.
const RECEIVE_RECORD = '30a0 4567 89abcd 3f 0a000102';

describe('a router', () => {
  it('writes the record of section 2.1.4, and changes nothing else', () => {
    expect(benchBoard().pass(probe({ room: 16 }))).toEqual(
      hex(`4500 0038 0000 4000 3ffd 23c7 0a000101 0a000202
           0457 08ae 0a00 4011 0000 000d aaaa bbbb 0102 697f
           ${RECEIVE_RECORD} 00000000`),
    );
  });

  it.each([
    ['no timestamp when T is clear', {}, { options: R }, 'f000 003f 0a000102'],
    ['no timestamp from a board that has none', { timestampType: 'none' }, {}, 'f000 003f 0a000102'],
    [
      'an unresponsive address',
      withPort({ addressType: 'unresponsive' }),
      {},
      '34a0 4567 89abcd 3f 0a000102',
    ],
    [
      'an opaque identifier',
      withPort({ addressType: 'opaque', opaqueId: 0xfeedf00d }),
      {},
      '3ca0 4567 89abcd 3f feedf00d',
    ],
    ['the tunnel flag', withPort({ tunnel: true }), {}, '30a4 4567 89abcd 3f 0a000102'],
    ['timestamp type 0', { timestampType: 'undefined' }, {}, '10a0 4567 89abcd 3f 0a000102'],
    ['timestamp type 2', { timestampType: 'external' }, {}, '50a0 4567 89abcd 3f 0a000102'],
    ['timestamp type 5', { timestampType: 'near-utc' }, {}, 'b0a0 4567 89abcd 3f 0a000102'],
    ['timestamp type 6', { timestampType: 'utc' }, {}, 'd0a0 4567 89abcd 3f 0a000102'],
    ['F clear off the fast path', { fastPath: false }, {}, '20a0 4567 89abcd 3f 0a000102'],
    ['a record when F is asked for and met', {}, { options: R | T | F }, RECEIVE_RECORD],
    ['a record in a reply', {}, { options: 0x1000 | R | T }, RECEIVE_RECORD],
    ['a record over bytes that are not zero', {}, { fill: 0xa7 }, RECEIVE_RECORD],
    ['a record that just fits', {}, { room: 12 }, RECEIVE_RECORD],
    [
      'a record after the data',
      {},
      { options: R | T | D, data: hex('1003ab ff') },
      `1003abff ${RECEIVE_RECORD}`,
    ],
    [
      'extensions, ended and padded',
      withPort({
        extensions: [
          { type: 1, hex: '20010db80000000000000001' },
          { type: 9, hex: 'beef' },
        ],
      }),
      {},
      '30a2 4567 89abcd 3f 0a000102 01 20010db80000000000000001 09 04 beef ff 0000',
    ],
    [
      'receive, internal and transmit records, each with its own time and accuracy',
      withPort({ stamps: ['receive', 'internal', 'transmit'] }),
      {},
      `${RECEIVE_RECORD} 32b0 4567 89abcd 3f 0a000102 3190 4568 89abcd 3f 0a000201`,
    ],
  ])('writes %s', (_, settings, fields, records) => {
    expect(used(benchBoard(settings).pass(probe(fields)))).toEqual(hex(records));
  });

  it('names the proxy', () => {
    expect(used(benchBoard({}, { proxy: '10.9.9.9' }).pass(probe()))).toEqual(
      hex('38a0 4567 89abcd 3f 0a000102 0a090909'),
    );
  });

  it('stamps and echoes a probe as large as the MTU', () => {
    for (const packet of [probe({ room: 1460 }), toBoard({ room: 1460 })]) {
      const sent = benchBoard().pass(packet);
      expect([sent.length, used(sent).length]).toEqual([1500, 12]);
    }
  });

  it('uses the configured protocol number', () => {
    const board = benchBoard({}, { protocols: { 2003: 200, 1998: 201 } });
    expect([used(board.pass(ipv4(200, echo2003()))), used(board.pass(probe()))]).toEqual([
      hex(RECEIVE_RECORD),
      hex(''),
    ]);
  });

  it.each([
    ['notRequested', {}, echo2003({ options: T }), {}],
    ['slowPath', { fastPath: false }, echo2003({ options: R | T | F }), {}],
    ['noRoom', {}, echo2003({ room: 11 }), {}],
    ['badPointer', {}, echo2003({ pointer: 9 }), {}],
    ['badPointer', {}, echo2003({ pointer: 0xffff }), {}],
    ['version', {}, echo2003({ version: 1 }), {}],
    ['short', {}, echo2003().subarray(0, 19), {}],
    ['notEcho', {}, echo2003({ options: 0x2000 | R | T }), {}],
    ['notEcho', {}, echo2003({ options: 0x8000 | R | T }), {}],
    ['ipOptions', {}, echo2003(), { options: hex('01010100') }],
    ['fragment', {}, echo2003(), { fragment: 0x2000 }],
    ['turnedOff', withPort({ stamps: [] }), echo2003(), {}],
  ])('forwards without a record, and counts %s (case %#)', (reason, settings, payload, header) => {
    const board = benchBoard(settings);
    expect(board.pass(ipv4(253, payload, header))).toEqual(ipv4(253, payload, { ...header, ttl: 63 }));
    expect(board.counted()).toEqual([`unstamped.${reason}`]);
  });
});

describe('an echoing system', () => {
  const arrival = '30a0 4567 89abcd 40 0a000102';
  const departure = (ttl: string) => `3190 4568 89abcd ${ttl} 0a000102`;

  it('turns a request into a reply with one record, and leaves the TTL and real ports', () => {
    const reply = benchBoard().pass(toBoard());
    expect(used(reply)).toEqual(hex(arrival));
    expect(reply.subarray(8, 10)).toEqual(hex('40 fd'));
    expect(reply.subarray(12, 38)).toEqual(
      hex('0a000102 0a000101 0457 08ae 1a00 4011 0000 000d aaaa bbbb 0102'),
    );
  });

  it('adds no record when R is clear, and answers type 4 with 5', () => {
    const reply = benchBoard().pass(toBoard({ options: 0x4000 | T }));
    expect([used(reply), reply.readUInt16BE(24)]).toEqual([hex(''), 0x5200]);
  });

  it.each([
    ['no records', R, '08 00', '', 0x1b80, 64],
    ['one record, on receipt when R is set', R, '40 00', arrival, 0x1380, 64],
    ['one record, on transmission when R is clear', 0, '48 00', departure('40'), 0x1b80, 64],
    ['two records and a new TTL', R, '98 c8', arrival + departure('c8'), 0x1b80, 200],
    ['three records as none', R, 'c8 00', '', 0x1b80, 64],
  ])('follows the echo options: %s', (_, record, option, records, options, ttl) => {
    const reply = benchBoard().pass(toBoard({ options: record | T | D | A, data: hex(`fd ${option} ff`) }));
    expect([used(reply).subarray(4), reply.readUInt16BE(24), reply[8]]).toEqual([hex(records), options, ttl]);
    expect(reply.subarray(20, 24)).toEqual(hex('0457 08ae'));
  });

  it.each([
    ['after padding and unknown elements', D | A, '00 1004fdfd fc02 00 fd2000 ff', '08ae 0457'],
    ['not when A is clear', D, 'fd2000 ff', '0457 08ae'],
    ['not when D is clear', A, 'fd2000 ff', '0457 08ae'],
    ['not after End Echo Host Options', D | A, 'fe fd2000 ff 000000', '0457 08ae'],
  ])('swaps the faux ports: %s', (_, options, data, ports) => {
    const reply = benchBoard().pass(toBoard({ options, data: hex(data) }));
    expect([reply.subarray(20, 24), used(reply)]).toEqual([hex(ports), hex(data)]);
  });

  it('drops a request with a bad checksum', () => {
    const board = benchBoard();
    expect([board.feed(toBoard().fill(9, 60, 61)), board.counted()]).toEqual([[], ['dropped.badChecksum']]);
  });

  it('returns an error instead when told to, moving the records down', () => {
    const damaged = toBoard({ data: hex(RECEIVE_RECORD) }).fill(9, 37, 38);
    const reply = benchBoard({ errorReturn: true }).pass(damaged);
    expect(used(reply)).toEqual(hex(`01 04 01 12 ff000000 ${RECEIVE_RECORD} ${arrival}`));
    expect([reply.readUInt16BE(24), reply.length]).toEqual([0x1b00, damaged.length]);
  });

  it.each([
    ['a length of 0', '1000 0000', '01'],
    ['a length past the pointer', '1009 0000', '01'],
    ['a reset to TTL 0', 'fd10 00ff', '01'],
    ['no End', '0000 0000', '02'],
  ])('reports a data section with %s', (_, data, error) => {
    const request = toBoard({ options: D | A, data: hex(data) });
    expect(used(benchBoard({ errorReturn: true }).pass(request))).toEqual(hex(`01 04 ${error} 14 ${data}`));
    const board = benchBoard();
    expect([used(board.pass(request)), board.counters().events.badDataSections]).toEqual([hex(data), 1]);
  });

  it.each([
    ['notARequest', toBoard({ options: 0x1000 })],
    ['notARequest', toBoard({ options: 0x3000 })],
    ['malformedRequest', toBoard({ version: 1 })],
    ['malformedRequest', probe({}, { to: '10.0.1.2', options: hex('01010100') })],
  ])('does not answer, and counts %s (case %#)', (reason, packet) => {
    const board = benchBoard();
    expect([board.feed(packet), board.counted()]).toEqual([[], [`dropped.${reason}`]]);
  });
});

describe('an Information Request', () => {
  const request = (to: string) => ipv4(253, infoRequest2003('10.0.1.2'), { to });
  const passed = (board, packet) => {
    board.ask(1);
    board.feed(packet);
    return board.tell(hex('')).map((frame) => unslip(frame).subarray(4, -4));
  };

  it("goes to the host when it is for the board's own address", () => {
    expect(passed(benchBoard(), request('10.0.1.2'))).toEqual([request('10.0.1.2')]);
  });

  it('is routed to the host when it is for the proxy', () => {
    expect(passed(benchBoard({}, { proxy: '10.9.9.9' }), request('10.9.9.9'))).toHaveLength(1);
  });

  it.each(['unresponsive', 'proxy', 'opaque'])('is not answered at an address of type %s', (addressType) => {
    const board = benchBoard(withPort({ addressType, opaqueId: 1 }), { proxy: '10.9.9.9' });
    expect([passed(board, request('10.0.1.2')), board.counted()]).toEqual([[], ['dropped.infoNotServed']]);
  });
});
