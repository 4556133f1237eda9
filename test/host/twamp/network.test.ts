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

    it('shows by STAMP where the router changes the DSCP and ECN, and that it translates', async () => {
      const { client } = await routed(
        ['--light'],
        `chain pass { type filter hook forward priority 0;
      iifname near ip dscp set af11
      iifname far ip ecn set ce; }
      chain out { type nat hook postrouting priority 100; oifname far masquerade; }`,
      );
      expect(client(['10.0.2.2', '-D', 'ef', '--ecn', 'ect1']).summary).toMatchObject({
        forward: { dscpChanges: [{ from: 46, to: 10, count: 20 }], ecnChanges: [] },
        reverse: { dscpChanges: [], ecnChanges: [{ from: 1, to: 3, count: 20 }] },
        stamp: {
          unanswered: [],
          location: { source: expect.stringMatching(/^10\.0\.2\.1:/), destination: '10.0.2.2:862' },
        },
        caveats: expect.arrayContaining([expect.stringContaining('NAT')]),
      });
    });

    it('marks both ways of the control connection, and sends no fragment with --dont-fragment', async () => {
      const { client } = await routed(
        ['--control-dscp', 'cs5'],
        `chain pass { type filter hook forward priority 0;
      iifname near meta l4proto tcp ip dscp != cs6 drop
      iifname near meta l4proto tcp ip6 dscp != cs6 drop
      iifname far meta l4proto tcp ip dscp != cs5 drop
      iifname far meta l4proto tcp ip6 dscp != cs5 drop; }`,
      );
      for (const target of ['10.0.2.2', 'fd00:2::2']) {
        const large = [target, '--control-dscp', 'cs6', '-s', '2000'];
        expect(client([...large, '-L', '0.2', '--dont-fragment']).summary).toMatchObject({
          received: 0,
          warnings: [expect.stringMatching(/^20 probes could not be sent \(EMSGSIZE\).*lower -s/)],
        });
        expect(client(large).summary.received).toBe(20);
      }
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

describe.skipIf(lacksNamespaces())('between two hosts with two links (needs root and the addon)', () => {
  /** The far host has 10.0.9.1, and the near host's route to it is by the first link. */
  async function linked(serverArgs: string[], options = {}) {
    const net = new TestNetwork(onTestFinished);
    const [near, far] = [net.host('near'), net.host('far')];
    net.link([near, 'one', '10.0.1.1/24'], [far, 'one', '10.0.1.2/24', '10.0.1.3/24']);
    net.link([near, 'two_b', '10.0.2.1/24', 'fe80::1/64'], [far, 'two_b', '10.0.2.2/24', 'fe80::2/64']);
    far.ip('address add 10.0.9.1/32 dev lo');
    near.ip('route add 10.0.9.1 via 10.0.1.2 metric 1', 'route add 10.0.9.1 via 10.0.2.2 metric 2');
    const server = start(...far.hopstamp(['twamp', 'server', ...serverArgs]), options);
    await server.says(/ on \S+:862/);
    function client(...args: string[]) {
      const { stdout, stderr } = run(
        ...near.hopstamp(['twamp', 'client', '-c', '3', '-i', '0f', '--json', '-q', ...args]),
      );
      return stdout ? JSON.parse(stdout) : stderr;
    }
    return { client, far };
  }
  const from = (address: string) => ({
    received: 3,
    source: expect.stringContaining(`${address}:`),
    warnings: [],
  });

  it.each([[[]], [['--light']]])(
    '-B binds both ends to an interface, and any name is a zone, with %j',
    async (flags) => {
      const { client } = await linked(['-B', 'two_b', ...flags]);
      expect(client('10.0.9.1', '-B', 'two_b', ...flags)).toMatchObject(from('10.0.2.1'));
      expect(client('FE80:0::2%two_b', '-S', 'two_b', ...flags)).toMatchObject({ received: 3, warnings: [] });
      expect(JSON.stringify(client('10.0.9.1', '-L', '0.2', ...flags))).toMatch(
        /nothing (listens|came back)/,
      );
      expect(client('10.0.9.1', '-B', 'three', ...flags)).toMatch(/no such interface or VRF/);
    },
  );

  it('a Light reflector without the addon answers from the address that was probed, a new one too', async () => {
    const { client, far } = await linked(['--light'], { env: { ...process.env, HOPSTAMP_NO_ADDON: '1' } });
    for (const target of ['10.0.1.3', 'fe80::2%two_b'])
      expect(client(target, '--light')).toMatchObject({ received: 3, warnings: [] });
    far.ip('address add 10.0.1.4/24 dev one');
    await until(() => client('10.0.1.4', '--light').warnings.length === 0);
  });
});

it.skipIf(lacksNamespaces() || lacks('python3'))(
  'takes IPv6 replies with a zero checksum when told to, and otherwise says so (needs root, the addon and python3)',
  async () => {
    const host = new TestNetwork(onTestFinished).host('alone');
    const reflector = `
import socket
s = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
s.setsockopt(socket.IPPROTO_UDP, 101, 1)  # UDP_NO_CHECK6_TX
s.bind(('::1', 862))
print('ready', flush=True)
for _ in range(6):
    probe, sender = s.recvfrom(99)
    s.sendto(probe[:16] + probe[4:12] + probe[:14], sender)`;
    await start(...host.command('python3', ['-c', reflector])).says(/ready/);
    const client = (...args: string[]) =>
      JSON.parse(
        run(
          ...host.hopstamp([
            'twamp',
            'client',
            '::1',
            '--light',
            '-c',
            '3',
            '-i',
            '0f',
            '--json',
            '-q',
            ...args,
          ]),
        ).stdout,
      );
    expect(client().warnings).toEqual([expect.stringMatching(/dropped 3 IPv6 packets.*--zero-checksum/)]);
    expect(client('--zero-checksum').received).toBe(3);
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
