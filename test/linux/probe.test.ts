import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { packageRoot } from '../../host/base/package-root';
import { finished, probeFrom, startNode, summaryOf } from '../support/ipmp/linux-hosts';
import { TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { jsonLines, lacks, scratch, start } from '../support/base/programs';

async function echoing() {
  const [prober, echo] = row(2, new TestNetwork(onTestFinished));
  return { prober, echo, node: await startNode(echo) };
}

describe.skipIf(lacksNamespaces())('probe over IP (needs root and the addon)', () => {
  it('takes a name, and runs beside a node on one machine', async () => {
    const { echo } = await echoing();
    const { summary } = await probeFrom(echo, 'localhost', '-c', '3', '-n', '-4');
    expect(summary).toMatchObject({
      target: '127.0.0.1',
      received: 3,
      duplicates: 0,
      hops: Array(3).fill({ samples: 3 }),
    });
    expect(summary.networkRttUs.max).toBeLessThan(summary.rttUs.max);
  });

  it.skipIf(lacks('tshark'))(
    "sends with ping's flags, and saves the times that it measured (needs tshark)",
    async () => {
      const { prober } = await echoing();
      prober.ip('address add 10.0.1.9/24 dev east');
      const path = join(scratch(), 'probes.pcapng');
      const flags = ['-c', '3', '-s', '100', '-t', '7', '-Q', '184', '-I', '10.0.1.9', '-w', path];
      const { probes, summary } = await probeFrom(prober, '10.0.1.2', ...flags);
      expect(summary.timestamps).toEqual({ transmit: 'kernel', receive: 'kernel' });
      const fields = ['frame.time_relative', 'ip.src', 'ip.ttl', 'ip.dsfield'].flatMap((name) => [
        '-e',
        name,
      ]);
      const { stdout } = await finished([
        'tshark',
        ['-r', path, '-Y', 'ip.len == 140', '-T', 'fields', ...fields],
      ]);
      const rows = stdout
        .trim()
        .split('\n')
        .map((line) => line.split('\t'));
      const [out, back] = ['10.0.1.9', '10.0.1.2'].map((source) => rows.filter((each) => each[1] === source));
      expect(out.map((each) => each.slice(2))).toEqual(Array(3).fill(['7', '0xb8']));
      // The first waited for ARP, so the kernel's time of it came after it had been saved.
      for (const i of [1, 2])
        expect(Math.abs((back[i][0] - out[i][0]) * 1e6 - probes[i].rttUs)).toBeLessThan(0.5);
      expect((await probeFrom(prober, '10.0.1.2', '-c', '1', '-I', 'east')).summary.source).toBe('10.0.1.1');
    },
  );

  it('keeps what it measured at SIGTERM, at a deadline and on a full disk, and ends with its pipe', async () => {
    const { prober } = await echoing();
    const endless = (...flags: string[]) =>
      start(...prober.hopstamp(['probe', '10.0.1.2', '-i', '0.02', ...flags]));
    const stopped = endless('--json');
    await stopped.says(/"sequence":2/);
    expect((await summaryOf(stopped)).received).toBeGreaterThan(2);

    const { stdout } = await finished(prober.hopstamp(['probe', '10.0.1.2', '--deadline', '1.5', '-D']));
    expect(stdout).toMatch(/^\[\d{10}\.\d{6}\] 10\.0\.1\.2 probe 0: [\d.]+ ms\n[^]* 0 lost/);

    // The limit on file size stands in for a disk that fills.
    const [program, args] = prober.hopstamp([
      'probe',
      '10.0.1.2',
      '-i',
      '0.02',
      '--json',
      '-w',
      join(scratch(), 'full'),
    ]);
    const full = await finished(['prlimit', ['--fsize=4096', program, ...args]]);
    expect([full.status, full.stderr]).toEqual([2, expect.stringMatching(/^hopstamp: cannot write .*\n$/)]);
    expect(jsonLines(full.stdout).at(-1).received).toBeGreaterThan(3);

    const piped = endless();
    await piped.says(/probe 0/);
    piped.child.stdout.destroy();
    expect([await piped.exited, piped.stderr]).toEqual([0, '']);
  });

  it('loses nothing while it is itself held up past the timeout', async () => {
    const { prober, echo, node } = await echoing();
    node.child.kill('SIGSTOP');
    const probe = start(...prober.hopstamp(['probe', '10.0.1.2', '-c', '1', '-W', '3', '--json']));
    await expect
      .poll(() => echo.must('nstat', ['-asz', 'IpInDelivers']), { timeout: 30_000 })
      .toMatch(/Delivers +1 /);
    probe.child.kill('SIGSTOP');
    node.child.kill('SIGCONT');
    await expect
      .poll(() => prober.must('nstat', ['-asz', 'IpInDelivers']), { timeout: 30_000 })
      .toMatch(/Delivers +1 /);
    await new Promise((resolve) => setTimeout(resolve, 3100));
    probe.child.kill('SIGCONT');
    await probe.exited;
    expect(jsonLines(probe.stdout).at(-1)).toMatchObject({ received: 1, lost: 0, late: 0 });
  });

  it('says why there was no reply, or why it cannot start', async () => {
    const [prober] = row(2, new TestNetwork(onTestFinished));
    for (const [args, status, words] of [
      [['10.0.1.2', '-W', '1'], 1, '10.0.1.2 does not speak IPMP on IP protocol 253'],
      [['10.5.5.5'], 2, 'cannot reach 10.5.5.5: there is no route'],
      [['10.0.1.255'], 2, 'it is a broadcast address'],
      [['224.0.0.1'], 2, 'expected a unicast IPv4 address'],
      [['10.0.1'], 2, 'is not an IPv4 address, nor the name of one'],
      [['::1'], 2, 'IPMP runs over IPv4 only'],
      [['10.0.1.2', '-I', 'west'], 2, 'there is no such interface'],
      [['10.0.1.2', '-I', '10.0.1.77'], 2, 'is not an address of this machine'],
      [Array.from({ length: 65 }, (_, i) => `10.0.1.${i + 2}`), 2, 'at most 64 targets'],
    ] as const) {
      expect(await probeFrom(prober, '-c', '1', ...args)).toMatchObject({
        status,
        stderr: expect.stringContaining(words),
      });
    }
  });

  it('is a function too, which lets the program end', async () => {
    const { prober } = await echoing();
    const script = `require(process.argv[1]).probe('10.0.1.2', { count: 2, intervalSeconds: 0.01 })
      .then(({ received, hops }) => console.log(received, hops.length))`;
    const { stdout } = await finished(
      prober.command(process.execPath, ['-e', script, join(packageRoot, 'dist/host/api/probe')]),
    );
    expect(stdout).toBe('2 3\n');
  });
});
