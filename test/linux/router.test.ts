import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Random } from '../../hal/mock/random';
import { KernelNetwork } from '../../hal/linux/kernel-network';
import { inNamespace } from '../../hal/linux/namespace';
import { addressToNumber, addressToText } from '../../host/base/net/ipv4';
import { ForwardingTable } from '../../host/ipmp/node/transit/forwarding-table';
import { type TestHost, TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { jsonLines, lacks, start, until } from '../support/base/programs';
import { configFile, finished, probeFrom, startNode, summaryOf } from '../support/ipmp/linux-hosts';

const ALL = Boolean(process.env.HOPSTAMP_TEST_ALL);
const SERVER = '10.9.9.9';
const stamps = ['receive', 'transmit'];
const interfaces = ['west', 'east', 'south'].map((name) => ({ name, stamps }));

/** A client, a router, and a server that the router reaches by `east` (10.0.2.2) or by `south` (10.0.3.2). */
function twoWays() {
  const net = new TestNetwork(onTestFinished);
  const [client, router, server] = row(3, net);
  net.link([router, 'south', '10.0.3.1/24'], [server, 'north', '10.0.3.2/24']);
  client.ip('route add default via 10.0.1.2');
  server.ip(`address add ${SERVER}/32 dev lo`, 'route add default via 10.0.3.1');
  return { net, client, router, server };
}

const traffic = (host: TestHost, ...args: string[]) =>
  start(...host.command(process.execPath, [join(__dirname, 'steady-traffic.cjs'), ...args]));
const isUp = (host: TestHost, name: string) => host.ip(`link show dev ${name}`).includes('state UP');

describe.skipIf(lacksNamespaces())('a routing node (needs root and the addon)', () => {
  it.each([
    ['the node', 0],
    ['the kernel', 1],
  ])('loses nothing outside an outage and doubles nothing, when %s forwards', async (_, forwarding) => {
    const { net, client, router, server } = twoWays();
    router.sysctl('net/ipv4/ip_forward', forwarding);
    router.ip(`route add ${SERVER} via 10.0.2.2 metric 10`, `route add ${SERVER} via 10.0.3.2 metric 20`);
    const sink = traffic(server, 'sink');
    const [node] = await Promise.all([
      startNode(router, { interfaces }),
      startNode(server),
      sink.says(/listening/),
    ]);
    const source = traffic(client, 'source', SERVER);
    const probe = start(...client.hopstamp(['probe', SERVER, '-i', '0.01', '-W', '3', '--json']));
    await probe.says(/"lost":false/);

    const outages = [];
    const change = async (steps: () => unknown) => {
      const startMs = Date.now();
      await steps();
      outages.push({ startMs, endMs: Date.now() + 1 });
      await new Promise((resolve) => setTimeout(resolve, 400));
    };
    await change(() => router.ip('link set east down'));
    await change(async () => {
      router.ip('link set east up');
      await until(() => isUp(router, 'east') && isUp(server, 'west'));
      router.ip(`route add ${SERVER} via 10.0.2.2 metric 10`);
    });
    router.sysctl('net/ipv4/conf/all/ignore_routes_with_linkdown', 1);
    await change(async () => {
      server.ip('link set west down');
      await until(() => router.ip(`route show ${SERVER}`).includes('dead'));
    });
    await change(async () => {
      server.ip('link set west up');
      await until(() => isUp(router, 'east') && isUp(server, 'west'));
      await until(() => !router.ip(`route show ${SERVER}`).includes('dead'));
    });
    await change(() => {
      server.ip('address add 10.0.4.2/24 dev west', 'route replace 10.0.1.0/24 via 10.0.4.1');
      router.ip('address del 10.0.2.1/24 dev east', 'address add 10.0.4.1/24 dev east');
      router.ip(`route add ${SERVER} via 10.0.4.2 metric 10`);
    });
    await change(() => router.ip('link delete east'));
    await change(() => {
      net.link([router, 'east', '10.0.5.1/24'], [server, 'west', '10.0.5.2/24']);
      router.ip(`route add ${SERVER} via 10.0.5.2 metric 10`);
    });
    // Another program switches the kernel's forwarding over and back, over and over.
    await change(async () => {
      const flip = `for i in $(seq ${ALL ? 50 : 10}); do echo ${1 - forwarding} >$0; sleep 0.00$i; echo ${forwarding} >$0; done`;
      await finished(router.command('bash', ['-c', flip, '/proc/sys/net/ipv4/ip_forward']));
      const after = Date.now();
      const answered = () =>
        jsonLines(probe.stdout.replace(/[^\n]*$/, '')).filter((it) => it.timeUnixMs > after && !it.lost);
      await until(() => answered().length > 0);
    });

    const summary = await summaryOf(probe);
    const probes = jsonLines(probe.stdout).filter(({ type }) => type === 'probe');
    // A lost probe was under way during a change: sent before its end, with no later one back before its start.
    const outside = probes.filter(({ lost, timeUnixMs }, i) => {
      const next = probes.slice(i).find((each) => !each.lost);
      const backMs = next ? next.timeUnixMs + next.rttUs / 1000 : Infinity;
      return lost && next && !outages.some(({ startMs, endMs }) => timeUnixMs <= endMs && backMs >= startMs);
    });
    expect([outside, summary.duplicates]).toEqual([[], 0]);
    const exits = probes
      .map(({ hops }) => hops[1]?.address)
      .filter((address) => /^10\.0\.[2-5]\.1$/.test(address));
    expect(exits.join(' ')).toMatch(/2\.1 .*3\.1 .*2\.1 .*3\.1 .*2\.1 .*4\.1 .*3\.1 .*5\.1/);

    await source.stop('SIGTERM');
    await sink.exited;
    const [sent, got] = [source, sink].map(({ stdout }) => JSON.parse(stdout));
    expect(got).toMatchObject({ bytes: sent.bytes, wrongBytes: 0, duplicates: 0 });
    expect(got.datagrams).toBeGreaterThan(sent.datagrams / 4);
    await summaryOf(node);
    expect(jsonLines(node.stdout).map(({ text }) => text)).toEqual(
      expect.arrayContaining([
        'east is down',
        'east has no carrier',
        'east no longer has the address 10.0.2.1/24',
        'east now has the address 10.0.4.1/24',
        'east was removed',
        `route added: ${SERVER}/32 via 10.0.5.2 dev east metric 10`,
      ]),
    );
  });

  it.runIf(ALL)('obeys refusals, policy rules and a large table by itself', async () => {
    const { client, router, server } = twoWays();
    const many = Array.from(
      { length: 20_000 },
      (_, i) => `route add 172.${16 + (i >> 12)}.${(i >> 4) & 255}.${(i & 15) * 16}/28 via 10.0.2.2`,
    );
    router.ip(...many.slice(0, 10_000), 'route add default via 10.0.2.2');
    const [node] = await Promise.all([
      startNode(router, { interfaces, udp: {} }),
      startNode(server, { udp: {} }),
    ]);
    // More than the node's socket holds, while it is not reading.
    node.child.kill('SIGSTOP');
    router.ip(...many.slice(10_000), ...many.map((each) => each.replace('add 172', 'add 173')));
    router.ip(`route add ${SERVER} via 10.0.3.2`);
    node.child.kill('SIGCONT');
    await node.says(/changed too fast/);
    const exit = async (...flags: string[]) =>
      (await probeFrom(client, SERVER, '-c', '1', ...flags)).summary.hops[1].address;
    expect(await exit()).toBe('10.0.3.1');
    router.ip('route add default via 10.0.2.2 table 7', 'rule add from 10.0.1.1 iif west tos 0x10 table 7');
    expect(await Promise.all([exit('-Q', '16'), exit()])).toEqual(['10.0.2.1', '10.0.3.1']);

    router.ip(
      'route add blackhole 10.8.1.0/24',
      'route add unreachable 10.8.2.0/24',
      'rule add to 10.8.3.0/24 prohibit',
    );
    const pings = [1, 2, 3].map((n) =>
      finished(client.command('ping', ['-c', '1', '-W', n > 1 ? '20' : '0.3', `10.8.${n}.1`])),
    );
    expect((await Promise.all(pings)).map(({ stdout }) => /icmp_seq=1 (.*)/.exec(stdout)?.[1])).toEqual([
      undefined,
      'Destination Host Unreachable',
      'Packet filtered',
    ]);
    expect((await summaryOf(node)).counters.dropped.noRoute).toBe(3);
  });

  it("picks the route that the kernel's own lookup does, through random tables and changes", () => {
    const { router } = twoWays();
    router.sysctl('net/ipv4/ip_forward', 1);
    const random = new Random(7);
    const pick = (...choices: string[]) => choices[random.below(choices.length)];
    const address = () => `10.${64 + random.below(2)}.${random.below(3)}.${1 + random.below(2)}`;
    const prefix = () =>
      pick(
        'default',
        '10.64.0.0/15',
        address().replace(/\d+\.\d+$/, '0.0/16'),
        address().replace(/\d+$/, '0/24'),
        address(),
      );
    const via = () => `via ${pick('10.0.2', '10.0.3')}.${2 + random.below(3)}`;
    const route = () =>
      `route ${pick('add', 'append', 'prepend', 'replace', 'del')} ` +
      pick(
        ...Array(5).fill(`${prefix()} ${via()}`),
        `${pick('blackhole', 'unreachable', 'prohibit', 'throw')} ${prefix()}`,
      ) +
      ` metric ${random.below(2)} table ${pick('main', '7', '8')}${pick('', '', '', ' tos 0x10')}`;
    const rule = () =>
      `rule add priority ${1 + random.below(8)} ${pick('', '', 'not')} ` +
      pick(
        `to ${prefix()}`,
        'from 10.0.1.7',
        'iif west',
        'iif east',
        'oif east',
        'tos 0x10',
        'fwmark 1',
        'ipproto udp dport 50-60',
      ) +
      ` ${pick('table 7', 'table 8', 'table 8 suppress_prefixlength 16', 'goto 6', 'prohibit', 'nop')}`;
    const tryAll = (commands: string[]) =>
      router.must('sh', ['-c', 'ip -force -batch - 2>&1 || true'], commands.join('\n'));
    const kernel = inNamespace(router.namespace, () => {
      const opened = new KernelNetwork();
      opened.follow((notices) => notices.forEach((notice) => notice.kind === 'route' && table.apply(notice)));
      return opened;
    });
    onTestFinished(() => kernel.close());
    const table = new ForwardingTable([], kernel.routes(), () => true);
    const REFUSALS = {
      blackhole: 'Invalid argument',
      unreachable: 'No route to host',
      prohibit: 'Permission denied',
      none: 'Network is unreachable',
    };
    const outcomes = new Set();
    for (let round = 0; round < (ALL ? 40 : 8); round++) {
      tryAll([
        'rule flush',
        'rule add priority 99 table main',
        ...Array.from({ length: 4 }, rule),
        ...Array.from({ length: 12 }, route),
      ]);
      kernel.catchUp();
      table.rules = kernel.rules();
      const flows = Array.from({ length: 40 }, () => [
        address(),
        pick('10.0.1.1', '10.0.1.7'),
        pick('0', '0x10'),
        pick('55', '80'),
      ]);
      const asked = flows.map(
        ([to, from, tos, port]) =>
          `route get ${to} from ${from} iif west tos ${tos} ipproto udp dport ${port}`,
      );
      const theirs = router.must(
        'sh',
        ['-c', 'while read -r line; do ip $line 2>&1; done; true'],
        `${asked.join('\n')}\n`,
      );
      const ours = flows.map(([to, from, tos, port]) => {
        const [destination, source] = [to, from].map(addressToNumber);
        const found = table.lookUp({
          inputName: 'west',
          source,
          destination,
          tos: Number(tos),
          protocol: 17,
          sourcePort: 0,
          destinationPort: Number(port),
        });
        return typeof found === 'string' ? REFUSALS[found] : addressToText(found.hops[0].gateway);
      });
      expect(ours).toEqual([...theirs.matchAll(/(?:via|answers:) (10\S+|.*)/g)].map((match) => match[1]));
      ours.forEach((each) => outcomes.add(each));
    }
    expect(outcomes.size).toBeGreaterThan(7);
  });

  it.skipIf(lacks('nft'))(
    'leaves transit to the firewall where the kernel forwards, and nothing behind (needs nft)',
    async () => {
      const [client, router, server] = row(3, new TestNetwork(onTestFinished));
      router.sysctl('net/ipv4/ip_forward', 1);
      router.must(
        'nft',
        ['-f', '-'],
        'table ip wall { chain c { type filter hook forward priority 0; ip dscp 4 drop; }; }',
      );
      const config = { interfaces: [{ name: 'west', stamps }], rules: [{ destinationPort: 23, drop: true }] };
      const [node] = await Promise.all([startNode(router, config), startNode(server)]);
      const once = (...flags: string[]) => probeFrom(client, '10.0.2.2', '-c', '1', ...flags);
      const [plain, old, walled, ruled] = await Promise.all([
        once(),
        once('--dialect', '1998'),
        once('-Q', '16', '-W', '0.2'),
        once('--faux-destination-port', '23', '-W', '0.2'),
      ]);
      const places = ({ summary }) =>
        summary.hops.map((hop) => `${hop.address} ${hop.location} ${hop.samples}`);
      expect(places(plain)).toEqual([
        '10.0.1.2 receive 1',
        '10.0.2.2 receive 1',
        '10.0.2.2 transmit 1',
        '10.0.1.1 receive 1',
      ]);
      expect([places(old)[0], walled.status, ruled.status]).toEqual(['10.0.1.2 receive 1', 1, 1]);
      expect(plain.summary.hops[0].slowPath).toBe(true);
      expect(node.stderr).toContain('"rules" apply only to probes');

      const second = await finished(router.hopstamp(['node']));
      expect([second.status, second.stderr]).toEqual([2, expect.stringContaining('another hopstamp node')]);
      await node.stop('SIGKILL');
      expect(router.must('nft', ['list', 'tables'])).toBe('table ip wall\n');
      expect((await once()).summary.hops[0]).toMatchObject({ address: '10.0.2.2', silentHops: 1 });
    },
  );

  it.skipIf(lacks('nft'))(
    'says what it cannot honour, in --check and at the start alike (needs nft)',
    async () => {
      const { router } = twoWays();
      router.ip(
        'link set west mtu 9000',
        'link set east mtu 1400',
        'rule add fwmark 1 table 7',
        'link set east down',
      );
      router.ip('route add 10.7.0.0/16 via inet6 fe80::1 dev west');
      router.sysctl('net/ipv4/conf/west/rp_filter', 1);
      router.must(
        'nft',
        ['-f', '-'],
        'table inet wall { chain c { type filter hook forward priority 0; }; }',
      );
      const config = { interfaces: interfaces.slice(0, 2), hostClockErrorUs: 1 };
      const checked = await finished(router.hopstamp(['node', configFile(config), '--check']));
      const { warnings } = await summaryOf(await startNode(router, config));
      expect([checked.status, checked.stderr.trim().split('\n').sort()]).toEqual([
        0,
        warnings.map((text) => `warning: ${text}`).sort(),
      ]);
      for (const words of [
        'MTU of 9000',
        'MTUs differ',
        'firewall mark',
        'east is down',
        '10.7.0.0/16',
        'rp_filter',
        '(wall)',
        'routes through south',
      ])
        expect(checked.stderr).toContain(words);
    },
  );
});
