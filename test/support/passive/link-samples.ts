// An IPv4 packet under each link layer and tunnel, laid out from the formats' descriptions.
import { hex, ipv4, udp, words } from '../base/packets';

const MACS = '020000000002 020000000001';
const SNAP = 'aaaa03 000000 0800';
const after = (head: string) => (packet: Buffer) => Buffer.concat([hex(head), packet]);
const pppoe = (packet: Buffer) => Buffer.concat([hex('1100 0001'), words(packet.length + 2, 0x21), packet]);
const OUTER = { from: '198.51.100.1', to: '198.51.100.2' };
const gre = (head: string) => (packet: Buffer) => ipv4(47, after(head)(packet), OUTER);
const vxlan = (port: number) => (packet: Buffer) =>
  ipv4(17, udp(50_000, port, after(`08000000 00002a00 ${MACS} 0800`)(packet)), OUTER);
const wifi = (control: string, more = '') => `${control} 0000 ${MACS} 020000000003 0000 ${more} ${SNAP}`;
const pktap = (packet: Buffer) =>
  Buffer.concat([
    hex('6c000000 01000000 01000000'),
    Buffer.from('en0'.padEnd(96, '\0')),
    hex(`${MACS} 0800`),
    packet,
  ]);

export const LINK_SAMPLES: [name: string, link: number, wrap: (packet: Buffer) => Buffer][] = [
  ['two MPLS labels', 1, after(`${MACS} 8847 00064040 000c8140`)],
  ['an Ethernet pseudowire', 1, after(`${MACS} 8847 00065140 00000000 ${MACS} 0800`)],
  ['PPPoE in a VLAN', 1, (packet) => after(`${MACS} 8100 0007 8864`)(pppoe(packet))],
  ['PPPoE alone', 51, pppoe],
  ['SNAP', 1, (packet) => Buffer.concat([hex(MACS), words(packet.length + 8), hex(SNAP), packet])],
  ['VN-Tag', 1, after(`${MACS} 8926 00010000 8100 0007 0800`)],
  ['PPP', 9, after('ff03 0021')],
  ['PPP with compressed fields', 9, after('21')],
  ['PPP in HDLC framing', 50, after('ff03 0021')],
  ['Cisco HDLC', 104, after('0f00 0800')],
  [
    'NFLOG',
    239,
    (packet) =>
      Buffer.concat([
        hex('02 00 0000 0800 0100 08000100 0500 0a00 00000000 0800 0400 00000002'),
        words(packet.length + 4, 9).swap16(),
        packet,
      ]),
  ],
  ['pktap', 258, pktap],
  ['pktap as macOS numbers it', 149, pktap],
  ['802.11', 105, after(wifi('0801'))],
  ['802.11 QoS with four addresses', 105, after(wifi('8803', '020000000004 0000'))],
  ['radiotap', 127, after(`0000 0800 00000000 ${wifi('8802', '0000')}`)],
  [
    'radiotap with a timer and padding',
    127,
    after(`0000 1900 03000080 00000000 00000000 0000000000000000 20 ${wifi('8802', '0000 0000')}`),
  ],
  ['VXLAN', 101, vxlan(4789)],
  ["VXLAN on Linux's port", 101, vxlan(8472)],
  ['GRE', 101, gre('0000 0800')],
  ['GRE with a checksum, a key and a sequence number', 101, gre('b000 0800 00000000 00000001 00000002')],
  ['Ethernet over GRE', 101, gre(`0000 6558 ${MACS} 0800`)],
  ['ERSPAN I', 101, gre(`0000 88be ${MACS} 0800`)],
  ['ERSPAN II', 101, gre(`1000 88be 00000001 10000001 00000000 ${MACS} 0800`)],
  ['ERSPAN III', 101, gre(`1000 22eb 00000001 20000001 00000000 0000 0001 0000000000000000 ${MACS} 0800`)],
  ['VXLAN mirrored by ERSPAN', 101, (packet) => gre(`0000 88be ${MACS} 0800`)(vxlan(4789)(packet))],
];
