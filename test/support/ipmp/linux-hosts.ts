// hopstamp and ordinary programs on test hosts.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import type { TestHost } from '../base/namespaces';
import { jsonLines, scratch, start, until } from '../base/programs';

export function configFile(config: object) {
  const path = join(scratch(), 'config.json');
  writeFileSync(path, JSON.stringify(config));
  return path;
}

export async function finished(command: [string, string[]]) {
  const running = start(...command);
  return { status: await running.exited, stdout: running.stdout, stderr: running.stderr };
}

export async function startNode(host: TestHost, config?: object, ...flags: string[]) {
  const node = start(...host.hopstamp(['node', ...(config ? [configFile(config)] : []), '--json', ...flags]));
  await node.says(/ready/);
  return node;
}

/** Stops a command that was given --json, and returns its summary. */
export async function summaryOf(running: ReturnType<typeof start>) {
  expect(await running.stop('SIGTERM')).toBe(0);
  return jsonLines(running.stdout).at(-1);
}

export async function probeFrom(host: TestHost, ...args: string[]) {
  const result = await finished(host.hopstamp(['probe', '-i', '0.02', '-W', '10', '--json', ...args]));
  const lines = result.stdout ? jsonLines(result.stdout) : [];
  return { ...result, summary: lines.at(-1), lines, probes: lines.filter(({ type }) => type === 'probe') };
}

/** The text that a command given `--metrics 0` serves on its host's loopback. */
export function scrape(host: TestHost, running: { stderr: string }) {
  const url = /metrics at (\S+)/.exec(running.stderr)![1];
  return host.must(process.execPath, [
    '-e',
    'fetch(process.argv[1]).then((r) => r.text()).then(console.log)',
    url,
  ]);
}

async function capture(host: TestHost, device: string) {
  const path = join(scratch(), 'capture.pcap');
  const flags = [
    '-i',
    device,
    '-w',
    path,
    '-Z',
    'root',
    '-B',
    '32768',
    '-s',
    '1600',
    '--immediate-mode',
    '-Q',
    'in',
    'ip',
  ];
  const tcpdump = start(...host.command('tcpdump', flags));
  await tcpdump.says(/listening on/);
  /** Ends the capture, and gives tshark's verdict on each packet's IP checksum and on its TCP one: 1 is good. */
  return async () => {
    await tcpdump.stop();
    const checks = [
      '-o',
      'ip.check_checksum:TRUE',
      '-o',
      'tcp.check_checksum:TRUE',
      '-o',
      'tcp.desegment_tcp_streams:FALSE',
    ];
    const fields = [
      '-T',
      'fields',
      '-e',
      'ip.checksum.status',
      '-e',
      'tcp.checksum.status',
      '-e',
      'tcp.checksum.ffff',
    ];
    const { stdout } = await finished(['tshark', ['-r', path, ...checks, ...fields]]);
    // Behind TUN, Linux itself writes a TCP checksum of 0 as its equal, ffff, which tshark calls bad.
    const rows = stdout
      .replace(/\t0\t\S+$/gm, '\t1')
      .split('\n')
      .filter(Boolean);
    const column = (i: number) => rows.flatMap((line) => line.split('\t')[i].split(',').filter(Boolean));
    return { ip: column(0), tcp: column(1) };
  };
}

/** Stock ping, traceroute and a TCP transfer each way, with tshark looking at what arrives at both ends. */
export async function expectOrdinaryTraffic(
  [client, clientDevice]: [TestHost, string],
  [server, serverDevice]: [TestHost, string],
  route: string[],
  bytes: number,
) {
  const target = route.at(-1)!;
  const captures = [await capture(client, clientDevice), await capture(server, serverDevice)];
  const ping = await finished(
    client.command('ping', ['-c', '3', '-i', '0.05', '-s', '500', '-w', '30', target]),
  );
  expect(ping.stdout).toContain(`from ${target}: icmp_seq=1 ttl=${65 - route.length}`);
  const trace = await finished(
    client.command('traceroute', ['-n', '-q', '1', '-N', '1', '-w', '10', target]),
  );
  expect([...trace.stdout.matchAll(/^ *\d+ +(\S+)/gm)].map((match) => match[1])).toEqual(route);

  const folder = scratch();
  const content = Buffer.from(Uint32Array.from({ length: bytes / 4 }, (_, i) => i * 2654435761).buffer);
  writeFileSync(join(folder, 'sent'), content);
  start(...server.command('socat', ['-t', '60', 'TCP4-LISTEN:5001', 'EXEC:cat']));
  await until(() => server.must('ss', ['-ltn']).includes(':5001'));
  const files = `OPEN:${folder}/sent!!CREATE:${folder}/back`;
  expect((await finished(client.command('socat', ['-t', '60', files, `TCP4:${target}:5001`]))).status).toBe(
    0,
  );
  expect(readFileSync(join(folder, 'back')).equals(content)).toBe(true);

  for (const end of captures) {
    const { ip, tcp } = await end();
    expect(tcp.length).toBeGreaterThan(bytes / 3000);
    expect([new Set(ip), new Set(tcp)]).toEqual([new Set(['1']), new Set(['1'])]);
  }
}
