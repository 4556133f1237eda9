import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MessageWriter } from '../../host/passive/ipfix/message-writer';
import { flowTemplate, packetTemplate } from '../../host/passive/records/templates';
import { steady } from '../support/base/captures';
import { DELAY_NS, writeTcp, writeUdp } from '../support/passive/large-captures';
import { exported, memoryTransport } from '../support/passive/passive';
import { CLI } from '../support/base/path-and-time';

function timed(program: string, args: string[]) {
  const start = performance.now();
  const result = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 1 << 28 });
  return { ...result, seconds: (performance.now() - start) / 1000 };
}

/** Runs of tcpdump and of owd take turns, and the best of each is kept, so that both meet the same machine. */
function matching(
  folder: string,
  name: string,
  runs: number,
  write: (paths: string[]) => { lost: number; reverseLost: number },
) {
  const files = ['reference', 'monitor'].map((each) => join(folder, each));
  const truth = write(files);
  spawnSync('sync', files);
  const rounds = Array.from({ length: runs }, () => ({
    copies: files.map((path) => timed('tcpdump', ['-r', path, '-w', '/dev/null'])),
    owd: timed(process.execPath, ['-r', join(folder, 'peak.js'), CLI, 'owd', ...files, '--json']),
  }));
  const owd = rounds.map((each) => each.owd).sort((a, b) => a.seconds - b.seconds)[0];
  const copySeconds = Math.min(...rounds.map(({ copies }) => copies[0].seconds + copies[1].seconds));
  const summary = JSON.parse(owd.stdout.trim().split('\n').at(-1));
  const { lost, reverse, delayUs, errorUs, packets } = summary;
  if (
    lost !== truth.lost ||
    reverse.lost !== truth.reverseLost ||
    Math.abs(delayUs.min - DELAY_NS / 1000) > (errorUs === null ? 0 : 10)
  )
    throw new Error(`wrong results: ${JSON.stringify(summary)}`);
  const [peakKib, cpuUs] = owd.stderr.trim().split('\n').at(-1).split(' ').map(Number);
  console.log(
    `${name}: ${owd.seconds.toFixed(2)} s (${(cpuUs / 1e6).toFixed(2)} s of CPU),`,
    `${((packets.reference + packets.monitor) / owd.seconds / 1e6).toFixed(2)} M packets read a second,`,
    rounds[0].copies[0].status === 0
      ? `${(owd.seconds / copySeconds).toFixed(1)} × tcpdump's ${copySeconds.toFixed(2)} s,`
      : 'no tcpdump,',
    `peak ${((peakKib * 1024) / 1e6).toFixed(0)} MB`,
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
      `process.on('exit', () => {
        const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
        console.error(maxRSS + ' ' + (userCPUTime + systemCPUTime));
      })`,
    );
    matching(folder, 'UDP one way, 1 M packets at 100,000/s', 5, (paths) => writeUdp(paths, 1e6, 1e5));
    matching(folder, 'UDP one way, 10 M at 100,000/s', 2, (paths) => writeUdp(paths, 1e7, 1e5));
    matching(folder, 'UDP one way, 10 M at 1,000,000/s', 2, (paths) => writeUdp(paths, 1e7, 1e6));
    matching(folder, 'TCP both ways, NAT and wrong clocks, 10 M at 100,000/s', 2, (paths) =>
      writeTcp(paths, 1e7, 1e5),
    );
    matching(folder, 'The same, with 10 segments as one at the reference', 2, (paths) =>
      writeTcp(paths, 1e7, 1e5, 10),
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}
