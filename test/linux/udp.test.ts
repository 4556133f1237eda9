import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { inNamespace } from '../../hal/linux/namespace';
import { UdpSocket } from '../../hal/linux/udp-socket';
import { type TestHost, TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { echo2003, hex, infoRequest2003, sealed } from '../support/base/packets';
import { CLI, jsonLines, lacks, run, scratch, start, until } from '../support/base/programs';
import { configFile, finished, probeFrom, startNode } from '../support/ipmp/linux-hosts';

const BOTH_WAYS = { interfaces: [{ name: 'west' }, { name: 'east' }], udp: {} };
const places = ({ hops }) => hops.map(({ address, samples }) => `${address} ${samples}`);
const unprivileged = (host: TestHost, ...args: string[]) =>
  host.command('setpriv', ['--bounding-set=-all', process.execPath, CLI, ...args]);

describe.skipIf(lacksNamespaces())('IPMP in UDP (needs root and the addon)', () => {
  it.skipIf(lacks('nft', 'tshark'))(
    'lets two hosts behind one NAT probe with no privilege (needs nft and tshark)',
    async () => {
      const net = new TestNetwork(onTestFinished);
      const [first, nat, server] = row(3, net);
      const second = net.host('second');
      net.link([second, 'east', '10.0.7.1/24'], [nat, 'south', '10.0.7.2/24']);
      second.ip('route add default via 10.0.7.2');
      server.ip('route del 10.0.1.0/24');
      nat.sysctl('net/ipv4/ip_forward', 1);
      nat.must(
        'nft',
        ['-f', '-'],
        'table ip n { chain c { type nat hook postrouting priority 100; oifname east masquerade; }; }',
      );
      const node = start(...unprivileged(server, 'node', '--udp'));
      await Promise.all([node.says(/ready/), startNode(nat, BOTH_WAYS)]);
      const capture = join(scratch(), 'udp.pcapng');
      const flags = [
        '10.0.2.2',
        '--udp',
        '--source-port',
        '5000',
        '-c',
        '10',
        '-i',
        '0.02',
        '-W',
        '10',
        '--json',
      ];
      const runs = await Promise.all([
        finished(unprivileged(first, 'probe', ...flags, '-w', capture)),
        finished(unprivileged(second, 'probe', ...flags)),
      ]);
      expect(runs.map(({ stdout }) => places(jsonLines(stdout).at(-1)))).toEqual([
        ['10.0.1.2 10', '10.0.2.2 10', '10.0.2.2 10', '10.0.2.1 10', '10.0.1.1 10'],
        ['10.0.2.2 10', '10.0.2.2 10', '10.0.2.1 10', '10.0.7.1 10'],
      ]);
      const lua = `lua_script:${join(__dirname, '../../host/wireshark/ipmp.lua')}`;
      const good = 'ipmp.type == 1 && ipmp.checksum.good == 1 && !ipmp.malformed';
      const { stdout } = run('tshark', [
        '-r',
        capture,
        '-X',
        lua,
        '-Y',
        good,
        '-T',
        'fields',
        '-e',
        'ipmp.record.address',
      ]);
      expect(stdout).toBe('10.0.1.2,10.0.2.2,10.0.2.2,10.0.2.1\n'.repeat(10));
    },
  );

  it.skipIf(lacks('nft'))(
    'knows every row behind a forwarded port, by a relay or a proxy (needs nft)',
    async () => {
      const [client, nat, inner, server] = row(4, new TestNetwork(onTestFinished));
      client.ip('route del 10.0.2.0/24', 'route del 10.0.3.0/24');
      nat.sysctl('net/ipv4/ip_forward', 1);
      const forward = 'iifname west udp dport 9000 dnat to 10.0.3.2:61253';
      nat.must(
        'nft',
        ['-f', '-'],
        `table ip n { chain c { type nat hook prerouting priority -100; ${forward}; }; }`,
      );
      nat.ip('address add 10.0.2.9/24 dev east');
      const nodes = [{ name: 'server', addresses: ['10.0.3.2'] }];
      const controller = start(
        ...nat.hopstamp(['controller', configFile({ proxy: '10.0.2.9', nodes, udp: {} }), '--json']),
      );
      await Promise.all([
        startNode(inner, BOTH_WAYS),
        startNode(server, { proxy: '10.0.2.9', udp: { relayTo: ['10.0.2.2', '10.0.3.0/24'] } }),
        controller.says(/"up"/),
      ]);
      const { summary } = await probeFrom(
        client,
        '10.0.1.2',
        '--udp',
        '--destination-port',
        '9000',
        '-c',
        '5',
      );
      expect(places(summary)).toEqual(['10.0.2.2 5', '10.0.3.2 5', '10.0.3.2 5', '10.0.3.1 5', '10.0.1.1 5']);
      expect(summary.hops.map(({ direction }) => direction).join()).toBe('forward,echo,echo,reverse,reverse');
    },
  );

  it.each(process.env.HOPSTAMP_TEST_ALL ? [0, 1] : [1])(
    'lists equal-cost paths and counts no route change, with ip_forward=%i',
    async (forwarding) => {
      const net = new TestNetwork(onTestFinished);
      const [client, router, server] = row(3, net);
      net.link([router, 'south', '10.0.3.1/24'], [server, 'north', '10.0.3.2/24']);
      client.ip('route add default via 10.0.1.2');
      server.ip('address add 10.9.9.9/32 dev lo');
      router.ip('route add 10.9.9.9 nexthop via 10.0.2.2 nexthop via 10.0.3.2');
      router.sysctl('net/ipv4/ip_forward', forwarding);
      router.sysctl('net/ipv4/fib_multipath_hash_policy', 1);
      const interfaces = ['west', 'east', 'south'].map((name) => ({ name, stamps: ['transmit'] }));
      await Promise.all([startNode(router, { interfaces, udp: {} }), startNode(server, { udp: {} })]);
      const { summary } = await probeFrom(
        client,
        '10.9.9.9',
        '--flows',
        '24',
        '--source-port',
        '4000',
        '-c',
        '72',
        '-i',
        '0.005',
      );
      expect(summary).toMatchObject({ received: 72, routeChanges: 0 });
      expect(summary.paths.map(({ hops }) => hops[0].address).sort()).toEqual(['10.0.2.1', '10.0.3.1']);
      for (const { probes, sourcePorts } of summary.paths) expect(probes).toBe(3 * sourcePorts.length);
      if (!forwarding) return;
      // The kernel puts an ordinary flow with the same ports on the same path.
      for (const { hops, sourcePorts } of summary.paths) {
        const flow = `from 10.0.1.1 iif west ipproto udp sport ${sourcePorts[0]} dport 61253`;
        expect(router.ip(`route get 10.9.9.9 ${flow}`)).toContain(
          `via ${hops[0].address.replace(/1$/, '2')}`,
        );
      }
    },
  );

  it('sends no reply that is larger than its request, and none to a reply', async () => {
    const [client, server] = row(2, new TestNetwork(onTestFinished));
    await startNode(server, { udp: {} });
    const socket = inNamespace(client.namespace, () => new UdpSocket({ address: '0.0.0.0', port: 61253 }));
    onTestFinished(() => socket.close());
    const lengths = [];
    socket.listen(({ length }) => lengths.push(length));
    const faux = [0x4950, 0x4d50, 0];
    const asking = (padding: number) =>
      sealed(
        Buffer.concat([
          Buffer.from('IPMP'),
          infoRequest2003('10.0.1.2', { rest: Buffer.alloc(padding) }).subarray(4),
        ]),
        22,
      );
    const reply = echo2003({ faux, pointer: 12, options: 0x1a00 });
    for (const payload of [
      asking(0),
      asking(43),
      reply,
      hex('49504d50'),
      asking(44),
      echo2003({ faux, pointer: 12, room: 100 }),
    ])
      socket.send(payload, { address: '10.0.1.2', port: 61253 });
    await until(() => lengths.includes(120));
    expect(lengths).toEqual([asking(44).length, 120]);
  });
});
