import { expect, it } from 'vitest';
import { addressPlanWarnings } from '../../../../host/ipmp/board/address-plan';
import { controllerConfigSchema } from '../../../../host/ipmp/controller/config';
import { hopstamp } from '../../../support/base/programs';
import { configFile } from '../../../support/ipmp/linux-hosts';

/** Each board is its addresses, then its routes as "to via" or "to port". */
const planOf = (...boards: string[][]) => ({
  boards: boards.map((lines, i) => ({
    name: 'abc'[i],
    serial: `/dev/ttyACM${i}`,
    ports: lines.filter((line) => !line.includes(' ')).map((address) => ({ address })),
    routes: lines
      .filter((line) => line.includes(' '))
      .map((line) => line.split(' '))
      .map(([to, way]) => (way.includes('.') ? { to, via: way } : { to, port: Number(way) })),
  })),
});
const warningsOf = (plan) => addressPlanWarnings(controllerConfigSchema.parse(plan));
const FIRST = ['10.0.1.2/24', '10.0.2.1/24'];

it.each([
  [[['10.0.1.2']], 'add a prefix length, as in 10.0.1.2/24'],
  [[['10.0.1.2/24', '10.0.1.3/24']], 'port 1 (10.0.1.3/24) overlaps port 0'],
  [[['10.0.1.2/24', '10.0.7.3/16']], 'overlaps port 0'],
  [[['10.0.1.255/24']], 'the broadcast address'],
  [[['10.0.1.4/30']], 'the network address'],
  [[['10.0.1.2/24', '0.0.0.0/0 10.0.1.2']], "the board's own address"],
  [[['10.0.1.2/24', '0.0.0.0/0 10.0.1.255']], 'a broadcast address'],
  [[FIRST, ['10.0.2.2/24']], 'board "b" has no route to 10.0.1.0/24'],
  [[[...FIRST, '10.0.3.0/24 10.0.2.2'], ['10.0.3.2/24']], 'board "b" has no route to 10.0.1.0/24'],
  [
    [FIRST, ['10.0.2.2/24', '10.0.3.1/24', '0.0.0.0/0 10.0.3.2'], ['10.0.3.2/24', '0.0.0.0/0 10.0.3.1']],
    'boards "b" and "c" route 10.0.1.0/24 to each other',
  ],
])('warns of %j', (boards, words) => {
  expect(warningsOf(planOf(...boards))).toEqual([expect.stringContaining(words)]);
});

it.each([
  [[['10.0.1.2/24']]],
  [[['10.0.1.0/31']]],
  [[['10.0.1.2', '0.0.0.0/0 0']]],
  [[FIRST, ['10.0.2.2/24', '10.0.1.1/32 10.0.2.1']]],
  [
    [
      [...FIRST, '10.0.3.0/24 10.0.2.2'],
      ['10.0.3.2/24', '10.0.1.0/24 10.0.3.1'],
    ],
  ],
  [[['10.0.1.2/24'], ['10.0.5.2/24']]],
])('finds nothing wrong with %j', (boards) => {
  expect(warningsOf(planOf(...boards))).toEqual([]);
});

it('warns in --check, and still takes the file', () => {
  const plan = { ...planOf(['10.0.1.2/24']), tun: [{ serial: '/dev/ttyUSB0', address: '10.0.9.1/24' }] };
  expect(hopstamp(['controller', configFile(plan), '--check'])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('warning: no board has a route back to hopstamp0'),
  });
});
