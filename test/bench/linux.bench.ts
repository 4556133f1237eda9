// The probe and the node beside packet captures, ping and a C loop, between network namespaces.
import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { IPMP_PACKET_ID } from '../../firmware/wire/ipmp2003';
import { writeEchoRequest } from '../../host/ipmp/messages/echo-request';
import { echoRequestFor, probeOptionsSchema } from '../../host/ipmp/probe/options';
import { median } from '../support/lab/bad-clocks';
import { MEMORY_FLAGS, memoryOf } from '../support/base/heap';
import { type TestHost, TestNetwork, lacksNamespaces, row } from '../support/base/namespaces';

const PROBES = 1000;
const INTERVAL = '0.01';
const ADDED_MS = 5;
const ROUNDS = 3;
const us = (value: number) => `${value.toFixed(1)} µs`;

class Bench {
  readonly net = new TestNetwork();
  readonly folder = mkdtempSync(join(tmpdir(), 'hopstamp-bench-'));
  private readonly children: ChildProcess[] = [];

  async start(command: [string, string[]], ready?: RegExp) {
    const child = spawn(...command);
    this.children.push(child);
    let said = '';
    await new Promise((resolve, reject) => {
      if (!ready) resolve(undefined);
      for (const stream of [child.stdout, child.stderr])
        stream.on('data', (text) => ready?.test((said += text)) && resolve(undefined));
      child.on('close', () => reject(new Error(`${command[1].join(' ')} ended: ${said}`)));
    });
    return child;
  }

  node(host: TestHost, config = {}) {
    const path = join(this.folder, `${host.namespace}.json`);
    writeFileSync(path, JSON.stringify(config));
    return this.start(host.hopstamp(['node', path], MEMORY_FLAGS), /ready/);
  }

  async stop(child: ChildProcess) {
    if (child.kill('SIGTERM')) await once(child, 'close');
  }

  async end() {
    for (const child of this.children.reverse()) await this.stop(child);
    this.net.remove();
    rmSync(this.folder, { recursive: true });
  }
}

function probe(host: TestHost, target: string, count = PROBES) {
  const output = execFileSync(
    ...host.hopstamp(['probe', target, '-c', `${count}`, '-i', INTERVAL, '--json']),
    {
      encoding: 'utf8',
      maxBuffer: 1 << 26,
    },
  );
  const probes = output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  return { summary: probes.pop(), probes };
}

/** When each probe passed, in microseconds, by whether it was on its way out and by its id. */
function capturedTimes(path: string) {
  const fields = ['frame.time_epoch', 'ip.dst', 'data.data'].flatMap((name) => ['-e', name]);
  const text = execFileSync('tshark', ['-r', path, '-T', 'fields', ...fields], {
    encoding: 'utf8',
    stdio: 'pipe',
    maxBuffer: 1 << 26,
  });
  const rows = text
    .trim()
    .split('\n')
    .map((line) => line.split('\t'));
  return new Map(
    rows.map(([time, to, hex]) => [
      `${to} ${Buffer.from(hex, 'hex').readUInt16BE(IPMP_PACKET_ID - 20)}`,
      BigInt(time.replace('.', '')),
    ]),
  );
}

/** Two stamping routers in a row, with the link between them passed through wirefilter. */
async function addedDelay(bench: Bench) {
  const [prober, first, second, echo] = row(4, bench.net);
  const wire = bench.net.host('wire');
  first.ip('link delete east');
  bench.net.link([first, 'east', '10.0.2.1/24'], [wire, 'a']);
  bench.net.link([second, 'west', '10.0.2.2/24'], [wire, 'b']);
  first.ip('route add 10.0.3.0/24 via 10.0.2.2');
  second.ip('route add 10.0.1.0/24 via 10.0.2.1');
  for (const side of ['a', 'b']) {
    wire.ip(`tuntap add tap-${side} mode tap`, `link add br-${side} type bridge`, `link set br-${side} up`);
    wire.ip(`link set dev ${side} master br-${side}`, `link set tap-${side} master br-${side} up`);
  }
  const hub = join(bench.folder, 'hub');
  await bench.start(wire.command('vde_switch', ['--hub', '--tap', 'tap-a', '--sock', hub]));
  const stamps = ['receive', 'transmit'];
  const interfaces = [
    { name: 'west', stamps },
    { name: 'east', stamps },
  ];
  await Promise.all([
    bench.node(first, { interfaces }),
    bench.node(second, { interfaces }),
    bench.node(echo),
  ]);

  async function measure(delayMs: number) {
    const filter = await bench.start(
      wire.command('wirefilter', ['-v', `${hub}:tap://tap-b`, '-d', `${delayMs}`]),
    );
    prober.must('ping', ['-c', '3', '-i', '0.2', '-w', '10', '10.0.3.2']);
    probe(prober, '10.0.3.2', 300);
    const ends = [
      [first, 'east'],
      [second, 'west'],
    ] as const;
    const paths = ends.map(([, name]) => join(bench.folder, `${name}.pcap`));
    const captures = await Promise.all(
      ends.map(([host, name], i) => {
        const flags = ['-i', name, '-w', paths[i], '-Z', 'root', '--nano', 'ip proto 253 and ip[24] < 0x20'];
        return bench.start(host.command('tcpdump', flags), /listening/);
      }),
    );
    const result = probe(prober, '10.0.3.2');
    // tcpdump is handed its packets once a second.
    await sleep(1500);
    for (const child of [...captures, filter]) await bench.stop(child);
    return { ...result, times: paths.map(capturedTimes) };
  }

  const [without, { summary, probes, times }] = [await measure(0), await measure(ADDED_MS)];
  console.log(`${ADDED_MS} ms added each way between the routers; medians of ${PROBES} probes:`);
  summary.hops.forEach((hop, i: number) => {
    const grew = hop.delayUs.median - without.summary.hops[i].delayUs.median;
    console.log(
      `  ${hop.direction} ${hop.address} ${hop.location}: ${us(hop.delayUs.median)}, grew by ${us(grew)}`,
    );
  });
  for (const [way, to, address, sign] of [
    ['forward', '10.0.3.2', '10.0.2.2', 1],
    ['reverse', '10.0.1.1', '10.0.2.1', -1],
  ] as const) {
    const pairs = probes.flatMap(({ sequence, hops }) => {
      const hop = hops.find((each) => each.direction === way && each.address === address);
      const [east, west] = times.map((each) => each.get(`${to} ${sequence}`));
      return typeof hop?.delayUs === 'number' && east && west
        ? [{ ...hop, capturedUs: (sign * Number(west - east)) / 1000 }]
        : [];
    });
    const apart = pairs.map(({ delayUs, capturedUs }) => Math.abs(delayUs - capturedUs));
    console.log(
      `${way}: captures ${us(median(pairs.map((each) => each.capturedUs)))}, hopstamp ${us(median(pairs.map((each) => each.delayUs)))};`,
      `median distance ${us(median(apart))} (target 20); ${apart.filter((gap, i) => gap > pairs[i].errorUs).length} of ${pairs.length} outside their bound`,
    );
  }
}

async function roundTrip(bench: Bench) {
  const [prober, echo] = row(2, bench.net);
  await bench.node(echo);
  const rounds = Array.from({ length: ROUNDS }, () => {
    const pinged = prober.must('ping', ['-n', '-c', `${PROBES}`, '-i', INTERVAL, '-s', '268', '10.0.1.2']);
    const { rttUs, networkRttUs } = probe(prober, '10.0.1.2').summary;
    const ping = median([...pinged.matchAll(/time=([\d.]+) ms/g)].map((match) => 1000 * Number(match[1])));
    return { ping, whole: rttUs.median, network: networkRttUs.median };
  });
  const [ping, whole, network] = ['ping', 'whole', 'network'].map((key) =>
    median(rounds.map((round) => round[key])),
  );
  console.log(
    `one veth pair: ping ${us(ping)}; probe ${us(network)} less the echo's own time, ${us(whole)} with it;`,
    `ratio ${(network / ping).toFixed(2)} (target at most 1)`,
  );
}

async function echoRate(bench: Bench) {
  const [sender, echo] = row(2, bench.net);
  const program = join(bench.folder, 'raw-echo');
  execFileSync('cc', ['-O2', '-o', program, join(__dirname, 'raw-echo.c')]);
  const request = echoRequestFor(probeOptionsSchema.parse({ source: '10.0.1.1', target: '10.0.1.2' }), 1024);
  const load = () =>
    Number(execFileSync(...sender.command(program, ['load', '3']), { input: writeEchoRequest(request, 0) }));
  const rates = () => median(Array.from({ length: ROUNDS }, load));

  const loop = await bench.start(echo.command(program, ['echo', '60']), /ready/);
  const plain = rates();
  await bench.stop(loop);
  const node = await bench.node(echo);
  load();
  const before = await memoryOf(node);
  const ours = rates();
  const after = await memoryOf(node);
  console.log(
    `echoes a second: node ${ours}, C loop ${plain}; ratio ${(ours / plain).toFixed(2)} (target 100,000, or 0.5);`,
    `heap ${before.heapBytes >> 10} KB, then ${after.heapBytes >> 10} KB after some ${((ours * 3 * ROUNDS) / 1e6).toFixed(1)} million more`,
  );
}

export default async function () {
  if (lacksNamespaces()) return console.log('skipped: it needs root, iproute2 and the addon');
  for (const part of [addedDelay, roundTrip, echoRate]) {
    const bench = new Bench();
    await part(bench).finally(() => bench.end());
  }
}
