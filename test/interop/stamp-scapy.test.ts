// hopstamp against scapy.contrib.stamp, as Debian's python3-scapy has it.
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { benchBoard } from '../support/boards/bench-board';
import { lacksAddon } from '../support/base/namespaces';
import { jsonLines, run, start } from '../support/base/programs';
import { measure, serve, udpPeer } from '../support/twamp/twamp';
import { udpPacket } from '../support/twamp/twamp-packets';

const PYTHON = '/usr/bin/python3';
const lacksScapy =
  !process.env.HOPSTAMP_TEST_ALL &&
  run(PYTHON, ['-c', 'import importlib.util as u; exit(not u.find_spec("scapy"))']).status !== 0;
const scapy = (...args: unknown[]) => start(PYTHON, [join(__dirname, 'stamp-scapy.py'), ...args.map(String)]);
const zeros = (count: number) => '00'.repeat(count);

async function repliesTo(port: number, tlvs: [number, string][]) {
  const sender = scapy('send', port, JSON.stringify(tlvs));
  expect([await sender.exited, sender.stderr]).toEqual([0, expect.any(String)]);
  return jsonLines(sender.stdout);
}

describe.skipIf(lacksScapy)('scapy (needs python3-scapy)', () => {
  it.skipIf(lacksAddon())("builds probes that the host's reflector answers (needs the addon)", async () => {
    const { port } = await serve({ light: true });
    const [, reply] = await repliesTo(port, [
      [4, 'b8000000'],
      [3, zeros(4)],
      [5, `00000009${zeros(8)}`],
      [7, zeros(16)],
      [2, `${zeros(4)}80070010${zeros(16)}`],
      [250, 'abcdef'],
      [1, '010203'],
    ]);
    expect(reply).toMatchObject({
      seq: 1,
      seq_sender: 6,
      ssid: 4660,
      ttl_sender: 200,
      mbz1: 0,
      mbz2: 0,
      z: 0,
      rest: 0,
    });
    expect(Math.abs(reply.unixSeconds - Date.now() / 1000)).toBeLessThan(60);
    expect(reply.tlvs).toEqual([
      // DSCP 46 was asked for, and the probe arrived with DSCP 10 and ECT(1).
      [0, 4, 4, 'b8a40000'],
      [0, 3, 4, expect.stringMatching(/^(0102|0502){2}$/)],
      [0, 5, 12, '000000090000000200000002'],
      [0, 7, 16, expect.stringMatching(/^0{8}(?!0{16}).{16}02000000$/)],
      [0, 2, 24, expect.stringMatching(`^${port.toString(16).padStart(4, '0')}....000800107f0000010{24}$`)],
      [0x80, 250, 3, 'abcdef'],
      [0, 1, 3, '010203'],
    ]);
  });

  it('builds probes that a board answers', async () => {
    const board = benchBoard({ reflector: {} });
    const bridge = await udpPeer((probe, reply) => reply(board.pass(udpPacket(probe)).subarray(28)));
    const [reply] = await repliesTo(bridge.port, [
      [4, 'b8000000'],
      [1, '0102'],
    ]);
    expect(reply).toMatchObject({
      seq: 5,
      seq_sender: 5,
      ssid: 4660,
      tlvs: [
        [0x80, 4, 4, 'b8000000'],
        [0, 1, 2, '0102'],
      ],
    });
  });

  it('decodes the probes that we send, to their last byte, and answers them', async () => {
    const reflector = scapy('reflect', 4);
    await reflector.says(/^\d+\n/);
    const port = Number(reflector.stdout);
    const patiently = { count: 2, schedule: '0.02f' };
    const summaries = [
      await measure({ port }, { ...patiently, ssid: 77, paddingBytes: 200 }),
      await measure({ port }, { ...patiently, light: true, paddingBytes: 100 }),
    ];
    await reflector.exited;
    const [, , stamp, , light] = jsonLines(reflector.stdout);
    const headers = ({ tlvs }) => tlvs.map((tlv) => tlv.slice(0, 3).join());
    expect([stamp, light]).toMatchObject([77, 0].map((ssid) => ({ seq: 1, ssid, mbz: 0, z: 0, rest: 0 })));
    expect(headers(stamp)).toEqual(['128,4,4', '128,7,16', '128,3,4', '128,5,12', '128,2,44', '128,1,66']);
    expect(headers(light)).toEqual(['128,1,66']);
    expect(Math.abs(stamp.unixSeconds - Date.now() / 1000)).toBeLessThan(60);
    expect(summaries).toMatchObject([
      { received: 2, stamp: { followUps: 0, counters: null } },
      { received: 2 },
    ]);
  });
});
