// pcap and pcapng, through the meter and an export. The last byte picks the chunk size and the ID function.
import assert from 'node:assert';
import { HopstampError } from '../../host/base/errors';
import { Exporter } from '../../host/passive/records/exporter';
import { CaptureMeter } from '../../host/passive/meter/capture-meter';
import { Meter } from '../../host/passive/meter/meter';
import { ID_FUNCTIONS } from '../../host/passive/meter/observation';
import { ethernet, ipv6, numbered, pcap, pcapngBlocks, steady } from '../support/base/captures';
import { hex, ipv4, udp } from '../support/base/packets';
import { LINK_SAMPLES } from '../support/passive/link-samples';
import { collecting, memoryTransport } from '../support/passive/passive';

export function fuzz(data: Buffer) {
  const [file, choice] = [data.subarray(0, -1), data.at(-1) ?? 0];
  const transport = memoryTransport();
  const meter = new Meter(new Exporter(transport), {
    idFunction: ID_FUNCTIONS[choice % 3],
    payloadBytes: choice % 65,
  });
  const parser = new CaptureMeter(meter).parser('fuzz');
  try {
    for (let at = 0; at < file.length; at += 1 + 8 * choice)
      parser.push(file.subarray(at, at + 1 + 8 * choice));
    parser.finish();
  } catch (error) {
    if (!(error instanceof HopstampError)) throw error;
  }
  const { read, metered, skippedBy } = meter.counts();
  assert.equal(
    Object.values(skippedBy).reduce((sum, count) => sum + count, metered),
    read,
  );
  const { take, importer, problems } = collecting({ onEach: undefined });
  take(transport.messages, { key: '', exporter: '', datagrams: false });
  assert.deepEqual([importer.stats.packets, problems], [metered, []]);
}

export function seeds() {
  const extended = ipv6(0, Buffer.concat([hex('2c00 0104 00000000  1100 0001 00000007'), udp(1, 2)]));
  const frames = [
    ethernet(numbered(1), '8100 0001'),
    ethernet(extended),
    ethernet(ipv4(6, Buffer.alloc(24), { options: hex('01010100') })),
  ];
  const sections = [false, true]
    .map(pcapngBlocks)
    .map((blocks) =>
      Buffer.concat([
        ...[blocks.section(), blocks.interface(1, 9, 5), blocks.interface(276, 0x8a)],
        ...frames.map((frame, i) => blocks.packet(i >> 1, 1n << 40n, frame)),
        blocks.block(3, hex('00000000')),
      ]),
    );
  const files = [
    pcap(steady(3), { nano: false }),
    pcap(
      frames.map((frame) => [0, frame]),
      { link: 1, big: true, snap: 70 },
    ),
    ...sections,
    ...LINK_SAMPLES.map(([, link, wrap]) => pcap([[0, wrap(numbered(1))]], { link })),
  ];
  return files.map((file, i) => Buffer.concat([file, Buffer.of(32 + i)]));
}
