import { describe, expect, it, onTestFinished } from 'vitest';
import {
  configFile,
  expectOrdinaryTraffic,
  finished,
  probeFrom,
  scrape,
  summaryOf,
} from '../support/ipmp/linux-hosts';
import { type TestHost, TestNetwork, lacksNamespaces } from '../support/base/namespaces';
import { lacks, scratch, start, until } from '../support/base/programs';
import { ptyPair, startBoard } from '../support/base/pty';

const state = (host: TestHost) => host.ip('link show', 'address show', 'route show table all');
const lacksTools = lacks('ping', 'traceroute', 'socat', 'tcpdump', 'tshark');

describe.skipIf(lacksNamespaces())('behind TUN (needs root and the addon)', () => {
  it.skipIf(lacksTools)(
    'ping, traceroute and TCP cross virtual boards (needs them, socat, tcpdump and tshark)',
    async () => {
      const net = new TestNetwork(onTestFinished);
      const [near, far] = [net.host('near'), net.host('far')];
      const before = [state(near), state(far)];
      const topology = configFile({
        boards: [{ name: 'a', clock: { offsetSeconds: 7200, driftPpm: 80 } }, { name: 'b' }],
        hosts: [{ name: 'server', namespace: far.namespace }],
        links: [
          { from: 'probe', to: 'a' },
          { from: 'a', to: 'b', forward: { delayUs: 7000 }, reverse: { delayUs: 2000 } },
          { from: 'b', to: 'server' },
        ],
      });
      const lab = start(...near.hopstamp(['lab', topology, '--live', '--json']));
      await lab.says(/ready: /);
      const route = ['10.0.1.2', '10.0.2.2', '10.0.3.2'];
      await expectOrdinaryTraffic([near, 'hopstamp0'], [far, 'hopstamp0'], route, 1 << 20);

      for (const dialect of ['2003', '1998']) {
        const { summary } = await probeFrom(near, '10.0.2.2', '-c', '5', '--dialect', dialect);
        const [out, back] = [summary.hops[1], summary.hops.at(-2)];
        expect(summary.hops.map((hop) => hop.samples)).toEqual(summary.hops.map(() => 5));
        expect(Math.abs(out.delayUs.median - 7000)).toBeLessThanOrEqual(out.errorUs);
        expect(Math.abs(back.delayUs.median - 2000)).toBeLessThanOrEqual(back.errorUs);
      }
      expect((await summaryOf(lab)).boards[1].counters.events.forwarded).toBeGreaterThan(1400);
      expect([state(near), state(far)]).toEqual(before);
    },
  );

  it('a live lab leaves nothing when killed, says when its device is deleted, and hides no real network', async () => {
    const net = new TestNetwork(onTestFinished);
    const host = net.host('a');
    const before = state(host);
    const startLab = async () => {
      const lab = start(...host.hopstamp(['lab', '--live', '--device', 'toy']));
      await lab.says(/ready: try `hopstamp probe 10.0.4.2`/);
      return lab;
    };
    await (await startLab()).stop('SIGKILL');
    expect(state(host)).toBe(before);
    const lab = await startLab();
    host.ip('link delete toy');
    expect([await lab.exited, lab.stderr]).toEqual([2, expect.stringContaining('hopstamp: toy has gone')]);

    const refusal = async (...flags: string[]) =>
      (await finished(host.hopstamp(['lab', '--live', ...flags]))).stderr;
    expect(await refusal('--device', 'lo')).toContain('an interface is called lo already');
    net.link([host, 'eth0', '10.0.77.1/16'], [net.host('b'), 'eth0']);
    expect(await refusal()).toContain('hopstamp0 would take addresses from 10.0.0.0/16 on eth0');
  });

  it.skipIf(lacksTools)(
    "the controller joins a board's SLIP port to TUN (needs ping, traceroute and socat)",
    async () => {
      const host = new TestNetwork(onTestFinished).host('a');
      const before = state(host);
      const folder = scratch();
      const [line, between, controlA, controlB] = await Promise.all(
        ['line', 'between', 'a', 'b'].map((name) => ptyPair(folder, name)),
      );
      startBoard('100', controlA.b, line.b, between.a);
      startBoard('-100', controlB.b, between.b);
      const config = configFile({
        proxy: '10.255.0.1',
        tun: [{ serial: line.a, address: '10.0.1.1/24' }],
        boards: [
          {
            name: 'a',
            serial: controlA.a,
            ports: [{ address: '10.0.1.2/24', mtu: 576 }, { address: '10.0.2.1/24' }],
          },
          {
            name: 'b',
            serial: controlB.a,
            ports: [{ address: '10.0.2.2/24' }],
            routes: [{ to: '0.0.0.0/0', port: 0 }],
          },
        ],
      });
      const controller = start(...host.hopstamp(['controller', config, '--json', '--metrics', '0']));
      await controller.says(/"up"[^]*"up"/, 60);
      await until(() => host.ip('link show hopstamp0').includes('mtu 576'));

      expect((await finished(host.command('ping', ['-c', '1', '-w', '30', '10.0.2.2']))).stdout).toContain(
        'ttl=63',
      );
      const trace = await finished(host.command('traceroute', ['-n', '-q', '1', '-N', '1', '10.0.2.2']));
      expect(trace.stdout).toMatch(/1 +10\.0\.1\.2 .*\n +2 +10\.0\.2\.2 /);
      const { summary } = await probeFrom(host, '10.0.2.2', '-c', '5');
      expect(summary.hops.map((hop) => hop.samples)).toEqual([5, 5, 5, 5, 5]);
      const metrics = scrape(host, controller);
      expect(metrics).toContain('hopstamp_board_dropped_packets_total{board="a",reason="ttlExpired"} 1\n');
      expect(metrics).toContain('hopstamp_board_events_total{board="b",event="echoed"} 5\n');
      await summaryOf(controller);
      expect(state(host)).toBe(before);
    },
  );
});
