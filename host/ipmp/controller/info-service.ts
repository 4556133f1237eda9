// Information Requests from a real network. They have sockets of their own, so a flood of them crowds out no probe.
import { IPMP98_TYPE, TYPE98_INFO_REQUEST } from '../../../firmware/wire/ipmp1998';
import { IPMP_OPTIONS, OPTION_TYPE_SHIFT, TYPE_INFO_REQUEST } from '../../../firmware/wire/ipmp2003';
import { IP_DESTINATION } from '../../../firmware/wire/ipv4';
import { type FilterStep, byteFilter } from '../../../hal/linux/filters';
import { RawSocket } from '../../../hal/linux/raw-socket';
import type { Dialect, Protocols } from '../messages/dialect';
import { addressToNumber } from '../../base/net/ipv4';
import type { InfoResponder } from './info-responder';

/** Keeps Information Requests; or with `keep` false, the rest of the dialect. */
export function infoRequestFilter(dialect: Dialect, keep: boolean): FilterStep[] {
  return dialect === '1998'
    ? byteFilter(IPMP98_TYPE, 0xff, [TYPE98_INFO_REQUEST], keep)
    : byteFilter(IPMP_OPTIONS, 0xf0, [TYPE_INFO_REQUEST << (OPTION_TYPE_SHIFT - 8)], keep);
}

export class InfoService {
  private readonly sockets: RawSocket[];

  /** Answers at `address`, or else at all of this machine's. */
  constructor(
    responder: InfoResponder,
    protocols: Protocols,
    dialects: readonly Dialect[],
    address?: string,
  ) {
    const only = address === undefined ? undefined : addressToNumber(address);
    this.sockets = dialects.map((dialect) => {
      const socket = new RawSocket(protocols[dialect], { filter: infoRequestFilter(dialect, true) });
      const send = (reply: Buffer): void =>
        void socket.send(reply, reply.length, reply.readUInt32BE(IP_DESTINATION));
      socket.listen(({ bytes, broadcast }) => {
        if (!broadcast && (only === undefined || bytes.readUInt32BE(IP_DESTINATION) === only))
          responder.handle(bytes, send, 'network');
      });
      return socket;
    });
  }

  /** Requests that came faster than they could be read. */
  drops(): number {
    return this.sockets.reduce((sum, socket) => sum + socket.drops(), 0);
  }

  close(): void {
    for (const socket of this.sockets) socket.close();
  }
}
