import { describe, expect, it, onTestFinished } from 'vitest';
import { TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { jsonLines, lacks, start } from '../support/base/programs';
import { probeFrom, startNode, summaryOf } from '../support/ipmp/linux-hosts';

describe.skipIf(lacksNamespaces())('probe on a faulty or changing network (needs root and the addon)', () => {
  it.skipIf(lacks('nft'))('gives each of several dead targets its own cause (needs nft)', async () => {
    const [client, first, second, server] = row(4, new TestNetwork(onTestFinished));
    for (const host of [first, second, server]) host.sysctl('net/ipv4/icmp_ratelimit', 0);
    for (const host of [first, second]) host.sysctl('net/ipv4/ip_forward', 1);
    server.ip(...[3, 4, 5].map((last) => `address add 10.0.3.${last}/24 dev west`));
    client.ip('route add 10.8.0.0/16 via 10.0.1.2');
    const rules =
      'ip daddr 10.0.3.3 ip protocol != icmp drop; ip daddr 10.0.3.4 drop; ip daddr 10.0.3.5 reject';
    second.must(
      'nft',
      ['-f', '-'],
      `table ip t { chain c { type filter hook forward priority 0; ${rules}; }; }`,
    );
    const targets = ['10.0.3.2', '10.0.3.3', '10.0.3.4', '10.0.3.5', '10.8.0.1', '10.7.0.1'];
    for (const [flags, carriage] of [
      [[], 'IP protocol 253'],
      [['--udp'], 'UDP port 61253'],
    ] as const) {
      const { status, lines } = await probeFrom(client, ...targets, '-c', '1', '-W', '0.5', ...flags);
      const summaries = lines.filter(({ type }) => type === 'summary');
      expect([status, ...summaries.map(({ warnings }) => warnings.join('\n'))]).toEqual([
        1,
        expect.stringContaining(`10.0.3.2 does not speak IPMP on ${carriage}`),
        expect.stringMatching(`^10.0.3.3 answers ping.*as far as 10.0.2.2.*allow ${carriage}`),
        expect.stringMatching(/^10.0.3.4 answers neither.*as far as 10.0.2.2.*route back to 10.0.1.1/),
        expect.stringContaining('10.0.2.2 refuses packets to 10.0.3.5'),
        expect.stringMatching(/^10.0.1.2 cannot reach 10.8.0.1, since it has no route/),
        '1 packets were not sent: there was no route; see `ip route`',
      ]);
      expect(summaries[2].reach).toEqual({ routers: ['10.0.1.2', '10.0.2.2'], answersPing: false });
    }
  });

  it('gives the cause without waiting for Ctrl-C', async () => {
    const [client] = row(1, new TestNetwork(onTestFinished));
    const probe = start(...client.hopstamp(['probe', '127.0.0.1', '-i', '0.2', '-W', '0.2']));
    await probe.says(/warning: /);
    expect(probe.stderr).toContain('127.0.0.1 answers ping, so it is up, but it does not answer IPMP');
  });

  it.each(process.env.HOPSTAMP_TEST_ALL ? [[[]], [['--udp']]] : [[[]]])(
    'carries on when its address and route change, and a route appears, with %j',
    async (flags) => {
      const net = new TestNetwork(onTestFinished);
      const [client, server] = row(2, net);
      net.link([client, 'south', '10.0.5.1/24'], [server, 'north', '10.0.5.2/24']);
      server.ip('address add 10.9.9.8/32 dev lo', 'address add 10.9.9.9/32 dev lo');
      client.ip('route add 10.9.9.8 via 10.0.1.2');
      await startNode(server, { udp: {} });
      const probe = start(
        ...client.hopstamp(['probe', '10.9.9.8', '10.9.9.9', '-i', '0.02', '-W', '1', '--json', ...flags]),
      );
      await probe.says(/"10.9.9.8".*"10.0.1.1"/);
      client.ip(
        'address del 10.0.1.1/24 dev east',
        'address add 10.0.1.7/24 dev east',
        'route add 10.9.9.8 via 10.0.1.2',
      );
      await probe.says(/"10.9.9.8".*"10.0.1.7"/);
      client.ip('route add default via 10.0.5.2', 'route del 10.9.9.8');
      await probe.says(/"10.9.9.8".*"10.0.5.1"/);
      await probe.says(/"10.9.9.9".*"10.0.5.1"/);
      await summaryOf(probe);
      const [moved, late] = jsonLines(probe.stdout).slice(-2);
      expect(moved.warnings).toContain(
        "this host's address changed during the run, from 10.0.1.1 to 10.0.1.7 to 10.0.5.1",
      );
      expect([moved.duplicates, moved.paths.map(({ hops }) => hops.at(-1).samples > 0)]).toEqual([
        0,
        [true, true, true],
      ]);
      expect([late.source, late.lost > 0, late.caveats.join()]).toEqual([
        '10.0.5.1',
        true,
        expect.stringContaining('synchronised'),
      ]);
    },
  );
});
