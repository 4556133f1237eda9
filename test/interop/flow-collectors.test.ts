// The flat profile, as nfcapd and pmacct store it.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { delayed, ipv6, numbered, pcap, saved } from '../support/base/captures';
import type { Timed } from '../support/base/captures';
import { udp } from '../support/base/packets';
import { hopstamp, lacks, run, scratch, start, until } from '../support/base/programs';

const PACKETS: Timed[] = [
  [1_250_000, numbered(1, { bytes: 972 })],
  [2_500_000, ipv6(17, udp(53, 3333))],
];

async function freePort() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  socket.close();
  return port;
}

/** Exports the packets, and then their delays of 40 ms. Resolves once the collector has taken it all from its socket. */
async function exportTo(port: number, folder: string) {
  const socket = `:${port.toString(16).toUpperCase().padStart(4, '0')} `;
  const line = () =>
    readFileSync('/proc/net/udp', 'utf8')
      .split('\n')
      .find((each) => each.includes(socket));
  await until(() => line() !== undefined);
  const [near, far] = [PACKETS, delayed(PACKETS, 40_000)].map((each, i) =>
    saved(folder, `${i}.pcap`, pcap(each)),
  );
  const flags = ['--profile', 'flat', '--export', `udp://127.0.0.1:${port}`];
  expect([
    hopstamp(['meter', '-r', near, ...flags]).status,
    hopstamp(['owd', near, far, ...flags]).status,
  ]).toEqual([0, 0]);
  await until(() => line().includes('00000000:00000000'));
}

const V4 = '10.0.1.1,4000,10.0.2.2,5001';
const V6 = '2001:db8::1,53,2001:db8:0:1::2,3333';

test.skipIf(lacks('nfcapd', 'nfdump'))(
  'nfcapd stores addresses, ports, times and bytes (needs nfdump)',
  async () => {
    const [folder, store, port] = [scratch(), scratch(), await freePort()];
    const collector = start('nfcapd', ['-b', '127.0.0.1', '-p', String(port), '-w', store]);
    await exportTo(port, folder);
    await collector.stop('SIGTERM');
    const format = 'fmt:%sa,%sp,%da,%dp,%ts,%te,%pkt,%byt';
    const { stdout } = run('nfdump', ['-R', store, '-q', '-N', '-6', '-o', format], {
      env: { ...process.env, TZ: 'UTC' },
    });
    expect(stdout.replaceAll(' ', '').replaceAll('2026-01-0100:00:', '').trim().split('\n')).toEqual([
      `${V4},01.250,01.250,1,1000`,
      `${V6},02.500,02.500,1,48`,
      `${V4},01.250,01.290,1,1000`,
      `${V6},02.500,02.540,1,48`,
    ]);
  },
);

test.skipIf(lacks('nfacctd'))("pmacct's nfacctd stores them too (needs pmacct)", async () => {
  const [folder, port] = [scratch(), await freePort()];
  const output = join(folder, 'flows.csv');
  const settings = `nfacctd_ip: 127.0.0.1
nfacctd_port: ${port}
plugins: print
aggregate: src_host, src_port, dst_host, dst_port, timestamp_start, timestamp_end
timestamps_since_epoch: true
print_output: csv
print_output_file: ${output}
print_output_file_append: true
print_refresh_time: 1
`;
  const collector = start('nfacctd', ['-f', saved(folder, 'nfacctd.conf', Buffer.from(settings))]);
  try {
    await collector.says(/waiting for NetFlow/);
    await exportTo(port, folder);
    const rows = () =>
      existsSync(output)
        ? readFileSync(output, 'utf8')
            .split('\n')
            .filter((row) => /^\d/.test(row))
        : [];
    await until(() => rows().length >= 4);
    const ordered = rows().map((row) => {
      const [source, destination, from, to, ...others] = row.replaceAll('17672256', '').split(',');
      return [source, from, destination, to, ...others].join();
    });
    expect(ordered.sort()).toEqual([
      `${V4},01.250000,01.250000,1,1000`,
      `${V4},01.250000,01.290000,1,1000`,
      `${V6},02.500000,02.500000,1,48`,
      `${V6},02.500000,02.540000,1,48`,
    ]);
  } finally {
    // It ends its plugin's process only when it is asked to stop.
    await collector.stop();
  }
});
