// The real commands in network namespaces, with a router between them.
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { TestNetwork, lacksNamespaces } from '../../support/base/namespaces';
import { jsonLines, lacks, run, scratch, start, until } from '../../support/base/programs';

async function routed(serverArgs: string[] = [], rules = '') {
  const net = new TestNetwork(onTestFinished);
  const [near, router, far] = ['near', 'router', 'far'].map((name) => net.host(name));
  net.link(
    [near, 'eth0', '10.0.1.1/24', 'fd00:1::1/64', 'fe80::1/64'],
    [router, 'near', '10.0.1.2/24', 'fd00:1::2/64', 'fe80::2/64'],
  );
  net.link(
    [router, 'far', '10.0.2.1/24', 'fd00:2::1/64', 'fe80::2/64'],
    [far, 'eth0', '10.0.2.2/24', '10.0.2.3/24', 'fd00:2::2/64', 'fd00:2::3/64', 'fe80::3/64'],
  );
  near.ip('route add 10.0.2.0/24 via 10.0.1.2', 'route add fd00:2::/64 via fd00:1::2');
  far.ip('route add 10.0.1.0/24 via 10.0.2.1', 'route add fd00:1::/64 via fd00:2::1');
  for (const key of ['net/ipv4/ip_forward', 'net/ipv6/conf/all/forwarding']) router.sysctl(key, 1);
  if (rules) router.must('nft', ['-f', '-'], `table inet test {\n${rules}\n}`);
  const server = start(...far.hopstamp(['twamp', 'server', ...serverArgs]));
  await server.says(/ on \[::\]:862/);
  function client(args: string[], host = near) {
    const result = run(
      ...host.hopstamp(['twamp', 'client', '-c', '20', '-i', '0.002f', '--json', '-q', ...args]),
    );
    return { ...result, summary: result.stdout && jsonLines(result.stdout).at(-1) };
  }
  return { near, router, server, client };
}

describe.skipIf(lacksNamespaces() || lacks('nft', 'tshark'))(
  'through a router (needs root, the addon, nft and tshark)',
  () => {
    it.each([[[]], [['--light']]])('counts real hops to each address of a server with %j', async (flags) => {
      const { client, router } = await routed(flags);
      const hops = (count: number) => ({ hops: { min: count, max: count } });
      for (const target of ['10.0.2.2', '10.0.2.3', 'fd00:2::2', 'fd00:2::3']) {
        const { summary } = client([
          target,
          '-D',
          'af41',
          '-L',
          '1',
          '-z',
          target === 'fd00:2::2' ? '2' : '0',
          ...flags,
        ]);
        expect(summary).toMatchObject({
          received: 20,
          kernelTimestamps: true,
          forward: hops(1),
          reverse: hops(1),
          warnings: [],
        });
      }
      expect(client(['fe80::3%far', ...flags], router).summary).toMatchObject({
        received: 20,
        forward: hops(0),
      });
    });

    it('puts TOS 184 on the wire in both directions for -D ef, where tshark decodes the session', async () => {
      const { client, router } = await routed();
      const path = join(scratch(), 'session.pcapng');
      const capture = start(...router.command('tshark', ['-i', 'near', '-f', 'ip', '-l', '-P', '-w', path]));
      await capture.says(/Capture started/);
      client(['10.0.2.2', '-D', 'ef', '--zero-padding']);
      await capture.says(/Stop Session/);
      await capture.stop();
      const fields = ['ip.src', 'ip.dsfield', 'ip.ttl', 'udp.length', '_ws.malformed'].flatMap((name) => [
        '-e',
        name,
      ]);
      const { stdout } = run('tshark', [
        '-r',
        path,
        '-Y',
        'twamp.test || _ws.malformed',
        '-T',
        'fields',
        ...fields,
      ]);
      expect(stdout.split('\n').filter(Boolean).sort()).toEqual(
        ['10.0.1.1\t0xb8\t255\t49\t', '10.0.2.2\t0xb8\t254\t49\t'].flatMap((row) => Array(20).fill(row)),
      );
    });

    it('finds the direction of what the router drops, and sees it change the DSCP', async () => {
      const { client } = await routed(
        [],
        `chain pass { type filter hook forward priority 0;
      iifname near meta l4proto udp @th,64,32 { 3, 4, 9 } drop
      iifname far meta l4proto udp @th,256,32 { 6, 12 } drop
      iifname far ip dscp set cs0; }`,
      );
      const { summary } = client(['10.0.2.2', '-D', 'ef']);
      expect(summary).toMatchObject({
        lost: 5,
        forward: { lost: 3 },
        reverse: { lost: 2 },
        warnings: ['15 replies came back with another DSCP'],
      });
    });

    it('the Light reflector answers no broadcast', async () => {
      const { router, client, server } = await routed(['--light', '--json']);
      const broadcast = `const socket = dgram.createSocket('udp4').bind(() => {
      socket.setBroadcast(true);
      socket.send(Buffer.alloc(44), 862, '10.0.2.255', (error) => process.exit(error ? 1 : 0));
    })`;
      router.must(process.execPath, ['-e', broadcast]);
      client(['10.0.2.2', '--light']);
      await server.stop();
      expect(JSON.parse(server.stdout).reflected).toBe(20);
    });

    const TRANSLATION = `chain out { type nat hook postrouting priority 100;
    oifname far meta l4proto udp masquerade to :2000-2100
    oifname far masquerade; }`;

    it('behind port translation, both ends say why nothing came back', async () => {
      const { client, server } = await routed([], TRANSLATION);
      expect(client(['10.0.2.2'])).toMatchObject({ status: 2, stderr: expect.stringContaining('try -Z') });
      expect(client(['10.0.2.2', '-Z', '-L', '0.2'])).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/port translation.*--nat/),
      });
      await server.says(/ignoring probes from 10\.0\.2\.1:2\d\d\d.*--nat/);
    });

    it('behind port translation, --nat reflects', async () => {
      const { client } = await routed(['--nat'], TRANSLATION);
      expect(client(['10.0.2.2']).summary).toMatchObject({ received: 20 });
    });

    it('counts probes that the kernel refuses, and goes on', async () => {
      const { client, near } = await routed();
      near.must('nft', [
        'table inet test { chain out { type filter hook output priority 0; meta l4proto udp @th,64,32 { 2, 3 } drop; }; }',
      ]);
      expect(client(['10.0.2.2']).summary).toMatchObject({
        received: 18,
        warnings: [expect.stringMatching(/^2 probes could not be sent \(EPERM\)/)],
      });
    });
  },
);

it.skipIf(lacksNamespaces())(
  'calls no probe lost whose reply came while the client was stopped (needs root and the addon)',
  async () => {
    const host = new TestNetwork(onTestFinished).host('alone');
    const server = start(...host.hopstamp(['twamp', 'server', '--light']));
    await server.says(/ on /);
    server.child.kill('SIGSTOP');
    const client = start(
      ...host.hopstamp([
        'twamp',
        'client',
        '127.0.0.1',
        '--light',
        '-c',
        '5',
        '-i',
        '0f',
        '-L',
        '4',
        '--json',
      ]),
    );
    const udpSent = () => Number(/^Udp: \d+ \d+ \d+ (\d+)/m.exec(host.must('cat', ['/proc/net/snmp']))[1]);
    await until(() => udpSent() === 5);
    const overdueMs = Date.now() + 4100;
    client.child.kill('SIGSTOP');
    server.child.kill('SIGCONT');
    await until(() => udpSent() === 10 && Date.now() > overdueMs);
    client.child.kill('SIGCONT');
    await client.exited;
    expect(jsonLines(client.stdout).at(-1)).toMatchObject({ received: 5, lost: 0 });
  },
);
