import { describe, expect, it, onTestFinished } from 'vitest';
import { TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';
import { lacks, start, until } from '../support/base/programs';
import { probeFrom, scrape, startNode, summaryOf } from '../support/ipmp/linux-hosts';

const BOTH_WAYS = { interfaces: [{ name: 'west' }, { name: 'east' }] };
const PROBES = 400;

describe.skipIf(lacksNamespaces())('hop by hop across Linux routers (needs root and the addon)', () => {
  it.skipIf(lacks('nft'))('each hop loses exactly what nftables dropped there (needs nft)', async () => {
    const [prober, before, first, after, echo] = row(5, new TestNetwork(onTestFinished));
    await Promise.all([startNode(first, { ...BOTH_WAYS, name: 'first' }), startNode(echo, { name: 'echo' })]);
    // Bits 192 to 195 are the packet's type, and 288 to 303 its id. The last probe is let through, to bring the counts home.
    const rule = (type: number, oneIn: number) =>
      `ip protocol 253 @nh,192,4 ${type} @nh,288,16 != ${PROBES - 1} numgen random mod ${oneIn} 0 counter drop;`;
    const dropped = [before, after].map((router, i) => {
      router.sysctl('net/ipv4/ip_forward', 1);
      const rules = rule(0, [10, 20][i]) + rule(1, [20, 5][i]);
      router.must(
        'nft',
        ['-f', '-'],
        `table ip t { chain c { type filter hook forward priority 0; ${rules} }; }\n`,
      );
      return () =>
        [...router.must('nft', ['list', 'ruleset']).matchAll(/packets (\d+)/g)].map(([, count]) =>
          Number(count),
        );
    });
    const { summary } = await probeFrom(prober, '10.0.4.2', '-c', `${PROBES}`, '-i', '0.005', '-W', '4');
    const [[outBefore, backBefore], [outAfter, backAfter]] = dropped.map((read) => read());
    expect(Math.min(outBefore, backAfter)).toBeGreaterThan(10);
    expect(summary.hops.map(({ direction, name, lost }) => [direction, name, lost])).toEqual([
      ['forward', 'first', outBefore],
      ['echo', 'echo', outAfter],
      ['echo', 'echo', 0],
      ['reverse', 'first', backAfter],
      ['reverse', undefined, backBefore],
    ]);
    expect(summary.lostUnplaced).toBe(0);
  });

  it('--capacity gets past a small MTU in silence, and --metrics serves the hops', async () => {
    const [prober, echo] = row(2, new TestNetwork(onTestFinished));
    prober.ip('link set east mtu 600');
    await startNode(echo, { name: 'echo' });
    const probe = start(
      ...prober.hopstamp(['probe', '10.0.1.2', '--capacity', '-i', '0.05', '--json', '--metrics', '0']),
    );
    await until(
      () => probe.stdout.includes('"sequence":3'),
      () => probe.stderr,
      90,
    );
    expect(scrape(prober, probe)).toMatch(
      /hopstamp_probe_hop_delay_seconds_count\{.*direction="echo".*\} [1-9]/,
    );
    const { hops, warnings, lost } = await summaryOf(probe);
    // A veth pair has no bit rate.
    expect([warnings, lost, hops.map((hop) => hop.capacityBitsPerSecond)]).toEqual([
      [],
      0,
      [null, null, null],
    ]);
  });
});
