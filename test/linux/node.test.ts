import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MEMORY_FLAGS, memoryOf } from '../support/base/heap';
import { configFile, finished, probeFrom, scrape, startNode, summaryOf } from '../support/ipmp/linux-hosts';
import { type TestHost, TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { CLI, hopstamp, start } from '../support/base/programs';

const pair = () => row(2, new TestNetwork(onTestFinished));
const FLOOD = ['-r', 'ts-node/register/transpile-only', join(__dirname, 'request-flood.ts')];

/** As root, but with none of root's capabilities except those named. */
const withOnly = (host: TestHost, capabilities: string, ...args: string[]) =>
  host.command('setpriv', [`--bounding-set=-all${capabilities}`, process.execPath, CLI, ...args]);

describe.skipIf(lacksNamespaces())('node (needs root and the addon)', () => {
  it('limits and counts a flood of Information Requests, answers probes meanwhile, and does not grow', async () => {
    const [prober, echo] = pair();
    prober.ip('address add 10.0.1.66/24 dev east');
    echo.ip('route add 10.64.0.0/10 via 10.0.1.1');
    const node = start(...echo.hopstamp(['node', '--json', '--metrics', '0'], MEMORY_FLAGS));
    await node.says(/ready/);
    const startedMs = performance.now();
    const flood = (...args: string[]) =>
      start(...prober.command(process.execPath, [...FLOOD, '10.0.1.2', ...args]));

    // From one address: it uses up its own share, and no one else's.
    const single = flood('10.0.1.66', '1');
    await single.says(/flooding/);
    const { summary } = await probeFrom(prober, '10.0.1.2', '-c', '100');
    expect(summary).toMatchObject({ received: 100, hops: Array(3).fill({ samples: 100 }) });
    await single.says(/passed 100000/, 90);
    await single.stop();
    const before = await memoryOf(node.child);

    // From more addresses than the node could remember.
    const spread = flood('10.64.0.0', '1000000');
    await spread.says(/flooding/);
    expect((await probeFrom(prober, '10.0.1.2', '-c', '100', '--no-timestamps')).summary.received).toBe(100);
    await spread.says(/passed 200000/, 90);
    await spread.stop();
    const after = await memoryOf(node.child);
    expect(after.heapBytes - before.heapBytes).toBeLessThan(1 << 20);
    // Meanwhile the node reads what is still in its socket, which it would not count once stopped.
    await probeFrom(prober, '10.0.1.2', '-c', '3');

    expect(scrape(echo, node)).toMatch(/hopstamp_information_requests_total\{outcome="limited"\} \d{4,}/);
    const { requests } = await summaryOf(node);
    const flooded = [single, spread].reduce(
      (sum, { stdout }) => sum + Number(/sent (\d+)/.exec(stdout)[1]),
      0,
    );
    const unaccounted = requests.answered + requests.limited + requests.dropped - flooded;
    // What is left over is the prober's own: its few requests, and any probes that met a full socket.
    expect(unaccounted).toBeGreaterThan(0);
    expect(unaccounted).toBeLessThan(260);
    expect(requests.answered).toBeLessThanOrEqual(500 * (1 + (performance.now() - startedMs) / 1000));
    expect(requests.limited).toBeGreaterThan(10 * requests.answered);
  }, 240_000);

  it('echoes with CAP_NET_RAW alone at every address, a new one too, and serves metrics', async () => {
    const [prober, echo] = pair();
    const node = start(...withOnly(echo, ',+net_raw', 'node', '--json', '--metrics', '0'));
    await node.says(/ready/);
    const targets = [2, 3, 4, 5, 6, 7].map((last) => `10.0.1.${last}`);
    echo.ip(...targets.slice(1).map((address) => `address add ${address}/24 dev west`));
    const { lines } = await probeFrom(prober, ...targets, '-c', '3');
    const summaries = lines.filter(({ type }) => type === 'summary');
    expect(summaries.map(({ hops }) => [hops[0].address, hops[0].samples])).toEqual(
      targets.map((each) => [each, 3]),
    );
    const metrics = scrape(echo, node);
    expect(metrics).toContain('hopstamp_node_events_total{event="echoed"} 18\n');
    expect(metrics).toContain('hopstamp_node_dropped_packets_total{reason="receiveOverflow"} 0\n');
    expect(metrics).toMatch(/hopstamp_node_handling_seconds_count [1-9]/);
    expect((await summaryOf(node)).timestamps).toMatchObject({ hardware: 0, kernel: 18 });
  });

  it('goes on after its link has been down', async () => {
    const [prober, router, echo] = row(3, new TestNetwork(onTestFinished));
    await Promise.all([
      startNode(router, { interfaces: [{ name: 'west' }, { name: 'east' }] }),
      startNode(echo),
    ]);
    router.ip('link set east down');
    expect((await probeFrom(prober, '10.0.2.2', '-c', '1', '-W', '0.2')).status).toBe(1);
    router.ip('link set east up');
    expect((await probeFrom(prober, '10.0.2.2', '-c', '50')).probes.at(-1).hops).toHaveLength(5);
  });

  it('says what is missing, in one line', async () => {
    const [host] = pair();
    const refusal = async (command: [string, string[]]) => {
      const { status, stderr } = await finished(command);
      expect([status, stderr.split('\n').length]).toEqual([2, 2]);
      return stderr;
    };
    const node = (config: object) => refusal(host.hopstamp(['node', configFile(config)]));
    const interfaces = [{ name: 'east' }];
    expect(await refusal(withOnly(host, '', 'node'))).toContain('it takes CAP_NET_RAW; run as root, or');
    expect(await refusal(withOnly(host, '', 'probe', '10.0.1.2'))).toContain('--ambient-caps=+net_raw');
    expect(await node({ interfaces: [{ name: 'eats' }] })).toContain(
      'cannot use eats: there is no such interface',
    );
    expect(await node({ interfaces, routes: [{ to: '10.5.0.0/16', via: '10.4.0.1' }] })).toContain(
      'on no subnet',
    );
    const proxied = configFile({ proxy: '10.9.9.9', nodes: [{ name: 'n', addresses: ['10.0.1.2'] }] });
    expect(await refusal(host.hopstamp(['controller', proxied]))).toContain(
      'ip address add 10.9.9.9/32 dev lo',
    );
    host.sysctl('net/ipv4/ip_forward', 1);
    expect(await node({ interfaces, routes: [] })).toContain('sysctl -w net/ipv4/conf/east/forwarding=0');
    expect(await refusal(withOnly(host, ',+net_raw', 'node', configFile({ interfaces })))).toContain(
      'the node cannot stamp there: it takes CAP_NET_ADMIN',
    );
    host.ip('address flush dev east');
    expect(await refusal(withOnly(host, '', 'lab', '--live'))).toContain('it takes CAP_NET_ADMIN');
  });
});

it.each([
  [{ interfaces: [{ name: 'a' }, { name: 'a' }] }, 'interfaces[1].name: this interface is named twice'],
  [{ interface: [] }, 'did you mean "interfaces"?'],
  [{ interfaces: [{ name: '../x' }] }, "use an interface's name"],
  [{ interfaces: [{ name: 'a', addressType: 'proxy' }] }, 'set "proxy" as well'],
  [
    { interfaces: [{ name: 'a' }], routes: [{ to: '10.0.0.0/8', interface: 'b' }] },
    'list it under "interfaces"',
  ],
])('node refuses %j', (config, words) => {
  expect(hopstamp(['node', configFile(config), '--check'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(words),
  });
});

it('without the addon, the lab works and the rest says what is missing', () => {
  const options = { env: { ...process.env, HOPSTAMP_NO_ADDON: '1' } };
  expect(hopstamp(['lab', '-c', '2'], options).status).toBe(0);
  for (const args of [['node'], ['probe', '127.0.0.1'], ['lab', '--live']]) {
    const { status, stderr } = hopstamp(args, options);
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/^hopstamp: .* needs the Linux addon, but .*\n$/),
    ]);
  }
});
