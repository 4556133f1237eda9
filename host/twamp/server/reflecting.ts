// What every reflector of one server shares: the limits on packets, the counters and the Error Estimate.
import { ISSUED_WORDS, isBounced, rememberTime } from '../../../firmware/core/reflection';
import { LOWEST_SENDER_PORT } from '../../../firmware/wire/twamp';
import type { HostClock } from '../../../hal/host';
import { messageOf } from '../../base/errors';
import { SourceLimiter } from '../../base/net/rate-limit';
import { estimateSource } from '../../base/clocks/error-estimate';
import { peerText } from '../sockets/addresses';
import type { Datagram } from '../sockets/network';
import type { Layout } from '../wire/test-packets';
import { shareOfOneClient } from './server-options';
import type { ServerSettings } from './server-options';

const ISSUED_MASK = 0xffff;

interface ReflectingHooks {
  onReflected?: ((heldUs: number) => void) | undefined;
  report?: (text: string) => void;
}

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
    internalError: 0,
  };
  readonly estimateAt: (nowUs: number) => number;
  private readonly limiter: SourceLimiter;
  private readonly issued = new Uint16Array(ISSUED_WORDS * (ISSUED_MASK + 1));

  constructor(
    private readonly settings: ServerSettings,
    private readonly clock: HostClock,
    private readonly hooks: ReflectingHooks = {},
  ) {
    this.estimateAt = estimateSource(clock);
    this.limiter = new SourceLimiter(shareOfOneClient(settings.maxRate), settings.maxRate);
  }

  readonly onSendFailed = (): void => {
    this.reflected--;
    this.drop('sendFailed');
  };

  /** A listener for a socket. Whatever `reflect` makes of one packet, the server goes on. */
  guarded(reflect: (probe: Datagram) => void): (probe: Datagram) => void {
    return (probe) => {
      try {
        reflect(probe);
      } catch (error) {
        this.drop('internalError');
        this.report(`${peerText(probe)}: internal error on a probe (${messageOf(error)}); please report it`);
      }
    };
  }

  report(text: string): void {
    this.hooks.report?.(text);
  }

  drop(reason: keyof Reflecting['dropped']): false {
    this.dropped[reason]++;
    return false;
  }

  admits({ bytes, address, port }: Datagram, leastBytes: number): boolean {
    if (bytes.length < leastBytes || port < LOWEST_SENDER_PORT) return this.drop('malformed');
    if (bytes.length > this.settings.maxPacketBytes) return this.drop('oversize');
    return this.limiter.allows(address, this.clock.nowUs()) || this.drop('rateLimited');
  }

  /** False for another reflector's answer to one of our replies. */
  isFresh(packet: Buffer, { copy, timestamp }: Layout): boolean {
    return (
      !isBounced(this.issued, ISSUED_MASK, packet, copy + timestamp, packet.length) || this.drop('bounced')
    );
  }

  noteSent(reply: Buffer, { timestamp }: Layout, arrivedUs: number): void {
    this.reflected++;
    rememberTime(this.issued, ISSUED_MASK, reply, timestamp);
    this.hooks.onReflected?.(this.clock.nowUs() - arrivedUs);
  }
}
