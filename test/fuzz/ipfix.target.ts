// IPFIX files and captures of exports, through the collector and the matcher.
import assert from 'node:assert';
import { summaryLines } from '../../host/cli/passive/delay-table';
import { HopstampError } from '../../host/base/errors';
import { ExportReader } from '../../host/passive/ipfix/ipfix-file';
import { Matcher } from '../../host/passive/match/matcher';
import { OUTCOMES } from '../../host/passive/match/results';
import { isoTime } from '../../host/base/clocks/iso-time';
import { delayed, ipv6, pcap, steady, u32 } from '../support/base/captures';
import { hex, ipv4, udp, words } from '../support/base/packets';
import { asCapturedExport, collecting, exported, ipfixMessage, ipfixSet } from '../support/passive/passive';

export function fuzz(data: Buffer) {
  const matcher = new Matcher({
    mostPending: 16,
    recorded: data.length % 2 === 0,
    onPacket: ({ seconds, nanoseconds }) => isoTime(seconds, nanoseconds),
  });
  const { collector } = collecting({
    sinkFor: (domain) => (domain & 1 ? matcher.reference : matcher.monitor),
  });
  try {
    const reader = new ExportReader(collector);
    const parser = reader.parser('fuzz', data);
    for (let at = 0; at < data.length; at += 300) {
      parser.push(data.subarray(at, at + 300));
      matcher.advance();
    }
    parser.finish();
    reader.end('fuzz');
  } catch (error) {
    if (!(error instanceof HopstampError)) throw error;
  }
  collector.end();
  const summary = matcher.finish();
  const sum = (counts) => OUTCOMES.reduce((total, outcome) => total + counts[outcome], 0);
  const { reference, monitor } = summary.packets;
  assert(sum(summary) <= reference && sum(summary.reverse) <= monitor);
  // With no copies to hide behind another packet's result, each of the reference's is counted once.
  if (summary.reverse.ambiguous + summary.reverse.duplicates + summary.ambiguous === 0)
    assert.equal(sum(summary) + summary.reverse.matched + summary.reverse.referenceOnly, reference);
  const text = [
    ...summaryLines(summary, {
      classes: matcher.results.byClass(),
      flows: matcher.results.byFlow(),
      mostFlows: 10,
      byTraits: false,
    }),
    ...matcher.warnings(summary),
  ];
  assert.doesNotMatch(text.filter((line) => !line.includes('filter')).join(), /NaN|undefined|Infinity/);
}

export function seeds() {
  const capture = [...steady(2), [2000, ipv6(17, udp(1, 2))] as [number, Buffer]];
  const both = (options, meter = {}) =>
    Buffer.concat([
      ...exported(capture, options, meter),
      ...exported(delayed(capture, 9), { ...options, domain: 2 }, meter),
    ]);
  const types = [1, 3, 434, 2, 311, 8, 276, 1, 56, 6, 27, 16, 82, 65535, 150, 4, 152, 8, 154, 8];
  const foreign = ipfixMessage([
    ipfixSet(300, Buffer.alloc(70, 1)),
    ipfixSet(2, words(300, types.length / 2, ...types)),
    ipfixSet(2, words(300, 0, 2, 0)),
  ]);
  const segment = ipv4(6, Buffer.concat([words(9, 4739), u32(1, 0), hex('5010 ffff 0000 0000'), foreign]));
  return [
    both({}, { idFunction: 'plain' }),
    both({ profile: 'draft', scope: 'template' }),
    asCapturedExport(both({ scope: 'flow-template' }, { idFunction: 'sha256' })),
    foreign,
    pcap([[0, segment]]),
  ];
}
