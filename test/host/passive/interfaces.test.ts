// Two live meters, either side of a router that delays and drops known packets.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { TestNetwork, lacksNamespaces } from '../../support/base/namespaces';
import { hopstamp, jsonLines, lacks, run, scratch, start, until } from '../../support/base/programs';

function network() {
  const net = new TestNetwork(onTestFinished);
  const [a, router, b] = ['a', 'r', 'b'].map((name) => net.host(name));
  net.link([a, 'eth0', '10.0.1.1/24', 'fd00:1::1/64'], [router, 'left', '10.0.1.2/24', 'fd00:1::2/64']);
  net.link([router, 'right', '10.0.2.1/24', 'fd00:2::1/64'], [b, 'eth0', '10.0.2.2/24', 'fd00:2::2/64']);
  a.ip('route add default via 10.0.1.2', 'route add fd00:2::/64 via fd00:1::2');
  router.sysctl('net/ipv4/ip_forward', 1);
  router.sysctl('net/ipv6/conf/all/forwarding', 1);
  b.ip('route add default via 10.0.2.1', 'route add fd00:1::/64 via fd00:2::1');
  // A refused connection shows that neighbours have been found, which would otherwise hold the first packets up.
  for (const to of ['10.0.2.2', 'fd00:2::2'])
    a.must(process.execPath, ['-e', `net.connect(9, '${to}').on('error', () => {})`]);
  return { a, router, b };
}

/** Numbered datagrams to port 5001, to each address in turn. */
const sender = (count: number, pauseMs: number, ...to: string[]) => [
  '-e',
  `const to = ${JSON.stringify(to)}, sockets = to.map((each) => dgram.createSocket(each.includes(':') ? 'udp6' : 'udp4'));
  (async () => {
    for (let n = 0; n < ${count}; n++) {
      await new Promise((done) => sockets[n % to.length].send(String(n).padEnd(40), 5001, to[n % to.length], done));
      if (${pauseMs}) await new Promise((done) => setTimeout(done, ${pauseMs}));
    }
    for (const socket of sockets) socket.close();
  })()`,
];
const FILTER = ['--protocol', 'udp', '--destination-port', '5001'];

test.skipIf(lacksNamespaces() || lacks('nft', 'tcpdump'))(
  'live delay and loss agree with the firewall and with tcpdump (needs root, the addon, nft and tcpdump)',
  async () => {
    const { a, router, b } = network();
    const folder = scratch();
    const rule = 'udp dport 5001 numgen inc mod 10 == 4 counter drop';
    router.must(
      'nft',
      ['-f', '-'],
      `table inet t {\n chain c {\n type filter hook forward priority 0\n ${rule}\n }\n}\n`,
    );
    const matching = ['--reference', '1', '--monitor', '2', '--window', '5', '--json', '--packets'];
    const collector = start(...router.hopstamp(['collect', '--listen', 'tcp://0.0.0.0', ...matching]));
    await collector.says(/collecting/);
    const meters = [a, b].map((host, i) =>
      start(
        ...host.hopstamp([
          'meter',
          '-I',
          'eth0',
          ...FILTER,
          '--domain',
          `${i + 1}`,
          '--export',
          `tcp://${['10.0.1.2', '10.0.2.1'][i]}`,
          '--json',
        ]),
      ),
    );
    const dumps = [a, b].map((host, i) =>
      start(
        ...host.command('tcpdump', [
          '-Zroot',
          '-i',
          ['eth0', 'any'][i],
          '--nano',
          '-w',
          join(folder, `${i}`),
          '-c',
          ['400', '360'][i],
          'udp port 5001',
        ]),
      ),
    );
    await Promise.all([...meters, ...dumps].map((each) => each.says(/metering|listening/)));
    expect(await start(...a.command(process.execPath, sender(400, 2, '10.0.2.2', 'fd00:2::2'))).exited).toBe(
      0,
    );
    await Promise.all(dumps.map(({ exited }) => exited));
    for (const meter of meters) expect(await meter.stop('SIGTERM')).toBe(0);
    await collector.stop();

    expect(router.must('nft', ['list', 'ruleset'])).toContain('packets 40 ');
    expect(meters.map(({ stdout }) => JSON.parse(stdout))).toMatchObject([
      { metered: 400, kernelDrops: 0 },
      { metered: 360 },
    ]);
    const lines = jsonLines(collector.stdout);
    expect(lines.at(-1)).toMatchObject({ matched: 360, ambiguous: 0, duplicates: 0, negative: 0 });
    // On a busy machine one slow packet widens the range of delays, and may leave the last losses in doubt.
    expect(lines.at(-1).lost + lines.at(-1).outside).toBe(40);
    expect(lines.at(-1).lost).toBeGreaterThan(0);

    const [sent, arrived] = ['0', '1'].map((name) =>
      run('tcpdump', ['-r', join(folder, name), '--nano', '-ttn'])
        .stdout.match(/^[\d.]+/gm)
        .map((time) => BigInt(time.replace('.', ''))),
    );
    const fromFiles = jsonLines(
      hopstamp(['owd', join(folder, '0'), join(folder, '1'), '--json', '--packets']).stdout,
    );
    const delaysOf = (all) =>
      new Map(all.filter(({ outcome }) => outcome === 'matched').map(({ id, delayUs }) => [id, delayUs]));
    const [live, filed] = [delaysOf(lines), delaysOf(fromFiles)];
    expect([...live.keys()].sort()).toEqual([...filed.keys()].sort());
    // The kernel gives every socket the same time for a packet.
    for (const [id, delayUs] of filed) expect(Math.abs(live.get(id) - delayUs)).toBeLessThan(0.06);
    const total = (times: bigint[]) => times.reduce((sum, each) => sum + each);
    const outcomes = fromFiles.flatMap(({ outcome }) => outcome ?? []);
    const survivors = sent.filter((_, i) => outcomes[i] === 'matched');
    expect([...filed.values()].reduce((sum, each) => sum + each)).toBeCloseTo(
      Number(total(arrived) - total(survivors)) / 1000,
      2,
    );
  },
  120_000,
);

test.skipIf(lacksNamespaces())(
  'what the kernel drops is counted, and is not loss (needs root and the addon)',
  async () => {
    const host = new TestNetwork(onTestFinished).host('a');
    const folder = scratch();
    const [whole, stalled] = ['whole', 'stalled'].map((name) =>
      start(...host.hopstamp(['meter', '-I', 'lo', ...FILTER, '-w', join(folder, name), '--json'])),
    );
    await Promise.all([whole, stalled].map((each) => each.says(/metering/)));
    stalled.child.kill('SIGSTOP');
    await until(() => / T /.test(readFileSync(`/proc/${stalled.child.pid}/stat`, 'utf8')));
    await start(...host.command(process.execPath, sender(10_000, 0, '127.0.0.1'))).exited;
    stalled.child.kill('SIGCONT');
    await Promise.all([whole.stop(), stalled.stop()]);
    const { kernelDrops, metered } = JSON.parse(stalled.stdout);
    expect(kernelDrops).toBeGreaterThanOrEqual(10_000 - metered);
    const result = jsonLines(
      hopstamp(['owd', join(folder, 'whole'), join(folder, 'stalled'), '--json']).stdout,
    ).at(-1);
    expect(result).toMatchObject({ lost: 0, duplicates: 0, ambiguous: 0, missed: { monitor: kernelDrops } });
    expect(result.unobserved).toBeGreaterThan(0);
  },
  120_000,
);
