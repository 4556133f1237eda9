// What the probe and the controller read: echoes, Information Requests and Information Replies.
import assert from 'node:assert';
import { readEcho } from '../../host/ipmp/messages/echo-reader';
import { readInfoReply, writeInfoReply } from '../../host/ipmp/messages/info-reply';
import { readInfoRequest } from '../../host/ipmp/messages/info-request';
import { outOfUdp, replyInUdp } from '../../host/ipmp/udp/datagrams';
import { readPlainPacket } from '../../host/base/net/ipv4';
import { benchBoard } from '../support/boards/bench-board';
import {
  D,
  R,
  T,
  echo1998,
  echo2003,
  hex,
  infoRequest1998,
  infoRequest2003,
  ipv4,
  sealed,
  udp,
} from '../support/base/packets';

const HEADER = { source: '10.0.1.2', destination: '10.0.1.1', protocol: 253 };
const point = { real: 1n << 40n, reported: 1n << 33n };
const ANSWER = {
  precisionBits: 20,
  accuracyUs: 5,
  overheadUs: 1,
  points: Array(40).fill(point),
  performance: hex('3000'),
};

function replyTo(packet: Buffer, dialect) {
  const request = readInfoRequest(readPlainPacket(packet), dialect);
  return request && writeInfoReply(HEADER, dialect, request, ANSWER);
}

export function fuzz(data: Buffer) {
  // Any word will do to make the sum right, and no reader looks at this one but as a checksum or a port.
  const packet = ipv4(253, data.length >= 4 ? sealed(data, 2) : data);
  for (const dialect of ['2003', '1998']) {
    readEcho(packet, dialect);
    readInfoReply(packet, dialect);
    const reply = replyTo(packet, dialect);
    if (reply) assert(reply.length <= 576 && readInfoReply(reply, dialect));
  }
  const marked = Buffer.concat([Buffer.from('IPMP'), data.subarray(4)]);
  const datagram = outOfUdp(
    ipv4(17, udp(1, 2, marked.length >= 6 ? sealed(marked, (marked.length - 2) & ~1) : marked)),
  );
  const reply = datagram && replyTo(datagram.plain({ protocol: 253 }), '2003');
  if (reply) assert((replyInUdp(datagram, reply)?.length ?? 0) <= datagram.length);
}

export function seeds() {
  const board = benchBoard({
    ports: [{ address: '10.0.1.2/24', extensions: [{ type: 7, hex: 'ab' }] }, { address: '10.0.2.1/24' }],
  });
  const requests = [
    infoRequest2003('10.0.1.2', { flags: 0x60, rest: hex('ff000000 0000123456789a01') }),
    infoRequest1998(),
  ];
  return [
    ...requests,
    ...[
      board.pass(ipv4(253, echo2003({ options: R | T | D, data: hex('fd b8 ff ff') }))),
      board.pass(ipv4(254, echo1998())),
      replyTo(ipv4(253, requests[0]), '2003'),
      replyTo(ipv4(254, requests[1]), '1998'),
    ].map((packet) => packet.subarray(20)),
  ];
}
