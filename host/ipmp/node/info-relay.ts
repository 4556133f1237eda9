// Behind a forwarded port, a prober can reach this node alone. So the node passes on its questions about others.
import { INFO_REPLY_ID } from '../../../firmware/wire/ipmp2003';
import type { HostClock } from '../../../hal/host';
import { addressToNumber, parsePrefix, prefixHolds, readPlainPacket } from '../../base/net/ipv4';
import { SourceLimiter } from '../../base/net/rate-limit';
import { readInfoReply } from '../messages/info-reply';
import { readInfoRequest } from '../messages/info-request';
import { ANY_ADDRESS } from '../udp/datagram-socket';
import { type IpmpDatagram, intoUdp, replyInUdp } from '../udp/datagrams';
import type { NodeConfig } from './config';

const MOST_WAITING = 1024;
const LOOP_US = 1e6;

export class InfoRelay {
  private readonly limiter: SourceLimiter;
  /** The askers, by whom they asked and the request's id. */
  private readonly waiting = new Map<string, { asker: IpmpDatagram; atUs: number }>();

  constructor(
    private readonly config: NodeConfig,
    private readonly clock: HostClock,
    private readonly isOwn: (address: string) => boolean,
    private readonly send: (packet: Buffer) => void,
  ) {
    this.limiter = new SourceLimiter(config.repliesPerSecondPerSource, config.repliesPerSecond);
  }

  /** Returns whether it took the message: a request for another to answer, or that answer. */
  handle(datagram: IpmpDatagram): boolean {
    const { proxy, udp, protocols } = this.config;
    const packet = readPlainPacket(datagram.plain({ protocol: protocols['2003'] }))!;
    if (readInfoReply(packet.bytes, '2003')) {
      const key = `${datagram.source} ${packet.bytes.readUInt32BE(INFO_REPLY_ID)}`;
      const asker = this.waiting.get(key)?.asker;
      const reply = asker && replyInUdp(asker, packet.bytes);
      if (reply) this.send(reply);
      return this.waiting.delete(key);
    }
    const request = readInfoRequest(packet, '2003');
    const to = request?.proxy ?? request?.address;
    if (!request || to === undefined || this.isOwn(to)) return false;
    if (
      to !== proxy &&
      !udp!.relayTo.some((prefix) => prefixHolds(parsePrefix(prefix)!, addressToNumber(to)))
    )
      return false;
    const key = `${to} ${request.requestId}`;
    const atUs = this.clock.nowUs();
    // A request that a port forward brings back here goes no further.
    if (atUs - (this.waiting.get(key)?.atUs ?? -Infinity) < LOOP_US) return true;
    if (!this.limiter.allows(datagram.source, atUs)) return true;
    this.waiting.set(key, { asker: datagram, atUs });
    if (this.waiting.size > MOST_WAITING) this.waiting.delete(this.waiting.keys().next().value!);
    this.send(
      intoUdp(packet.bytes, {
        source: ANY_ADDRESS,
        destination: to,
        sourcePort: udp!.port,
        destinationPort: udp!.port,
      }),
    );
    return true;
  }
}
