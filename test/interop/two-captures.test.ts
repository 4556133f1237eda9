// Real TCP through a masquerading router, captured by tcpdump at both ends.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { TestNetwork, lacksNamespaces } from '../support/base/namespaces';
import type { TestHost } from '../support/base/namespaces';
import { hopstamp, jsonLines, lacks, run, scratch, start, until } from '../support/base/programs';

const BYTES = 6_000_000;
const [OFFSET_SECONDS, DRIFT_PPM] = [437, 150];

/** The client lies behind the NAT. The next router drops some TCP, each way, and counts what it drops. */
function network() {
  const net = new TestNetwork(onTestFinished);
  const hosts = ['client', 'nat', 'lossy', 'server'].map((name) => net.host(name));
  const [client, nat, lossy, server] = hosts;
  for (let n = 1; n < 4; n++)
    net.link(
      [hosts[n - 1], 'east', `10.0.${n}.1/24`, `fd00:${n}::1/64`],
      [hosts[n], 'west', `10.0.${n}.2/24`, `fd00:${n}::2/64`],
    );
  client.ip('route add 10.0.3.0/24 via 10.0.1.2', 'route add fd00:3::/64 via fd00:1::2');
  nat.ip('route add 10.0.3.0/24 via 10.0.2.2', 'route add fd00:3::/64 via fd00:2::2');
  server.ip('route add 10.0.2.0/24 via 10.0.3.1', 'route add fd00:2::/64 via fd00:3::1');
  for (const router of [nat, lossy])
    for (const key of ['ipv4/ip_forward', 'ipv6/conf/all/forwarding']) router.sysctl(`net/${key}`, 1);
  nat.must(
    'nft',
    ['-f', '-'],
    `table inet t {
    chain out { type nat hook postrouting priority srcnat; oifname east masquerade random; }
    chain clamp { type filter hook forward priority 0; tcp flags syn tcp option maxseg size set 1360; }
  }`,
  );
  lossy.must(
    'nft',
    ['-f', '-'],
    `table inet t {
    chain lose {
      type filter hook forward priority 0;
      iifname west tcp dport 5001 numgen inc mod 47 == 20 counter drop
      iifname east tcp sport 5001 numgen inc mod 61 == 30 counter drop
    }
  }`,
  );
  return { client, nat, lossy, server };
}

/** Takes all that the client sends, and then sends as much back. It also answers UDP, which marks the captures. */
const SERVER = `
  const marks = dgram.createSocket('udp6', (mark, from) => marks.send(mark, from.port, from.address)).bind(5002);
  net.createServer({ allowHalfOpen: true }, (socket) => socket.resume().on('end', () => socket.end(Buffer.alloc(${BYTES}))))
    .listen(5001, () => console.log('ready'));`;

const exchangeMark = (client: TestHost, to: string, mark: string) =>
  client.must(process.execPath, [
    '-e',
    `
    const socket = dgram.createSocket('${to.includes(':') ? 'udp6' : 'udp4'}', () => process.exit());
    socket.send('${mark}', 5002, '${to}');
    setTimeout(() => process.exit(1), 30_000);`,
  ]);

async function transfer({ client, lossy, server }: ReturnType<typeof network>, to: string) {
  const files = ['near', 'far'].map((name) => join(scratch(), `${name}.pcap`));
  await start(...server.command(process.execPath, ['-e', SERVER])).says(/ready/);
  exchangeMark(client, to, 'neighbours');
  const captures = [[client, 'east'] as const, [server, 'west'] as const].map(([host, name], i) =>
    start(
      ...host.command('tcpdump', [
        '-i',
        name,
        '--nano',
        '-s',
        '160',
        '-B',
        '65536',
        '-U',
        '-Z',
        'root',
        '-w',
        files[i],
      ]),
    ),
  );
  for (const capture of captures) await capture.says(/listening on/);
  exchangeMark(client, to, 'first');
  const sender = start(
    ...client.command(process.execPath, [
      '-e',
      `net.connect(5001, '${to}').end(Buffer.alloc(${BYTES})).resume()`,
    ]),
  );
  expect(await sender.exited).toBe(0);
  // Until its last segment is acknowledged, either end may send it again.
  await until(() =>
    [client, server].every(
      (host) => host.must('ss', ['-Htn', 'exclude', 'time-wait', 'exclude', 'listening']) === '',
    ),
  );
  const dropped = [...lossy.must('nft', ['list', 'ruleset']).matchAll(/counter packets (\d+)/g)].map(
    ([, count]) => Number(count),
  );
  exchangeMark(client, to, 'the last');
  await until(() => files.every((path) => readFileSync(path, 'latin1').split('the last').length > 2));
  for (const capture of captures) {
    await capture.stop();
    expect(capture.stderr).toMatch(/\b0 packets dropped by kernel/);
  }
  return { files, dropped };
}

/** Gives a capture of nanoseconds a clock that is ahead, and gains from `fromNs` on. */
function spoilClock(path: string, fromNs: bigint) {
  const file = readFileSync(path);
  for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
    const ns = timeAt(file, at);
    const spoilt = ns + BigInt(OFFSET_SECONDS * 1e9) + ((ns - fromNs) * BigInt(DRIFT_PPM)) / 1_000_000n;
    file.writeUInt32LE(Number(spoilt / 1_000_000_000n), at);
    file.writeUInt32LE(Number(spoilt % 1_000_000_000n), at + 4);
  }
  writeFileSync(path, file);
}

const timeAt = (file: Buffer, at: number) =>
  BigInt(file.readUInt32LE(at)) * 1_000_000_000n + BigInt(file.readUInt32LE(at + 4));

/** By tcpdump, the time in µs that the SYN took, and the SYN-ACK. */
function handshakeDelays(files: string[]) {
  const [near, far] = files.map((path) =>
    run('tcpdump', ['-r', path, '--nano', '-ttn'])
      .stdout.match(/^[\d.]+(?=.*Flags \[S)/gm)
      .map((time) => BigInt(time.replace('.', ''))),
  );
  return { forward: Number(far[0] - near[0]) / 1000, reverse: Number(near[1] - far[1]) / 1000 };
}

function measured(files: string[], ...flags: string[]) {
  const lines = jsonLines(hopstamp(['owd', ...files, '--json', '--packets', ...flags]).stdout);
  const delays = (way: string) =>
    lines
      .filter(
        ({ outcome, direction, flow }) => outcome === 'matched' && direction === way && flow.protocol === 6,
      )
      .map(({ delayUs }) => delayUs);
  return { summary: lines.at(-1), forward: delays('forward'), reverse: delays('reverse') };
}

test
  .skipIf(lacksNamespaces() || lacks('nft', 'tcpdump', 'ethtool'))
  .each([
    ['default offloads', '10.0.3.2', false],
    ['segments split and merged on the way', '10.0.3.2', true],
    ...(process.env.HOPSTAMP_TEST_ALL ? [['the same over IPv6', 'fd00:3::2', true] as const] : []),
  ])(
  'TCP each way through a NAT, with %s, gives the true loss and delay (needs root, nft, tcpdump and ethtool)',
  async (_, to, recut) => {
    const hosts = network();
    if (recut) {
      // The lossy router then sees, and counts, segments as they are on a wire.
      for (const [host, name] of [
        [hosts.nat, 'east'],
        [hosts.nat, 'west'],
        [hosts.server, 'west'],
      ] as const)
        host.must('ethtool', ['-K', name, 'tso', 'off', 'gso', 'off']);
      hosts.client.must('ethtool', ['-K', 'east', 'gro', 'on']);
    }
    const { files, dropped } = await transfer(hosts, to);
    const handshake = handshakeDelays(files);
    // The hosts share this machine's clock, so the times as they stand are the truth.
    const truth = measured(files, '--clocks', 'keep');
    spoilClock(files[1], timeAt(readFileSync(files[0]), 24));
    const found = measured(files);
    const { lost, reverse, errorUs, clock, clockOffsetSeconds, clockDriftPpm, warnings } = found.summary;

    expect(Math.min(...dropped)).toBeGreaterThan(0);
    expect([lost, reverse.lost, warnings]).toEqual([
      ...dropped,
      [expect.stringContaining('the clocks were fitted')],
    ]);
    expect([found.summary.translatedFlows > 1, found.summary.resegmentedFlows > 0]).toEqual([true, recut]);
    expect(Math.abs(clockOffsetSeconds - OFFSET_SECONDS) * 1e6).toBeLessThanOrEqual(errorUs + 0.1);
    expect(Math.abs(clockDriftPpm - DRIFT_PPM)).toBeLessThanOrEqual(clock.driftErrorPpm);
    for (const way of ['forward', 'reverse']) {
      expect(truth[way]).toContain(handshake[way]);
      const [real, given] = [truth[way], found[way]].map((delays) => delays.toSorted((a, b) => a - b));
      expect(given.length).toBe(real.length);
      expect(real.reduce((worst, us, i) => Math.max(worst, Math.abs(given[i] - us)), 0)).toBeLessThanOrEqual(
        errorUs + 0.1,
      );
    }
    const lostPath = join(scratch(), 'lost.pcapng');
    hopstamp(['owd', ...files, '--write-lost', lostPath]);
    // A packet that was captured before it was split is saved once, however many of its segments were lost.
    if (!recut)
      expect(run('tcpdump', ['-r', lostPath, '-n']).stdout.match(/Flags/g).length).toBe(
        dropped[0] + dropped[1],
      );
  },
);
