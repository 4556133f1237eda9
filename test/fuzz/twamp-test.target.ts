// Test packets, as probes to both reflectors and as replies to a sender. The first byte picks the mode.
import assert from 'node:assert';
import { twampTable } from '../../host/cli/twamp/twamp-table';
import { reflectLight } from '../../host/twamp/server/light-reflector';
import { MODES } from '../../host/twamp/wire/modes';
import { Reflecting } from '../../host/twamp/server/reflecting';
import { serverOptionsSchema } from '../../host/twamp/server/server-options';
import { SessionReflector } from '../../host/twamp/server/session-reflector';
import { SessionSender } from '../../host/twamp/client/session-sender';
import { TestPackets } from '../../host/twamp/wire/test-packets';
import { PEER, fakeNetwork } from '../support/twamp/twamp-fuzzing';
import { reflectorPacket, senderPacket } from '../support/twamp/twamp-packets';

const settings = serverOptionsSchema.parse({});
const keys = { aes: Buffer.alloc(16, 1), hmac: Buffer.alloc(32, 2) };

/** Each packet follows its length, in one byte. */
function* packetsIn(data: Buffer) {
  for (let at = 1; at < data.length; at += 1 + data[at]) yield data.subarray(at + 1, at + 1 + data[at]);
}

export async function fuzz(data: Buffer) {
  const { clock, openUdp } = fakeNetwork();
  const mode = MODES[(data[0] ?? 0) % 4];
  const [light, session, sending] = await Promise.all([PEER, PEER, PEER].map(openUdp));
  const reflecting = new Reflecting(settings, clock);
  const packets = new TestPackets(mode, clock, keys);
  reflectLight(light, clock, reflecting);
  const parts = { request: { startTime: 0n, dscp: 0 }, sender: PEER, refwaitSeconds: 900 };
  new SessionReflector({ ...parts, socket: session, packets, clock, reflecting }).start();
  const slots = [{ seconds: 0, exponential: false }];
  const plan = {
    mode: data[0] & 4 ? 'light' : mode,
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
      socket.deliver({ ...PEER, bytes: Buffer.from(packet), atUs: clock.nowUs(), ttl: packet[0] });
    for (const { bytes } of light.sent.splice(0)) assert.equal(bytes.length, Math.max(41, packet.length));
    for (const { bytes } of session.sent.splice(0))
      assert(!packets.isSigned && bytes.length === Math.max(41, packet.length));
  }
  clock.run(1);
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
  ];
  return [0, 1, 3, 7].map((mode) =>
    Buffer.concat([Buffer.of(mode), ...packets.flatMap((bytes) => [Buffer.of(bytes.length), bytes])]),
  );
}
