// What a network may send to a running probe, and to a controller that is sampling a node's clock.
// The first byte picks the dialect. Then come packets, each after its length in two bytes.
import assert from 'node:assert';
import { z } from 'zod';
import { IPMP98_CHECKSUM } from '../../firmware/wire/ipmp1998';
import { IPMP_CHECKSUM, IPMP_PACKET_ID, IPMP_SOURCE_PORT } from '../../firmware/wire/ipmp2003';
import { Simulation } from '../../hal/mock/simulation';
import { hopTable } from '../../host/cli/ipmp/hop-table';
import { serviceFields } from '../../host/ipmp/controller/config';
import { NodeSession } from '../../host/ipmp/controller/node-session';
import { writeChecksum } from '../../host/base/net/ipv4';
import { probeOptionsSchema } from '../../host/ipmp/probe/options';
import { ProbeRun } from '../../host/ipmp/probe/probe-run';
import { chain } from '../support/lab/chain';

const OPTIONS = { count: 3, intervalSeconds: 0.001, size: 96, sourcePort: 7, performanceData: true };
const ENDS = { source: '10.0.1.1', target: '10.0.2.2' };
const DIALECTS = ['2003', '1998'] as const;
const settings = DIALECTS.map((dialect) => probeOptionsSchema.parse({ ...OPTIONS, ...ENDS, dialect }));
const service = { ...z.object(serviceFields).parse({}), proxy: ENDS.source };

/** Puts the checksums right, or hardly any input would get past them. */
function sealed(packet: Buffer) {
  if (packet.length < 40) return packet;
  packet.writeUInt16BE(packet.length, 2);
  writeChecksum(packet, 10, 0, 20);
  writeChecksum(packet, { 1: 22, 254: IPMP98_CHECKSUM }[packet[9]] ?? IPMP_CHECKSUM, 20);
  return packet;
}

export function fuzz(data: Buffer) {
  const clock = new Simulation({ startsAt: new Date('2026-01-01T00:00:05Z') });
  let toProbe, toSession, sample: Buffer;
  const run = new ProbeRun(
    settings[(data[0] ?? 0) & 1],
    { send: (_, onSent) => onSent?.(clock.nowUs()), listen: (it) => (toProbe = it) },
    clock,
  );
  const port = {
    send: (packet, onSent) => ((sample = packet), onSent(clock.nowUs())),
    listen: (it) => (toSession = it),
  };
  const session = new NodeSession(
    { name: 'n', addresses: [ENDS.target], wanderPpm: 10 },
    service,
    port,
    clock,
    () => undefined,
  );
  for (
    let at = 1, packets = 0;
    at + 2 <= data.length && packets < 32;
    at += 2 + data.readUInt16BE(at), packets++
  ) {
    clock.run(0.13);
    const packet = Buffer.from(data.subarray(at + 2, at + 2 + data.readUInt16BE(at)));
    toProbe(sealed(packet), clock.nowUs());
    // The session's port and ids are random, so the packet is given those of its last sample.
    for (const field of [IPMP_SOURCE_PORT, IPMP_PACKET_ID])
      sample.copy(packet, Math.min(field, packet.length), field, field + 2);
    toSession(sealed(packet), clock.nowUs());
    for (const point of session.history.recentPoints(4))
      assert(Number.isFinite(point.hostUs) && point.errorUs > 0);
  }
  session.stop();
  assert(clock.runUntil(() => run.done, 20));
  const summary = run.summary();
  assert(summary.sent === 3 && summary.received + summary.lost === 3);
  for (const line of hopTable(summary)) assert(!/NaN|Infinity|undefined/.test(line), line);
}

export function seeds() {
  return [...DIALECTS.map((dialect) => ({ dialect })), { ttl: 1 }].map((options, i) => {
    const lab = chain([{}, {}]);
    const parts = [Buffer.of(i)];
    lab.host.listen((packet) =>
      parts.push(Buffer.of(packet.length >> 8, packet.length), Buffer.from(packet)),
    );
    lab.probe({ ...OPTIONS, ...options });
    return Buffer.concat(parts);
  });
}
