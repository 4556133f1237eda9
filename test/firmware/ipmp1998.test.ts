import { expect, it } from 'vitest';
import { TWO_PORTS, benchBoard } from '../support/boards/bench-board';
import { echo1998, hex, infoRequest1998, ipv4, sealed, sum } from '../support/base/packets';

const RECORD = '0a000102 e1234567 89abcdef';

it('a router adds the address and a whole NTP timestamp, once', () => {
  const ports = TWO_PORTS.map((port) => ({ ...port, stamps: ['receive', 'transmit'] }));
  const message = sealed(hex(`0000 0000 0001 0000 001c 001c aaaa0102 ${RECORD}`), 2);
  const board = benchBoard({ ports }, { proxy: '10.9.9.9' });
  expect(board.pass(ipv4(254, echo1998({ room: 12, fill: 0x5a })))).toEqual(ipv4(254, message, { ttl: 63 }));
});

it('an address that answers no requests leaves the timestamp as it was', () => {
  const ports = TWO_PORTS.map((port) => ({ ...port, addressType: 'unresponsive' }));
  const sent = benchBoard({ ports }).pass(ipv4(254, echo1998({ room: 12, fill: 0x5a })));
  expect([sent.subarray(36), sum(sent.subarray(20))]).toEqual([hex('0a000102 5a5a5a5a 5a5a5a5a'), 0xffff]);
});

it.each([
  ['noRoom', { room: 11 }],
  ['noRoom', { length: 27 }],
  ['noRoom', { room: 8, length: 400 }],
  ['badPointer', { pointer: 8 }],
  ['badPointer', { pointer: 18 }],
  ['version', { version: 1 }],
  ['notEcho', { type: 33 }],
])('a router forwards without a record, and counts %s (case %#)', (reason, fields) => {
  const board = benchBoard();
  expect(board.pass(ipv4(254, echo1998(fields)))).toEqual(ipv4(254, echo1998(fields), { ttl: 63 }));
  expect(board.counted()).toEqual([`unstamped.${reason}`]);
});

it('an echoing system sets Type, Return Type and Returned TTL', () => {
  const message = sealed(hex(`0000 0000 0000 3901 001c 001c aaaa0102 ${RECORD}`), 2);
  const reply = benchBoard().pass(ipv4(254, echo1998({ room: 12 }), { to: '10.0.1.2', ttl: 57 }));
  expect(reply).toEqual(ipv4(254, message, { from: '10.0.1.2', to: '10.0.1.1', ttl: 57 }));
});

it('an echoing system does not check the checksum, and a bad one stays bad', () => {
  const request = ipv4(254, echo1998().fill(7, 13, 14), { to: '10.0.1.2' });
  const reply = benchBoard().pass(request);
  expect(sum(reply.subarray(20))).toBe(sum(request.subarray(20)));
  expect(sum(reply.subarray(20))).not.toBe(0xffff);
});

it('an Information Request goes to the host even when 2003 records name a proxy', () => {
  const board = benchBoard({}, { proxy: '10.9.9.9' });
  board.ask(1);
  board.feed(ipv4(254, infoRequest1998(), { to: '10.0.1.2' }));
  expect(board.tell(hex(''))).toHaveLength(1);
});
