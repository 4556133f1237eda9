import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { openTransport } from '../../../host/passive/ipfix/transports';
import { Exporter } from '../../../host/passive/records/exporter';
import { delayed, pcap, saved, steady } from '../../support/base/captures';
import { certificates } from '../../support/base/certificates';
import { hex, words } from '../../support/base/packets';
import { asCapturedExport, ipfixMessage, ipfixSet, meterInto } from '../../support/passive/passive';
import { exchanges } from '../../support/passive/two-way';
import {
  CLI,
  hopstamp,
  jsonLines,
  lacks,
  run,
  scratch,
  startHopstamp,
  until,
} from '../../support/base/programs';

function twoCaptures(count = 200) {
  const folder = scratch();
  const monitor = delayed(steady(count), 1500).filter((_, i) => i % 20 !== 7);
  return {
    folder,
    near: saved(folder, 'near.pcap', pcap(steady(count))),
    far: saved(folder, 'far.pcap', pcap(monitor)),
  };
}
const RESULT = {
  type: 'summary',
  format: 1,
  matched: 190,
  lost: 10,
  duplicates: 0,
  ambiguous: 0,
  delayUs: { min: 1500, max: 1500 },
};
const summaryOf = ({ stdout }) => jsonLines(stdout).at(-1);

async function collector(transport: string, ...flags: string[]) {
  const running = startHopstamp([
    'collect',
    '--listen',
    `${transport}://127.0.0.1:0`,
    '--metrics',
    '0',
    '--json',
    ...flags,
  ]);
  await running.says(/collecting on/);
  const scrape = async () => (await fetch(/http:\S+/.exec(running.stderr)[0])).text();
  return { running, scrape, url: /collecting on (\S+)/.exec(running.stderr)[1] };
}

test('owd prints a table, JSON Lines or CSV', () => {
  const { near, far } = twoCaptures();
  const text = hopstamp(['owd', near, far, '--protocol', 'udp', '--clock-error', '0.00025']);
  expect([text.status, text.stderr]).toEqual([0, '']);
  expect(text.stdout).toMatch(/^udp 10.0.1.1:4000 > 10.0.2.2:5001\n +190 +10( +1\.50){4}$/m);
  expect(text.stdout).toMatch(/190 matched, 10 lost \(5%\).*\nfilter: protocol 17\n.*\n.*±0\.25 ms/);
  expect(Math.max(...text.stdout.split('\n').map(({ length }) => length))).toBeLessThanOrEqual(80);
  const lines = jsonLines(hopstamp(['owd', near, far, '--json', '--packets']).stdout);
  expect(lines.slice(200)).toMatchObject([
    { type: 'interval' },
    { type: 'flow' },
    { type: 'class', dscp: 0 },
    RESULT,
  ]);
  expect(lines[7]).toMatchObject({
    time: '2026-01-01T00:00:00.007000000Z',
    outcome: 'lost',
    flow: { sourcePort: 4000 },
  });
  const rows = hopstamp(['owd', near, far, '--csv']).stdout.trim().split('\n');
  expect([rows.length, rows[1]]).toEqual([
    201,
    expect.stringMatching(/Z,matched,1500,,0,0x\w{8},10.0.1.1,4000,10.0.2.2,5001,17,0,forward$/),
  ]);
});

test('both directions reach the table, the CSV, the JSON and the metrics', async () => {
  const folder = scratch();
  const traffic = exchanges({ outUs: () => 3000, backUs: (n) => (n % 5 === 2 ? undefined : 7000) });
  const [near, far] = traffic.map((each, i) => saved(folder, `${i}`, pcap(each)));
  expect(hopstamp(['owd', near, far]).stdout).toMatch(
    /^forward, [^]*^all +200 +0( +3\.000){4}\n\nreverse, [^]*^all +160 +40( +7\.000){4}$[^]*^reverse: 160 matched, 40 lost \(20%\)/m,
  );
  expect(
    hopstamp(['owd', near, far, '--csv']).stdout.match(/,lost,.*,10.0.2.2,5001,.*,reverse$/gm).length,
  ).toBe(40);
  const { running, url, scrape } = await collector(
    'tcp',
    '--reference',
    '1',
    '--monitor',
    '2',
    '--window',
    '0.1',
  );
  [near, far].forEach((path, i) => hopstamp(['meter', '-r', path, '--export', url, '--domain', `${i + 1}`]));
  await until(async () => /collector_packets_total 760/.test(await scrape()));
  await until(async () => /reverse_packets_total\{outcome="lost"\} (39|40)/.test(await scrape()));
  expect(await scrape()).toMatch(/one_way_reverse_delay_seconds_bucket\{le="0.01",dscp="0"\} 1\d\d/);
  await running.stop();
  expect(summaryOf(running)).toMatchObject({
    lost: 0,
    reverse: { lost: 40, delayUs: { max: 7000 } },
    warnings: [],
  });
});

test('owd takes IPFIX in either profile, gzip and standard input alike', () => {
  const { folder, near, far } = twoCaptures();
  const [a, b] = [join(folder, 'a'), join(folder, 'b')];
  expect(summaryOf(hopstamp(['meter', '-r', near, '-w', a, '--json']))).toMatchObject({
    read: 200,
    metered: 200,
    skipped: 0,
  });
  hopstamp(['meter', '-r', '-', '-w', b, '--profile', 'draft', '--scope', 'template'], {
    input: gzipSync(readFileSync(far)),
  });
  expect(summaryOf(hopstamp(['owd', a, b, '--json', '--destination-port', '5000-5002']))).toMatchObject(
    RESULT,
  );
  expect(
    summaryOf(hopstamp(['owd', '-', far, '--json'], { input: gzipSync(readFileSync(a)) })),
  ).toMatchObject(RESULT);
  const none = hopstamp(['owd', a, b, '--json', '--dscp', '5']);
  expect([none.status, summaryOf(none).lost]).toEqual([1, 0]);
});

test('owd stays in step over files of many chunks and unequal density', () => {
  const folder = scratch();
  const reference = steady(30_000);
  const monitor = delayed(reference, 40).filter((_, i) => i % 7 === 0 || i > 20_000);
  const files = [reference, monitor].map((each, i) => saved(folder, `${i}`, pcap(each)));
  expect(summaryOf(hopstamp(['owd', ...files, '--json', '--window', '0.001']))).toMatchObject({
    matched: monitor.length,
    lost: 30_000 - monitor.length,
  });
});

test.each([
  [
    'standard',
    {
      flowStartNanoseconds: '2026-01-01T00:00:00.000000000Z',
      flowEndNanoseconds: '2026-01-01T00:00:00.001500000Z',
    },
  ],
  ['draft', { packetTimestamp: '2026-01-01T00:00:00.000000000Z', packetDelayNanoseconds: 1_500_000 }],
])('delays are exported again, in the %s profile', (profile, fields) => {
  const { folder, near, far } = twoCaptures();
  hopstamp(['owd', near, far, '-w', join(folder, 'delays'), '--profile', profile]);
  const delays = jsonLines(hopstamp(['collect', '-r', join(folder, 'delays'), '--json']).stdout).filter(
    ({ flow }) => flow,
  );
  expect([delays.length, delays[0]]).toMatchObject([
    190,
    { type: 'record', fields, flow: { destinationPort: 5001 } },
  ]);
});

test('collect keeps text from an exporter harmless, and reads a capture of an export', () => {
  const name = Buffer.from('=1+1,\x1b[2J');
  const file = ipfixMessage([ipfixSet(2, words(256, 1, 82, name.length)), ipfixSet(256, name)]);
  const path = saved(scratch(), 'export.pcap', asCapturedExport(file));
  expect(hopstamp(['collect', '-r', path]).stdout).toBe(
    'domain 1 template 256: interfaceName="=1+1,\\u001b[2J"\n',
  );
  expect(hopstamp(['collect', '-r', path, '--csv']).stdout).toContain(
    `1,10.0.1.1:40000,1,256,interfaceName,"'=1+1,\\u{1b}[2J"`,
  );
});

test('mistakes get one line and status 2, and leave files as they were', () => {
  const { folder, near, far } = twoCaptures();
  const earlier = saved(folder, 'earlier', Buffer.from('an earlier export'));
  for (const [args, says] of [
    [['meter', '-r', near], '-w FILE'],
    [['meter', '-r', near, '-w', near], 'also being read'],
    [['meter', '-r', join(folder, 'none'), '-w', earlier], 'no such file'],
    [
      ['meter', '-r', saved(folder, 'text', Buffer.from('not a capture at all')), '-w', earlier],
      'not a pcap',
    ],
    [['meter', '-r', near, '-w', earlier, '--profile', 'draft', '--id', 'plain'], '--profile standard'],
    [['meter', '-r', near, '--export', 'sctp://127.0.0.1'], 'udp://HOST'],
    [['meter', '-r', near, '--export', 'tls://127.0.0.1'], '--cert, --key and --ca'],
    [['owd', near, far, '--source', '10.0.0/8'], 'not a prefix'],
    [['collect', '-r', near, '--reference', '1'], '--monitor'],
    [
      ['collect', '-r', saved(folder, 'bad', Buffer.concat([ipfixMessage([]), hex('ffffffff')]))],
      'damaged at byte 16',
    ],
    ...(existsSync('/dev/full') ? [[['meter', '-r', near, '-w', '/dev/full'], 'the disk is full']] : []),
  ] as [string[], string][]) {
    const { status, stderr } = hopstamp(args);
    expect([status, stderr.trim().split('\n')]).toEqual([2, [expect.stringContaining(says)]]);
  }
  expect([readFileSync(earlier, 'utf8'), readFileSync(near)]).toEqual([
    'an earlier export',
    pcap(steady(200)),
  ]);
}, 120_000);

test('SIGTERM keeps what was metered, and a closed pipe ends quietly', async () => {
  const { folder, near, far } = twoCaptures(5000);
  const output = join(folder, 'out');
  const meter = startHopstamp(['meter', '-r', '-', '-w', output, '--json']);
  meter.child.stdin.write(pcap(steady(100)));
  await until(() => existsSync(output) && readFileSync(output).length > 2000);
  expect([await meter.stop('SIGTERM'), summaryOf(meter).metered]).toEqual([0, 100]);
  expect(summaryOf(hopstamp(['collect', '-r', output, '--json', '-q'])).packets).toBe(100);
  const piped = run('sh', ['-c', '"$@" | head -1', 'sh', process.execPath, CLI, 'owd', near, far, '--csv']);
  expect([piped.stdout.split(',')[0], piped.stderr]).toEqual(['time', '']);
});

test.each(['udp', 'tcp'])('collect matches two exporters live over %s', async (transport) => {
  const { near, far } = twoCaptures();
  const { running, url, scrape } = await collector(
    transport,
    '--reference',
    '1',
    '--monitor',
    '2',
    '--window',
    '0.01',
  );
  expect(hopstamp(['meter', '-r', near, '--export', url]).status).toBe(0);
  hopstamp(['meter', '-r', far, '--export', url, '--domain', '2', '--profile', 'draft']);
  await until(async () => /one_way_packets_total\{outcome="lost"\} (9|10)/.test(await scrape()));
  await until(async () => /collector_packets_total 390/.test(await scrape()));
  expect(await scrape()).toMatch(/one_way_delay_seconds_bucket\{le="0.002",dscp="0"\} 1\d\d/);
  expect([await running.stop(), summaryOf(running)]).toMatchObject([0, RESULT]);
});

test('UDP messages stay within the MTU', async () => {
  const socket = createSocket('udp4');
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const sizes = [];
  socket.on('message', ({ length }) => sizes.push(length + 28));
  const meter = startHopstamp([
    'meter',
    '-r',
    twoCaptures().near,
    '--export',
    `udp://127.0.0.1:${socket.address().port}`,
    '--mtu',
    '1000',
    '--json',
  ]);
  await meter.exited;
  await until(() => sizes.length === summaryOf(meter).messages);
  expect(Math.max(...sizes)).toBeGreaterThan(980);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(1000);
});

test('TCP reconnects, and sends its definitions again ahead of the backlog', async () => {
  const sessions = [];
  const server = createServer((socket) => {
    const session = { socket, bytes: Buffer.alloc(0) };
    sessions.push(session);
    socket.on('data', (chunk) => (session.bytes = Buffer.concat([session.bytes, chunk])));
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const transport = await openTransport(`tcp://127.0.0.1:${server.address().port}`, {});
  const exporter = new Exporter(transport);
  meterInto(exporter, steady(10));
  await until(() => sessions[0]?.bytes.length > 400);
  transport.onReady = ((drain) => () => (meterInto(exporter, steady(30).slice(20)), drain()))(
    transport.onReady,
  );
  sessions[0].socket.destroy();
  await until(() => !transport.ready);
  meterInto(exporter, steady(20).slice(10));
  await until(() => sessions.length === 2 && exporter.waiting === 0);
  expect(await exporter.close()).toBe(true);
  expect(summaryOf(hopstamp(['collect', '-r', '-', '--json'], { input: sessions[1].bytes }))).toMatchObject({
    packets: 20,
    unknownFlows: 0,
    setsWithoutTemplate: 0,
    missingRecords: 0,
  });
});

test.skipIf(lacks('openssl'))(
  'over TLS, each end checks the other (needs openssl)',
  async () => {
    const { folder, near } = twoCaptures();
    const [server, meter, unlisted] = certificates(folder, 'ours', 'collector', 'meter', 'unlisted');
    const [stranger] = certificates(folder, 'theirs', 'meter');
    const { running, url } = await collector('tls', ...server, '--allow', 'meter', '-q');
    const send = (to: string, flags: string[]) => hopstamp(['meter', '-r', near, '--export', to, ...flags]);
    expect(send(url, meter).status).toBe(0);
    expect(send(url, unlisted).status).toBe(2);
    expect(send(url, [...stranger.slice(0, 4), ...meter.slice(4)]).status).toBe(2);
    expect(send(url, [...meter.slice(0, 4), ...stranger.slice(4)])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('certificates'),
    });
    await running.says(/not one given to --allow[^]*no valid certificate/);
    await running.stop();
    expect(summaryOf(running).packets).toBe(200);
    const misnamed = await collector('tls', ...unlisted);
    expect(send(misnamed.url, meter).stderr).toContain('ERR_TLS_CERT_ALTNAME_INVALID');
  },
  120_000,
);
