import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Random } from '../../hal/mock/random';
import { MessageWriter } from '../../host/passive/ipfix/message-writer';
import { flowTemplate, packetTemplate } from '../../host/passive/records/templates';
import { START_SECONDS, ethernet, numbered, pcap, steady } from '../support/base/captures';
import { exported, memoryTransport } from '../support/passive/passive';
import { CLI } from '../support/base/path-and-time';

const FLOWS = 100;
const DELAY_NS = 2_500_000;

/** Ethernet frames of 82 bytes with random payloads. The monitor sees 99 in 100. */
function writeCapture(path: string, packets: number, perSecond: number, isMonitor: boolean) {
  const record = pcap([[0, ethernet(numbered(0))]]).subarray(24);
  const block = Buffer.alloc(record.length * 10_000, record);
  const [file, random] = [openSync(path, 'w'), new Random(1)];
  writeSync(file, pcap([], { link: 1 }));
  let at = 0;
  for (let n = 0; n < packets; n++) {
    const ns = Math.round((n * 1e9) / perSecond) + (isMonitor ? DELAY_NS : 0);
    block.writeUInt32LE(START_SECONDS + Math.floor(ns / 1e9), at);
    block.writeUInt32LE(ns % 1e9, at + 4);
    block.writeUInt16BE(n & 0xffff, at + 34);
    block.writeUInt16BE(5000 + random.below(FLOWS), at + 52);
    for (const offset of [58, 62]) block.writeUInt32BE(random.below(2 ** 32), at + offset);
    if (!isMonitor || n % 100 !== 50) at += record.length;
    if (at === block.length || n === packets - 1) at -= writeSync(file, block, 0, at);
  }
  closeSync(file);
}

function timed(program: string, args: string[]) {
  const start = performance.now();
  const result = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28 });
  return { ...result, seconds: (performance.now() - start) / 1000 };
}

function matching(folder: string, packets: number, perSecond: number, runs: number) {
  const files = ['reference', 'monitor'].map((name) => join(folder, name));
  files.forEach((path, i) => writeCapture(path, packets, perSecond, i === 1));
  const best = (run: () => ReturnType<typeof timed>) =>
    Array.from({ length: runs }, run).sort((a, b) => a.seconds - b.seconds)[0];
  const copies = files.map((path) => best(() => timed('tcpdump', ['-r', path, '-w', '/dev/null'])));

  const owd = best(() =>
    timed(process.execPath, ['-r', join(folder, 'peak.js'), CLI, 'owd', ...files, '--json']),
  );
  const {
    matched,
    lost,
    ambiguous,
    collisions,
    expectedCollisions,
    delayUs,
    packets: read,
  } = JSON.parse(owd.stdout.trim().split('\n').at(-1));
  if (
    delayUs.min !== DELAY_NS / 1000 ||
    delayUs.max !== delayUs.min ||
    matched + lost + ambiguous !== packets
  )
    throw new Error(`wrong results: ${owd.stdout.slice(-600)}`);
  const copySeconds = copies[0].seconds + copies[1].seconds;
  console.log(
    `2 × ${packets / 1e6} M packets at ${perSecond}/s: ${owd.seconds.toFixed(2)} s,`,
    `${((read.reference + read.monitor) / owd.seconds / 1e6).toFixed(2)} M packets read a second,`,
    copies[0].status === 0
      ? `${(owd.seconds / copySeconds).toFixed(1)} × tcpdump's ${copySeconds.toFixed(2)} s,`
      : 'no tcpdump,',
    `peak ${((Number(owd.stderr) * 1024) / 1e6).toFixed(0)} MB; ${lost} lost;`,
    `${collisions} ID collisions told apart and ${ambiguous / 2} not, ${expectedCollisions} expected`,
  );
}

/** The draft's example: one flow of 1,000 packets, against the same as one-packet flows. */
function saving() {
  const transport = memoryTransport({ datagrams: false, mostBytes: 65_535 });
  const split = Buffer.concat(exported(steady(1000), { profile: 'draft' }, {}, transport)).length;
  const layout = {
    records: 'packets',
    profile: 'draft',
    scope: 'template',
    idFunction: 'crc32',
    enterprise: 32473,
  } as const;
  const fields = [...flowTemplate(4, 'flow').fields.slice(1), ...packetTemplate(layout).fields];
  const recordBytes = fields.reduce((sum, { length }) => sum + length, 0);
  let flat = 0;
  const writer = new MessageWriter(1, 65_535, ({ length }) => (flat += length));
  writer.template({ id: 256, scopeFields: 0, fields });
  for (let n = 0; n < 1000; n++) {
    writer.record(256, recordBytes);
    for (let i = 0; i < recordBytes; i++) writer.u8(0);
  }
  writer.flush();
  console.log(
    `1,000 packets of one flow: ${split} bytes of IPFIX, against ${flat} as one-packet flows of ${recordBytes} bytes:`,
    `${(100 * (1 - split / flat)).toFixed(1)}% less`,
  );
}

/** How fast `owd` matches two captures, in how much memory, and how many bytes the split into flows and packets saves. */
export default function () {
  saving();
  const folder = mkdtempSync(join(tmpdir(), 'hopstamp-bench-'));
  try {
    writeFileSync(
      join(folder, 'peak.js'),
      "process.on('exit', () => console.error(process.resourceUsage().maxRSS))",
    );
    matching(folder, 1e6, 100_000, 5);
    matching(folder, 1e7, 100_000, 1);
    matching(folder, 1e7, 1_000_000, 1);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
