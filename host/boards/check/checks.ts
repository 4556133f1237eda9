// What every port of the firmware must do.
import * as control from '../../../firmware/wire/control';
import { ICMP_TIME_EXCEEDED, IP_CHECKSUM, IP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import type { Dialect } from '../../ipmp/messages/dialect';
import { readEcho } from '../../ipmp/messages/echo-reader';
import type { Echo } from '../../ipmp/messages/echo-reader';
import { checksumHolds, readPlainPacket } from '../../base/net/ipv4';
import { BEYOND, BOARD, TESTER } from './bench';
import type { Bench } from './bench';
import { START_TTL, countingPacket, pingPacket, probePacket } from './packets';

export class CheckFailure extends Error {}

export interface Check {
  name: string;
  /** Why this board cannot be asked. */
  skip?: (bench: Bench) => string | false;
  /** Throws a CheckFailure. */
  run: (bench: Bench) => Promise<void>;
}

const BURST_PACKETS = 16;
const NO_SUCH_TYPE = 0x7f;

export function must(holds: unknown, otherwise: string): asserts holds {
  if (!holds) throw new CheckFailure(otherwise);
}

async function answerTo(bench: Bench, packet: Buffer): Promise<Buffer> {
  const answer = await bench.exchange(packet);
  must(answer, 'nothing came back');
  must(readPlainPacket(answer.bytes), 'what came back has a bad IP header');
  return answer.bytes;
}

export function echoIn(packet: Buffer, dialect: Dialect = '2003'): Echo {
  const echo = readEcho(packet, dialect);
  must(typeof echo === 'object', 'the probe came back damaged');
  return echo;
}

async function forwardsIntact(bench: Bench, length: number): Promise<void> {
  const forwarded = await answerTo(bench, countingPacket(length));
  must(forwarded.equals(countingPacket(length, START_TTL - 1)), 'the packet was changed on the way');
}

async function stampsAndEchoes(bench: Bench, dialect: Dialect): Promise<void> {
  for (const destination of [BEYOND, BOARD]) {
    const packet = await answerTo(bench, probePacket(1, destination, dialect));
    const { isReply, records } = echoIn(packet, dialect);
    const [first] = records;
    must(isReply === (destination === BOARD), 'a request and a reply were confused');
    must(
      readPlainPacket(packet)!.destination === (isReply ? TESTER : BEYOND),
      'it went to the wrong address',
    );
    must(first?.address === BOARD && first.stamp !== undefined, 'it has no stamp from the board');
  }
}

async function refuses(bench: Bench, type: number, body: Uint8Array, reason: number): Promise<void> {
  const outcome = await bench.session.link.ask({ type, body });
  must(outcome.kind === 'refused' && outcome.reason === reason, `got ${outcome.kind}`);
}

async function losses(bench: Bench): Promise<Record<string, number>> {
  const counters = await bench.counters();
  must(counters, 'the counters cannot be read');
  return counters.dropped;
}

const total = (counts: Record<string, number>): number => Object.values(counts).reduce((a, b) => a + b);
const needsWire = ({ target }: Bench): string | false => !target.wire && 'needs --slip';

export const CHECKS: readonly Check[] = [
  {
    name: 'the control link recovers from noise and half a frame',
    async run(bench) {
      // In the middle of a request, this spoils that too, and it is tried again.
      bench.target.control.write(Buffer.from('boot banner\xc0\x01\x01\x00\xdb', 'latin1'));
      must(await bench.counters(), 'it no longer answers');
    },
  },
  {
    name: 'an unknown message is refused',
    run: (bench) => refuses(bench, NO_SUCH_TYPE, new Uint8Array(0), control.REFUSED_TYPE),
  },
  {
    name: 'a bad configuration is refused',
    run: (bench) =>
      refuses(bench, control.MESSAGE_TRIAL_CONFIGURATION, Uint8Array.of(0, 1, 255), control.REFUSED_BODY),
  },
  {
    name: 'every byte value is forwarded intact',
    run: (bench) => forwardsIntact(bench, IP_HEADER_BYTES + 256),
  },
  {
    name: 'the largest packet is forwarded intact',
    run: (bench) => forwardsIntact(bench, bench.largestPacket()),
  },
  { name: 'a short packet after a long one carries nothing over', run: (bench) => forwardsIntact(bench, 29) },
  {
    name: 'a bad header checksum is dropped and counted',
    async run(bench) {
      const before = (await losses(bench))['badIpChecksum']!;
      const packet = countingPacket(40);
      packet[IP_CHECKSUM] = ~packet[IP_CHECKSUM]!;
      bench.send(packet);
      await forwardsIntact(bench, 41);
      must((await losses(bench))['badIpChecksum'] === before + 1, 'it was not counted once');
    },
  },
  {
    name: 'a spent TTL brings an ICMP error',
    async run(bench) {
      const error = await answerTo(bench, countingPacket(40, 1));
      must(error.readUInt16BE(IP_HEADER_BYTES) === ICMP_TIME_EXCEEDED, 'something else came back');
      must(checksumHolds(error, IP_HEADER_BYTES), 'its checksum is bad');
    },
  },
  {
    name: 'ping is answered',
    async run(bench) {
      const reply = await answerTo(bench, pingPacket());
      must(
        reply[IP_HEADER_BYTES] === 0 && checksumHolds(reply, IP_HEADER_BYTES),
        'that is no good echo reply',
      );
      must(reply.subarray(24).equals(pingPacket().subarray(24)), 'its data was changed');
    },
  },
  { name: '2003 probes are stamped and echoed', run: (bench) => stampsAndEchoes(bench, '2003') },
  {
    name: '1998 probes are stamped and echoed',
    skip: ({ hello }) => !(hello.capabilities & control.CAN_IPMP_1998) && 'built without 1998',
    run: (bench) => stampsAndEchoes(bench, '1998'),
  },
  {
    name: 'a probe with no room passes unstamped',
    async run(bench) {
      must(
        echoIn(await answerTo(bench, probePacket(2, BEYOND, '2003', 8))).records.length === 0,
        'it has a record',
      );
    },
  },
  {
    name: 'a transmit stamp follows the receive stamp',
    skip: needsWire,
    async run(bench) {
      const { records } = echoIn(await answerTo(bench, probePacket(3)));
      must(records.map(({ location }) => location).join() === 'receive,transmit', 'one is missing');
      must(BigInt.asIntN(48, records[1]!.stamp! - records[0]!.stamp!) >= 0n, 'it is the earlier');
    },
  },
  {
    name: 'a burst comes through whole and in order, or is counted as dropped',
    skip: needsWire,
    async run(bench) {
      const before = total(await losses(bench));
      const ids: number[] = [];
      for (let id = 0; id < BURST_PACKETS; id++) bench.send(probePacket(id));
      while (ids.length < BURST_PACKETS) {
        const arrival = await bench.nextArrival();
        if (!arrival) break;
        ids.push(echoIn(arrival.bytes).id);
      }
      must(ids.length > 0, 'nothing came back');
      must(
        ids.every((id, i) => id > (ids[i - 1] ?? -1)),
        'packets were repeated or out of order',
      );
      must(
        ids.length === BURST_PACKETS || total(await losses(bench)) > before,
        'some were lost, and none counted',
      );
    },
  },
];
