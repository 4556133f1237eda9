// Wireshark's reading of a whole session. The bytes are recorded on their way, so this needs no root.
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { MockLink } from '../../hal/mock/link';
import { Simulation } from '../../hal/mock/simulation';
import { benchBoard } from '../support/boards/bench-board';
import { hex, ipv4, words } from '../support/base/packets';
import { datedPcap } from '../support/base/captures';
import { lacks, run, scratch, until } from '../support/base/programs';
import { LOCAL, serve, tcpServer } from '../support/twamp/twamp';
import { long, senderPacket, udpPacket } from '../support/twamp/twamp-packets';
import { clockOn, measureIn, networkOn } from '../support/twamp/twamp-simulation';

/** Each packet's summary line, and the named fields that it has. */
function decode(packets: Buffer[], fields: string[], ...options: string[]) {
  const path = join(scratch(), 'twamp.pcap');
  writeFileSync(path, datedPcap(packets.map((bytes) => ({ bytes, seconds: 1 }))));
  const names = ['_ws.col.Info', '_ws.malformed', '_ws.expert.message', ...fields];
  const { stdout } = run(
    'tshark',
    ['-r', path, ...options, '-T', 'fields', ...names.flatMap((name) => ['-e', name])],
    { env: { ...process.env, TZ: 'UTC' } },
  );
  const rows = stdout
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  expect(rows.flatMap((row) => row.slice(1, 3)).join('')).toBe('');
  const keys = ['info', '', '', ...fields.map((name) => name.replace(/^twamp\.\w+\./, ''))];
  return rows.map((row) => Object.fromEntries(keys.flatMap((key, i) => (row[i] ? [[key, row[i]]] : []))));
}

async function recordSession() {
  const simulation = new Simulation({ startsAt: new Date('2030-01-01T00:00:00Z') });
  const link = new MockLink(simulation, { delayUs: 62_500 });
  const packets: Buffer[] = [];
  const record = (protocol: number, payload: Buffer, tos = 0) =>
    packets.push(ipv4(protocol, payload, { from: LOCAL, to: LOCAL, tos }));
  link.tap((packet) => record(17, Buffer.from(packet).fill(0, 26, 28).subarray(20), packet[1]));
  const clock = clockOn(simulation, { errorUs: 999_900 });
  const server = await serve({}, { network: networkOn(link.far, clock, 3) });
  const relay = await tcpServer((near) => {
    const far = connect(server.port, LOCAL);
    const sent = [1, 1];
    [near, far].forEach((socket, side) =>
      socket.on('data', (bytes) => {
        const ports = side === 0 ? words(50000, 862) : words(862, 50000);
        record(
          6,
          Buffer.concat([ports, long(sent[side]), long(sent[1 - side]), hex('5018 ffff 0000 0000'), bytes]),
        );
        sent[side] += bytes.length;
      }),
    );
    near.pipe(far).pipe(near);
  });
  // Wireshark reads the padding of a probe as the fields of a reply, so random bytes would vary its verdict.
  const options = {
    port: relay.port,
    zeroPadding: true,
    count: 2,
    schedule: '0.25f',
    dscp: [46],
    timeoutSeconds: 3,
    reflectorPort: 20001,
  };
  await measureIn(simulation, networkOn(link.near, clock), options);
  await until(() => server.counters().connections === 0);
  return packets;
}

const control = [
  'modes',
  'mode',
  'count',
  'accept',
  'command',
  'ipvn',
  'sender_port',
  'receiver_port',
  'sender_ipv4',
  'receiver_ipv4',
  'padding_length',
  'start_time',
  'timeout',
  'type-p',
  'numsessions',
];
const test = [
  'seq_number',
  'timestamp',
  'receive_timestamp',
  'sender_seq_number',
  'sender_timestamp',
  'sender_ttl',
  'error_estimate.s',
  'error_estimate.scale',
  'error_estimate.multiplier',
];
const FIELDS = [
  ...control.map((name) => `twamp.control.${name}`),
  ...test.map((name) => `twamp.test.${name}`),
  'ip.dsfield',
  'udp.length',
];
const at = (seconds: string) =>
  expect.stringMatching(`^(Jan  1, 2030 |2030-01-01T)00:00:${seconds}0*( UTC|Z|\\+0000)$`);

it.skipIf(lacks('tshark'))('tshark decodes our control and test packets (needs tshark)', async () => {
  const rows = decode(await recordSession(), FIELDS);
  const both = { 'ip.dsfield': '0xb8', 'udp.length': '49' };
  expect(rows).toMatchObject([
    { info: 'Server Greeting', modes: '1', count: '8192' },
    { info: 'Setup Response', mode: '1' },
    { info: 'Server Start, (OK)', accept: '0' },
    {
      info: 'Request Session',
      command: '5',
      ipvn: '4',
      sender_port: '40000',
      receiver_port: '20001',
      sender_ipv4: LOCAL,
      receiver_ipv4: LOCAL,
      padding_length: '27',
      // tshark shows a time of zero as the Unix epoch.
      start_time: expect.stringMatching(/^(Jan {2}1, 1970 |1970-01-01T|NULL)/),
      timeout: '3.000000000',
      'type-p': '0x2e000000',
    },
    { info: 'Accept Session, (OK)', receiver_port: '20001' },
    { info: 'Start Sessions', command: '2' },
    { info: 'Start Sessions ACK, (OK)' },
    { ...both, seq_number: '0', timestamp: at('00.25') },
    {
      ...both,
      seq_number: '0',
      receive_timestamp: at('00.3125'),
      sender_timestamp: at('00.25'),
      sender_ttl: '252',
    },
    { ...both, seq_number: '1', timestamp: at('00.5') },
    {
      ...both,
      seq_number: '1',
      sender_seq_number: '1',
      timestamp: at('00.5625'),
      'error_estimate.scale': '25,25',
      'error_estimate.multiplier': '128,128',
    },
    { info: 'Stop Session', command: '3', numsessions: '1' },
  ]);
});

it.skipIf(lacks('tshark'))(
  "tshark decodes the board's replies, and finds their checksums good (needs tshark)",
  () => {
    const board = benchBoard({ reflector: {} });
    const replies = [0, 30, 501].map((size) =>
      board.pass(udpPacket(senderPacket(7, Buffer.alloc(size, 9)), { ttl: 250 })),
    );
    const options = [
      '-d',
      'udp.port==862,twamp.test',
      '-o',
      'udp.check_checksum:TRUE',
      '-o',
      'ip.check_checksum:TRUE',
    ];
    const good = { 'udp.checksum.status': '1', 'ip.checksum.status': '1' };
    expect(decode(replies, [...FIELDS, ...Object.keys(good)], ...options)).toMatchObject(
      ['49', '52', '523'].map((length) => ({
        ...good,
        'udp.length': length,
        seq_number: '7',
        sender_seq_number: '7',
        sender_ttl: '250',
      })),
    );
  },
);
