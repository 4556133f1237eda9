// The other end here is written from RFC 4656's text, straight on node:crypto.
import { createCipheriv, createDecipheriv, createHmac, pbkdf2Sync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { TestPackets } from '../../../host/twamp/wire/test-packets';
import { hex } from '../../support/base/packets';
import { until } from '../../support/base/programs';
import { ALICE, KEYED, SECRET, dial, measure, serve, udpPeer } from '../../support/twamp/twamp';
import { START, long, request } from '../../support/twamp/twamp-packets';

const [AES_KEY, HMAC_KEY, CLIENT_IV] = [Buffer.alloc(16, 1), Buffer.alloc(32, 2), Buffer.alloc(16, 3)];
const ZEROS = Buffer.alloc(16);
const encrypt = (key, bytes) => createCipheriv('aes-128-cbc', key, ZEROS).setAutoPadding(false).update(bytes);
const decrypt = (key, bytes) =>
  createDecipheriv('aes-128-cbc', key, ZEROS).setAutoPadding(false).update(bytes);
const hmac = (key, ...parts) => createHmac('sha1', key).update(Buffer.concat(parts)).digest().subarray(0, 16);

async function secureControl(server, mode: number) {
  const control = dial(server);
  const greeting = await control.read(64);
  const key = pbkdf2Sync(SECRET, greeting.subarray(32, 48), greeting.readUInt32BE(48), 16, 'sha1');
  const token = encrypt(key, Buffer.concat([greeting.subarray(16, 32), AES_KEY, HMAC_KEY]));
  const start = await control.ask(
    Buffer.concat([long(mode), Buffer.concat([Buffer.from('alice')], 80), token, CLIENT_IV]),
    48,
  );
  const sending = createCipheriv('aes-128-cbc', AES_KEY, CLIENT_IV).setAutoPadding(false);
  const receiving = createDecipheriv('aes-128-cbc', AES_KEY, start.subarray(16, 32)).setAutoPadding(false);
  let uncovered = receiving.update(start.subarray(32));
  async function ask(message: Buffer, length: number, hmacKey = HMAC_KEY) {
    const body = message.subarray(0, -16);
    const answer = receiving.update(
      await control.ask(sending.update(Buffer.concat([body, hmac(hmacKey, body)])), length),
    );
    // The first HMAC covers the end of Server-Start too.
    if (answer.length > 0)
      expect(answer.subarray(-16)).toEqual(hmac(HMAC_KEY, uncovered, answer.subarray(0, -16)));
    uncovered = hex('');
    return answer;
  }
  return { ask };
}

describe.each([
  ['authenticated', 2, 16, 16],
  ['encrypted', 4, 32, 96],
])('in %s mode', (_, mode, probeCovered, replyCovered) => {
  async function session() {
    const server = await serve(KEYED);
    const [control, sender] = [await secureControl(server, mode), await udpPeer()];
    const accepted = await control.ask(request({ senderPort: sender.port }), 48);
    await control.ask(START, 32);
    const sid = accepted.subarray(4, 20);
    const aesKey = createCipheriv('aes-128-ecb', sid, null).update(AES_KEY);
    const hmacKey = encrypt(sid, HMAC_KEY);
    function probe(sequence: number) {
      const clear = Buffer.concat([
        long(sequence),
        Buffer.alloc(12),
        hex('deadbeef 00c0ffee 8a05 000000000000'),
      ]);
      const covered = clear.subarray(0, probeCovered);
      return Buffer.concat([encrypt(aesKey, covered), clear.subarray(probeCovered), hmac(hmacKey, covered)]);
    }
    function open(reply: Buffer) {
      const covered = decrypt(aesKey, reply.subarray(0, replyCovered));
      expect(reply.subarray(96)).toEqual(hmac(hmacKey, covered));
      return Buffer.concat([covered, reply.subarray(replyCovered, 96)]).toString('hex');
    }
    return { server, sender, port: accepted.readUInt16BE(2), probe, open };
  }

  it('a reply is the 112 bytes of the figure, each encrypted by itself', async () => {
    const { sender, port, probe, open } = await session();
    for (const sequence of [0, 1, 2]) {
      const reply = await sender.ask(probe(7), port);
      expect(reply).toHaveLength(112);
      const figure = `^0000000${sequence} 0{24} .{16} .{4} 0{12} .{16} 0{16} 00000007 0{24} deadbeef00c0ffee 8a05 0{12} .. 0{30}$`;
      expect(open(reply)).toMatch(new RegExp(figure.replaceAll(' ', '')));
    }
  });

  it('a probe with any covered byte changed is never reflected, nor is a reply, and the session goes on', async () => {
    const { server, sender, port, probe, open } = await session();
    const places = [...Array(48).keys()].filter((at) => at < probeCovered || at >= 32);
    for (const at of places)
      sender.send(
        probe(0).map((byte, i) => (i === at ? byte ^ 1 : byte)),
        port,
      );
    const reply = await sender.ask(probe(9), port);
    expect(open(reply)).toMatch(/^00000000.{88}00000009/);
    sender.send(reply, port);
    await until(() => server.counters().dropped.badHmac === places.length + 1);
    expect(server.counters().reflected).toBe(1);
  });
});

it('an encrypted packet whose sealing was interrupted is sealed again, with a true time', () => {
  const readings = [0, 5000, 5000, 5001];
  const clock = { nowUs: () => readings.shift() ?? 6000, wallOffsetNs: () => 0n };
  const packets = TestPackets.forTwamp('encrypted', clock, { aes: AES_KEY, hmac: HMAC_KEY });
  const packet = Buffer.concat([long(9)], 48);
  let sentUs;
  packets.send({ sendAt: (_bytes, _to, dueUs) => (sentUs = dueUs) }, packet, 48, {});
  const clear = decrypt(AES_KEY, packet.subarray(0, 32));
  expect([clear.readUInt32BE(0), packet.subarray(32)]).toEqual([9, hmac(HMAC_KEY, clear)]);
  expect([sentUs >= 5000, Math.round((clear.readUInt32BE(20) / 2 ** 32) * 1e6)]).toEqual([true, sentUs]);
});

it('a command with a wrong HMAC is not obeyed, and ends the connection', async () => {
  const server = await serve(KEYED);
  expect(await (await secureControl(server, 8)).ask(request(), 48, AES_KEY)).toHaveLength(0);
  expect([server.counters().sessions, server.events]).toEqual([0, [expect.stringContaining('wrong HMAC')]]);
});

it('a client that has authenticated cannot name a third party as the sender either', async () => {
  const control = await secureControl(await serve(KEYED), 8);
  expect((await control.ask(request({ sender: '127.0.0.9' }), 48))[0]).toBe(1);
});

it('a wrong pass-phrase and an unknown identity get the same answer, and neither is logged', async () => {
  const server = await serve(KEYED);
  for (const wrong of [{ passPhrase: Buffer.from('hunter2') }, { identity: 'hunter2' }])
    await expect(measure(server, { ...ALICE, ...wrong })).rejects.toThrow(
      /\(Accept 1\): check the identity and its pass-phrase$/,
    );
  await until(() => server.events.length === 2);
  expect(server.events.join()).not.toMatch(/hunter2|correct horse/);
  expect(server.counters().authenticationFailures).toBe(2);
});
