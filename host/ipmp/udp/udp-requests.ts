// Information Requests that come in UDP.
import type { InfoResponder } from '../controller/info-responder';
import { DatagramSocket } from './datagram-socket';
import { type IpmpDatagram, outOfUdp, replyInUdp } from './datagrams';

/** Returns false for a message that is not an Information Request. */
export function answerInUdp(
  responder: InfoResponder,
  request: IpmpDatagram,
  protocol: number,
  send: (packet: Buffer) => void,
  via: 'board' | 'network',
): boolean {
  const sendIfNoLarger = (reply: Buffer): void => {
    const packet = replyInUdp(request, reply);
    if (packet) send(packet);
  };
  return responder.handle(request.plain({ protocol }), sendIfNoLarger, via);
}

/** Answers at one address of this machine. */
export function serveInUdp(
  responder: InfoResponder,
  protocol: number,
  address: string,
  port: number,
): DatagramSocket {
  const socket = new DatagramSocket(port, { address });
  socket.listen((arrival) => {
    const request = outOfUdp(socket.packetOf(arrival));
    if (request)
      answerInUdp(responder, request, protocol, (reply) => void socket.sendPacket(reply), 'network');
  });
  return socket;
}
