// Test packets, as probes to both reflectors and as replies to a sender. The first byte picks the mode.
import assert from 'node:assert';
import { twampTable } from '../../host/cli/twamp/twamp-table';
import { LightReflector } from '../../host/twamp/server/light-reflector';
import { MODES } from '../../host/twamp/wire/modes';
import { Reflecting } from '../../host/twamp/server/reflecting';
import { serverOptionsSchema } from '../../host/twamp/server/server-options';
import { SessionReflector } from '../../host/twamp/server/session-reflector';
import { TLV_NAMES } from '../../host/twamp/client/probe-packet';
import { SessionSender } from '../../host/twamp/client/session-sender';
import { TestPackets } from '../../host/twamp/wire/test-packets';
import { PEER, fakeNetwork } from '../support/twamp/twamp-fuzzing';
import { reflectorPacket, senderPacket, tlv } from '../support/twamp/twamp-packets';

const settings = serverOptionsSchema.parse({ passPhrases: new Map([['a', Buffer.of(1)]]) });
const keys = { aes: Buffer.alloc(16, 1), hmac: Buffer.alloc(32, 2) };

const ALL_TLVS = Buffer.concat([
  ...[tlv(4, 4, 0), tlv(7, 16, 0), tlv(3, 4, 0), tlv(5, 12, 0)],
  tlv(2, Buffer.concat([Buffer.alloc(4), tlv(7, 16), tlv(4, 16)]), 0),
]);

/** Each packet follows its length, in one byte. */
function* packetsIn(data: Buffer) {
  for (let at = 1; at < data.length; at += 1 + data[at]) yield data.subarray(at + 1, at + 1 + data[at]);
}

export async function fuzz(data: Buffer) {
  const { clock, openUdp } = fakeNetwork();
  const mode = MODES[(data[0] ?? 0) % 4];
  const [light, session, sending] = await Promise.all([PEER, PEER, PEER].map(openUdp));
  const reflecting = new Reflecting(settings, clock);
  const packets = TestPackets.forTwamp(mode, clock, keys);
  new LightReflector(light, clock, reflecting, settings, ['open', 'authenticated']).listen();
  const parts = { request: { startTime: 0n, dscp: 0 }, sender: PEER, refwaitSeconds: 900 };
  new SessionReflector({ ...parts, socket: session, packets, clock, reflecting }).start();
  const slots = [{ seconds: 0, exponential: false }];
  const plan = {
    mode: data[0] & 4 ? 'light' : mode,
    light: mode === 'open' && data[0] & 4,
    stamp: mode === 'open' && data[0] & 4 ? { ssid: 1, tlvs: TLV_NAMES } : undefined,
    ecn: 0,
    reflector: PEER,
    count: 8,
    slots,
    paddingBytes: 0,
    dscp: 0,
    timeoutUs: 30_000,
    lingerUs: 0,
  };
  const sender = new SessionSender(plan, sending, packets, clock, {});
  sender.start(0);

  for (const packet of packetsIn(data)) {
    clock.run(0.005);
    for (const socket of [light, session, sending])
      socket.deliver({
        ...PEER,
        bytes: Buffer.from(packet),
        atUs: clock.nowUs(),
        ttl: packet[0],
        tos: packet[1],
      });
    for (const { bytes } of light.sent.splice(0)) assert.equal(bytes.length, Math.max(41, packet.length));
    for (const { bytes } of session.sent.splice(0))
      assert(!packets.isSigned && bytes.length === Math.max(41, packet.length));
  }
  clock.run(1);
  assert.equal(reflecting.dropped.internalError, 0);
  const summary = sender.summary();
  const { sent, received, lost, forward, reverse, rttUs } = summary;
  assert(
    sender.done &&
      sent === 8 &&
      received + lost === 8 &&
      forward.lost + reverse.lost <= lost &&
      !(rttUs?.min < 0),
  );
  for (const line of twampTable(summary)) assert(line.length <= 80 && !/NaN|Infinity/.test(line), line);
}

export function seeds() {
  // The fake socket stamps nothing, so a reply quotes a time of 0.
  const reply = (sequence: number, fields = {}) =>
    reflectorPacket(senderPacket(sequence, undefined, 0n), fields);
  const packets = [
    senderPacket(),
    reply(0),
    reply(3, { sequence: 2 }),
    reply(2, { estimate: 0xc001 }),
    reply(3),
    Buffer.alloc(112),
    Buffer.concat([Buffer.concat([reply(4)], 44), ALL_TLVS]),
  ];
  return [0, 1, 3, 7].map((mode) =>
    Buffer.concat([Buffer.of(mode), ...packets.flatMap((bytes) => [Buffer.of(bytes.length), bytes])]),
  );
}
