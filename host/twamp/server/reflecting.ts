// What every reflector of one server shares: the limits on packets, the counters and the Error Estimate.
import { isBounced } from '../../../firmware/core/reflection';
import { LOWEST_SENDER_PORT } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { SourceLimiter } from '../../base/net/rate-limit';
import { estimateSource } from '../../base/clocks/error-estimate';
import type { Datagram } from '../sockets/network';
import { shareOfOneClient } from './server-options';
import type { ServerSettings } from './server-options';

export class Reflecting {
  reflected = 0;
  readonly dropped = {
    malformed: 0,
    oversize: 0,
    rateLimited: 0,
    bounced: 0,
    wrongSender: 0,
    outsideSession: 0,
    badHmac: 0,
    sendFailed: 0,
  };
  readonly estimateAt: (nowUs: number) => number;
  private readonly limiter: SourceLimiter;

  constructor(
    private readonly settings: ServerSettings,
    private readonly clock: HostClock,
    private readonly onReflected?: (heldUs: number) => void,
  ) {
    this.estimateAt = estimateSource(clock);
    this.limiter = new SourceLimiter(shareOfOneClient(settings.maxRate), settings.maxRate);
  }

  readonly onSendFailed = (): void => {
    this.reflected--;
    this.drop('sendFailed');
  };

  drop(reason: keyof Reflecting['dropped']): false {
    this.dropped[reason]++;
    return false;
  }

  admits({ bytes, address, port }: Datagram, leastBytes: number): boolean {
    if (bytes.length < leastBytes || port < LOWEST_SENDER_PORT) return this.drop('malformed');
    if (bytes.length > this.settings.maxPacketBytes) return this.drop('oversize');
    return this.limiter.allows(address, this.clock.nowUs()) || this.drop('rateLimited');
  }

  /** False for another reflector's answer to one of our unauthenticated replies. */
  isFresh(packet: Buffer, received: bigint): boolean {
    const seconds = Number(received >> 32n);
    return !isBounced(packet, 0, packet.length, seconds >>> 16, seconds & 0xffff) || this.drop('bounced');
  }

  noteSent(arrivedUs: number): void {
    this.reflected++;
    this.onReflected?.(this.clock.nowUs() - arrivedUs);
  }
}
