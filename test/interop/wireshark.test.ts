import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { mixedPackets } from '../support/boards/mixed-packets';
import { A, D, R, T, echo1998, echo2003, hex, infoRequest2003, ipv4, sealed } from '../support/base/packets';
import { datedPcap } from '../support/base/captures';
import { hopstamp, jsonLines, lacks, run, scratch } from '../support/base/programs';

const DISSECTOR = join(__dirname, '../../host/wireshark/ipmp.lua');

function dissect(capture: string | Buffer[], fields: string[], ...flags: string[]) {
  const path = typeof capture === 'string' ? capture : join(scratch(), 'in.pcap');
  if (typeof capture !== 'string')
    writeFileSync(path, datedPcap(capture.map((bytes) => ({ bytes, seconds: 1 }))));
  const columns = fields.flatMap((name) => ['-e', name.startsWith('_') ? name : `ipmp.${name}`]);
  const { stdout, stderr } = run('tshark', [
    '-r',
    path,
    '-X',
    `lua_script:${DISSECTOR}`,
    '-T',
    'fields',
    ...columns,
    ...flags,
  ]);
  expect(stderr).not.toMatch(/lua/i);
  // Newer releases spell truth out.
  return stdout
    .replaceAll('True', '1')
    .replaceAll('False', '0')
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split('\t'));
}

describe.skipIf(lacks('tshark'))('the Wireshark dissector (needs tshark)', () => {
  it('reads a 2003 echo laid out from the draft', () => {
    const data = hex(`fd b8 c8 fe 10 04 cafe ff 000000
      38a0 4567 800000 3f 0a000102 0a090909   fd06 003e feedf00d 09 04 beef ff 000000`);
    const fields = {
      '_ws.col.Info': '2003 Echo Request, id 258, 2 records',
      'faux.dstport': '2222',
      'checksum.good': '1',
      'element.type': '253,254,16,9',
      'element.value': 'cafe,beef',
      'echo.records': '2',
      'echo.ttl': '200',
      'record.address_type': '2,3',
      'record.location': '0,1',
      'record.accuracy': '20,0',
      'record.tunnel': '0,1',
      'record.time': '17767.5',
      'record.ttl': '63,62',
      'record.address': '10.0.1.2',
      'record.opaque': '0xfeedf00d',
      'record.proxy': '10.9.9.9',
    };
    const packet = ipv4(253, echo2003({ options: R | T | D | A, data, room: 8 }));
    expect(dissect([packet], Object.keys(fields))).toEqual([Object.values(fields)]);
  });

  it('names the count of probes in a record', () => {
    const data = hex('ff 000000   30a2 4567 800000 3f 0a000102   f0 07 02 0005 0102 ff');
    const packet = ipv4(253, echo2003({ options: R | T | D, data, room: 8 }));
    const fields = ['count.overtaken', 'count.incomplete', 'count.first', 'count.seen'];
    expect(dissect([packet], fields)).toEqual([['0', '1', '5', '258']]);
  });

  it('reads a 1998 reply whose Returned TTL is not in its checksum, at another protocol number', () => {
    const reply = sealed(hex('00 06 0000 00 00 00 01 001c 001c aaaa0102 0a000102 00000010 40000000'), 2).fill(
      61,
      6,
      7,
    );
    const fields = ['dialect', 'checksum.good', 'returned_ttl', 'record.address', 'record.time'];
    expect(dissect([ipv4(169, reply)], fields, '-o', 'ipmp.protocol_1998:169')).toEqual([
      ['1998', '1', '61', '10.0.1.2', '16.25'],
    ]);
  });

  it('reads an Information Request and its stamps', () => {
    const rest = hex('0a090909 ff000000 0000 0001 800000 00 0000 0002 400000 01');
    const packet = ipv4(253, infoRequest2003('10.0.1.2', { flags: 0xe0, rest }));
    expect(dissect([packet], ['info.id', 'info.address', 'info.proxy', 'info.stamp'])).toEqual([
      ['0xdeadbeef', '10.0.1.2', '10.9.9.9', '1.5,2.25'],
    ]);
  });

  it.each(['2003', '1998'])('agrees with the lab on a whole %s run', (dialect) => {
    const path = join(scratch(), 'lab.pcapng');
    const [probe] = jsonLines(
      hopstamp(['lab', '-c', '3', '--dialect', dialect, '-w', path, '--json']).stdout,
    );
    const rows = dissect(path, [
      '_ws.col.Info',
      'checksum.good',
      '_ws.expert',
      'record.address',
      'info.real',
    ]);
    const named = (name: string) => rows.filter(([info]) => info.includes(name));
    expect(rows.filter(([, good, expert]) => good !== '1' || expert !== '')).toEqual([]);
    expect(named('Echo Reply')[0][3].split(',')).toEqual(probe.hops.slice(0, -1).map((hop) => hop.address));
    expect(named('Information Reply')[0][4]).toMatch(/^Jan +1, 2026 00:00:/);
  });

  it('flags what is wrong with a packet, and never fails itself', () => {
    const faulty = [
      echo2003({ pointer: 99 }),
      echo2003().fill(1, 50),
      echo2003({ options: D, data: hex('1000 0000') }),
    ];
    const packets = [
      ...faulty.map((each) => ipv4(253, each)),
      ipv4(254, echo1998({ pointer: 4 })),
      ...mixedPackets(3000),
    ];
    const notes = dissect(packets, ['_ws.expert.message']).flat();
    expect(notes.slice(0, 4)).toEqual([
      'The pointer is outside the packet',
      'Bad checksum',
      'An element is shorter than its head',
      'The pointer is outside the packet',
    ]);
    expect(notes.filter((note) => /lua/i.test(note))).toEqual([]);
  });
});
