// Information Requests that come in UDP.
import type { InfoResponder } from '../controller/info-responder';
import { type IpmpDatagram, replyInUdp } from './datagrams';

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
