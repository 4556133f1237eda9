import { describe, expect, it, onTestFinished } from 'vitest';
import { IPMP_OPTIONS } from '../../firmware/wire/ipmp2003';
import {
  configFile,
  expectOrdinaryTraffic,
  finished,
  probeFrom,
  scrape,
  startNode,
  summaryOf,
} from '../support/ipmp/linux-hosts';
import { TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { lacks, start } from '../support/base/programs';

const PROXY = '10.0.9.2';
const BOTH_WAYS = { interfaces: [{ name: 'west' }, { name: 'east' }] };

/** A prober, a stamping router, a plain one, a stamping one and an echoing system. */
function path(net = new TestNetwork(onTestFinished)) {
  const [prober, first, plain, second, echo] = row(5, net);
  plain.sysctl('net/ipv4/ip_forward', 1);
  return { prober, first, plain, second, echo };
}

describe.skipIf(lacksNamespaces())('across Linux routers (needs root and the addon)', () => {
  it('a probe crosses two stamping routers and a plain one in both dialects, with the controller as proxy', async () => {
    const net = new TestNetwork(onTestFinished);
    const { prober, first, plain, second, echo } = path(net);
    const office = net.host('office');
    net.link([plain, 'south', '10.0.9.1/24'], [office, 'north', `${PROXY}/24`]);
    office.ip('route add 10.0.0.0/16 via 10.0.9.1');
    [prober, first].forEach((host, i) => host.ip(`route add 10.0.9.0/24 via 10.0.${i + 1}.2`));
    [second, echo].forEach((host, i) => host.ip(`route add 10.0.9.0/24 via 10.0.${i + 3}.1`));
    const [firstNode] = await Promise.all([
      startNode(first, { ...BOTH_WAYS, proxy: PROXY }),
      startNode(second, { ...BOTH_WAYS, proxy: PROXY }),
      startNode(echo, { proxy: PROXY }),
    ]);
    const nodes = [
      { name: 'first', addresses: ['10.0.2.1', '10.0.1.2'] },
      { name: 'second', addresses: ['10.0.3.2', '10.0.4.1'] },
      { name: 'echo', addresses: ['10.0.4.2'] },
    ];
    const config = configFile({ proxy: PROXY, nodes });
    const controller = start(...office.hopstamp(['controller', config, '--json', '--metrics', '0']));
    await controller.says(/("up"[^]*){3}/);

    const places = ({ hops }) => hops.map((hop) => [hop.direction, hop.address, hop.silentHops, hop.samples]);
    const modern = await probeFrom(prober, '10.0.4.2', '-c', '10');
    expect([modern.status, modern.stderr]).toEqual([0, '']);
    expect(places(modern.summary)).toEqual([
      ['forward', '10.0.1.2', 0, 10],
      ['forward', '10.0.3.2', 1, 10],
      ['echo', '10.0.4.2', 0, 10],
      ['echo', '10.0.4.2', 0, 10],
      ['reverse', '10.0.4.1', 0, 10],
      ['reverse', '10.0.2.1', 1, 10],
      ['reverse', '10.0.1.1', 0, 10],
    ]);
    const old = await probeFrom(prober, '10.0.4.2', '-c', '10', '--dialect', '1998');
    expect(places(old.summary)).toEqual([
      ['forward', '10.0.1.2', 0, 10],
      ['forward', '10.0.3.2', 0, 10],
      ['echo', '10.0.4.2', 1, 10],
      ['reverse', '10.0.4.1', 0, 10],
      ['reverse', '10.0.2.1', 0, 10],
      ['reverse', '10.0.1.1', 1, 10],
    ]);
    // No true delay is negative, so a measured one can be so only within its bound.
    for (const hop of [...modern.probes, ...old.probes].flatMap(({ hops }) => hops))
      expect(hop.delayUs + hop.errorUs).toBeGreaterThan(0);

    const { stdout } = await finished(prober.hopstamp(['probe', '10.0.4.2', '-c', '3', '-i', '0.05', '-q']));
    expect(stdout).toMatch(/→ 10\.0\.1\.2 .*\n→ \(1 router that left no record\)\n→ 10\.0\.3\.2 /);
    expect(stdout).toContain('timestamps: kernel on sending, kernel on receipt');
    expect(Math.max(...stdout.split('\n').map((line) => line.length))).toBeLessThanOrEqual(80);

    const metrics = scrape(office, controller);
    expect(metrics).toContain('hopstamp_board_up{board="second"} 1');
    expect(metrics).toMatch(/hopstamp_board_clock_error_seconds\{board="echo"\} 0\.\d+/);
    const { requests, boards } = await summaryOf(controller);
    expect(requests.answered).toBeGreaterThanOrEqual(10);
    // All the namespaces share one clock, so the true drift is 0.
    for (const { driftPpm, driftErrorPpm } of boards)
      expect(Math.abs(driftPpm)).toBeLessThanOrEqual(driftErrorPpm);

    // With the proxy gone the 2003 stamps have no real time, which shows who was answering.
    const unmapped = await probeFrom(prober, '10.0.4.2', '-c', '1');
    expect(unmapped.summary.hops.map((hop) => hop.samples)).toEqual(Array(7).fill(0));
    expect((await summaryOf(firstNode)).counters.events.stamped).toBeGreaterThanOrEqual(48);
  });

  it.skipIf(lacks('ping', 'traceroute', 'socat', 'tcpdump', 'tshark'))(
    'ping, traceroute and TCP work through stamping routers (needs them, socat, tcpdump and tshark)',
    async () => {
      const { prober, first, second, echo } = path();
      const nodes = await Promise.all([startNode(first, BOTH_WAYS), startNode(second, BOTH_WAYS)]);
      const route = ['10.0.1.2', '10.0.2.2', '10.0.3.2', '10.0.4.2'];
      await expectOrdinaryTraffic([prober, 'east'], [echo, 'west'], route, 2 << 20);
      const { counters, interfaces } = await summaryOf(nodes[0]);
      expect(counters.dropped).toMatchObject({ ttlExpired: 1, oversizeFrame: 0, badIpChecksum: 0 });
      expect(interfaces.east.ifOutOctets).toBeGreaterThan(2 << 20);
      expect((await finished(prober.command('ping', ['-c', '1', '-W', '1', '10.0.4.2']))).status).toBe(1);
    },
  );

  it.skipIf(lacks('nft'))('loss is exactly what nftables dropped (needs nft)', async () => {
    const { prober, first, plain, second, echo } = path();
    await Promise.all([startNode(first, BOTH_WAYS), startNode(second, BOTH_WAYS), startNode(echo)]);
    // These four bits are the packet's type: 0 and 1 are echo requests and replies.
    const rule = `ip protocol 253 @nh,${IPMP_OPTIONS * 8},4 { 0, 1 } numgen random mod 10 0 counter drop`;
    const table = (hook: string) =>
      `table ip t { chain c { type filter hook ${hook} priority 0; ${rule}; }; }\n`;
    plain.must('nft', ['-f', '-'], table('forward'));
    prober.must('nft', ['-f', '-'], table('output'));
    const { summary, probes, stderr } = await probeFrom(
      prober,
      '10.0.4.2',
      '-c',
      '500',
      '-i',
      '0.004',
      '-W',
      '5',
    );
    const [midway, here] = [plain, prober].map((host) =>
      Number(/packets (\d+)/.exec(host.must('nft', ['list', 'ruleset']))[1]),
    );
    expect(Math.min(midway, here)).toBeGreaterThan(10);
    expect(summary).toMatchObject({ sent: 500, lost: midway + here, received: 500 - midway - here, late: 0 });
    expect(probes.filter(({ lost }) => lost)).toHaveLength(midway + here);
    expect(stderr).toContain(`${here} packets were not sent: this host's firewall dropped them`);
  });

  it('a router stamps where it is told, filters by faux port, and tells of a small MTU', async () => {
    const [prober, router, echo] = row(3, new TestNetwork(onTestFinished));
    const stamps = ['receive', 'transmit'];
    const interfaces = [
      { name: 'west', stamps },
      { name: 'east', stamps, mtu: 600 },
    ];
    const routes = [{ to: '10.7.0.0/16', via: '10.0.2.2' }];
    echo.ip('address add 10.7.7.7/32 dev lo');
    prober.ip('route add 10.7.0.0/16 via 10.0.1.2');
    const rules = [{ destinationPort: 23, drop: true }];
    await Promise.all([startNode(router, { interfaces, routes, rules }), startNode(echo)]);
    const { summary } = await probeFrom(prober, '10.7.7.7', '-c', '3');
    expect(summary.hops.map((hop) => `${hop.address} ${hop.location} ${hop.samples}`)).toEqual([
      '10.0.1.2 receive 3',
      '10.0.2.1 transmit 3',
      '10.7.7.7 receive 3',
      '10.7.7.7 transmit 3',
      '10.0.2.1 receive 3',
      '10.0.1.2 transmit 3',
      '10.0.1.1 receive 3',
    ]);
    const once = (...flags: string[]) => probeFrom(prober, '10.7.7.7', '-c', '1', '-W', '1', ...flags);
    expect((await once('--faux-destination-port', '23')).status).toBe(1);
    expect((await once('-t', '1')).stderr).toContain('the TTL ran out at 10.0.1.2');
    expect((await once('-s', '1000')).stderr).toContain('the MTU after 10.0.1.2 is 600');
  });
});
