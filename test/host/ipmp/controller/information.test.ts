import { expect, it } from 'vitest';
import { chain } from '../../../support/lab/chain';
import {
  address,
  echo2003,
  hex,
  infoRequest1998,
  infoRequest2003,
  ipv4,
  sum,
} from '../../../support/base/packets';

function exchange(lab, ...packets: Buffer[]) {
  const replies = [];
  lab.host.listen((packet) => replies.push(Buffer.from(packet)));
  for (const packet of packets) lab.host.send(packet);
  lab.simulation.run(3);
  for (const reply of replies) expect([sum(reply.subarray(20)), reply.length <= 576]).toEqual([0xffff, true]);
  return [...replies];
}

const START = 3_976_214_400n << 32n;
const microsOf = (ntp: bigint) => (Number(ntp) / 2 ** 32) * 1e6;
const asking = (stamps: Buffer[]) =>
  Buffer.concat(stamps.flatMap((stamp, i) => [hex('0000'), stamp, Buffer.of(+(i === stamps.length - 1))]));
const toProxy = (about: string, fields = {}, from = '10.0.1.1') =>
  ipv4(253, infoRequest2003(about, fields), { to: '10.255.0.1', from });

it('a 2003 reply is laid out as section 2.2.2 draws it, with a point for each stamp in order', () => {
  const lab = chain([{ clock: { driftPpm: 50 } }]);
  const arrivedUs = lab.simulation.nowUs() + 1000;
  const stamp = exchange(lab, ipv4(253, echo2003(), { to: '10.0.1.2' }))[0].subarray(42, 47);
  const rest = Buffer.concat([address('10.255.0.1'), asking([hex('7777 000001'), stamp])]);
  const [reply] = exchange(lab, toProxy('10.0.1.2', { flags: 0xc1, rest }));
  expect(reply.subarray(12, 38)).toEqual(
    hex('0aff0001 0a000101  0000 0000 3000 10 14 00 c1 0000 1234 5678 0009'),
  );
  expect(reply.subarray(40, 52)).toEqual(hex('deadbeef 0a000102 0aff0001'));
  expect(reply.subarray(60, 84)).toEqual(hex('ffffffffffffffff  0000000000000000 0000 7777 000001 00'));
  expect(reply.subarray(92)).toEqual(Buffer.concat([hex('0000'), stamp, hex('00')]));
  const accuracyUs = microsOf(reply.readBigUInt64BE(52));
  expect(Math.abs(microsOf(reply.readBigUInt64BE(84) - START) - arrivedUs)).toBeLessThanOrEqual(accuracyUs);
  expect(accuracyUs).toBeLessThan(200);
});

it('a stamp that is still in the future when it is asked about is mapped, if it claims no better', () => {
  const lab = chain([{ nic: { stampJitterUs: 600_000 } }]);
  const answers = [];
  lab.host.listen((packet) => {
    const bytes = Buffer.from(packet);
    if (bytes.subarray(12, 16).equals(address('10.255.0.1'))) answers.push(bytes.readBigUInt64BE(64) !== 0n);
    else lab.host.send(toProxy('10.0.1.2', { flags: 0x40, rest: asking([bytes.subarray(42, 47)]) }));
  });
  for (let i = 0; i < 10; i++) {
    lab.host.send(ipv4(253, echo2003(), { to: '10.0.1.2' }));
    lab.simulation.run(2);
  }
  expect(answers).toEqual(Array(10).fill(true));
});

it('a 1998 reply has recent points and BER performance data', () => {
  const lab = chain([{}], { settleSeconds: 60 });
  const [reply] = exchange(lab, ipv4(254, infoRequest1998(), { to: '10.0.1.2' }));
  expect([reply.subarray(24, 28), reply.readUInt16BE(28), reply.subarray(32, 36)]).toEqual([
    hex('0021 0014'),
    reply.length - 20,
    address('10.0.1.2'),
  ]);
  expect(reply.readUInt16BE(30)).toBe(32 + 16 * 16);
  const reals = Array.from(
    { length: 16 },
    (_, i) => microsOf(reply.readBigUInt64BE(52 + 16 * i) - START) / 1e6,
  );
  expect(reals.map((seconds) => Math.round(seconds))).toEqual(
    Array.from({ length: 16 }, (_, i) => 30 + 2 * i),
  );
  expect(reply.subarray(20 + 288).toString('hex')).toMatch(
    new RegExp(
      `^3054 300e 06082b06010201010300 430217..
       300f 060a2b060102010202010a01 41011c  300f 060a2b060102010202010b01 410101
       300f 060a2b060102010202011001 410100  300f 060a2b060102010202011101 410100$`.replace(/\s/g, ''),
    ),
  );
});

it('performance data comes with the I flag, and too many stamps are cut to fit 576 bytes', () => {
  const lab = chain([{}]);
  const rest = Buffer.concat([hex('0904abcd ff000000'), asking(Array(50).fill(hex('0001 000000')))]);
  const [reply] = exchange(lab, toProxy('10.0.1.2', { flags: 0x60, rest }));
  expect([reply.readUInt16BE(30), reply[20 + reply.readUInt16BE(30)]]).toEqual([44 + 26 * 16, 0x30]);
});

it('an unknown interface gets accuracy 0 and no points; a damaged request gets nothing', () => {
  const lab = chain([{}]);
  expect(exchange(lab, toProxy('10.7.7.7'))[0].subarray(48)).toEqual(
    hex('0000000000000000 ffffffffffffffff'),
  );
  const unended = toProxy('10.0.1.2', { flags: 0x40, rest: hex('0000 0001 000000 00') });
  expect(
    exchange(lab, toProxy('10.0.1.2').fill(1, 45, 46), unended, toProxy('10.0.1.2', { flags: 0x80 })),
  ).toEqual([]);
  expect(lab.controller.responder.stats.malformed).toBe(3);
});

it('replies are limited for each source and overall', () => {
  const settings = { repliesPerSecond: 8, repliesPerSecondPerSource: 5 };
  const lab = chain([{ serial: { baud: 0 } }], { settings });
  const flood = ['10.0.1.1', '10.0.1.7'].flatMap((from) => Array(20).fill(toProxy('10.0.1.2', {}, from)));
  expect(exchange(lab, ...flood).map((reply) => reply[19])).toEqual([1, 1, 1, 1, 1, 7, 7, 7]);
  expect(lab.controller.responder.stats).toMatchObject({ answered: 8, limited: 32 });
});

it("the status gives each clock's drift within its stated error", () => {
  const lab = chain([{ clock: { driftPpm: -73 } }, { clock: { driftPpm: 100_000 } }], { settleSeconds: 40 });
  lab.controller.status().forEach(({ driftPpm, driftErrorPpm }, i) => {
    expect(Math.abs(driftPpm - [-73, 100_000][i])).toBeLessThanOrEqual(driftErrorPpm);
    expect(driftErrorPpm).toBeLessThan(20);
  });
});
