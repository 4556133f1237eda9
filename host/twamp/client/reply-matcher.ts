// Finds the probe that a datagram answers. A reflector should quote the probe's sequence number and timestamp, from
// the address and port that the probe went to. Many do less, and either quotation is enough.
import { peerText, withoutZone } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import type { Datagram } from '../sockets/network';
import type { Reply, TestPackets } from '../wire/test-packets';
import { isZero, readTimestamp, spanUs } from '../wire/timestamps';
import type { Flights } from './flights';
import type { Oddities, Unusable } from './session-warnings';

export class ReplyMatcher {
  private readonly address: string;
  /** A reply that quotes only zeros. It answers probe 0 if the reflector turns out to quote sequence numbers. */
  private undecided: { reply: Reply; datagram: Datagram } | undefined;
  private repeat: { sequence: number; onReply: (reply: Reply) => void } | undefined;

  constructor(
    private readonly reflector: Peer,
    private readonly packets: TestPackets,
    private readonly flights: Flights,
    private readonly seen: Oddities,
    private readonly onReply: (sequence: number, reply: Reply, datagram: Datagram) => void,
  ) {
    this.address = withoutZone(reflector.address);
  }

  take(datagram: Datagram): void {
    const reply = this.packets.readReply(datagram.bytes);
    const fault = typeof reply === 'string' ? reply : this.match(reply, datagram);
    if (!fault) return;
    if (fault === 'short') this.seen.shortBytes = datagram.bytes.length;
    this.seen.unusable[
      this.isFromReflector(datagram) ? (this.isEcho(datagram) ? 'echoed' : fault) : 'foreign'
    ]++;
  }

  /** Probe `sequence` is being sent again, with a new timestamp. What answers that goes to `onReply` alone. */
  expectRepeat(sequence: number, onReply: (reply: Reply) => void): void {
    this.repeat = { sequence, onReply };
  }

  private isFromReflector({ address }: Datagram): boolean {
    return withoutZone(address) === this.address;
  }

  /** Whether it is one of our probes, come back unchanged. */
  private isEcho({ bytes }: Datagram): boolean {
    const { layout, isSigned } = this.packets;
    if (isSigned || bytes.length < layout.probeBytes) return false;
    const time = readTimestamp(bytes, layout.timestamp);
    // A reflector with no clock may give the probe's time as both of its own.
    const isTwice =
      bytes.length >= layout.copy && spanUs(readTimestamp(bytes, layout.received), time, 'ntp') === 0;
    return !isTwice && this.flights.carried(bytes.readUInt32BE(0), time);
  }

  private match(reply: Reply, datagram: Datagram): Unusable | undefined {
    const { flights, seen } = this;
    const { senderSequence, senderTimestamp } = reply;
    let sequence: number | undefined = senderSequence;
    const isExact = flights.carried(sequence, senderTimestamp);
    const { repeat } = this;
    const isRepeat = repeat && !isExact && (sequence === repeat.sequence || sequence === 0);
    if (isRepeat && flights.carrierOf(senderTimestamp) === undefined) {
      repeat.onReply(reply);
      return undefined;
    }
    if (!isExact && !isZero(senderTimestamp)) {
      sequence = senderSequence === 0 ? flights.carrierOf(senderTimestamp) : undefined;
      if (sequence === undefined) return 'misquoted';
    } else if (!isExact) {
      if (!this.isFromReflector(datagram) || !flights.has(sequence)) return 'misquoted';
      if (sequence === 0 && this.isEcho(datagram)) return 'echoed';
      if (sequence === 0 && flights.count > 1 && !seen.quotesOnlyNumbers) {
        this.undecided ??= { reply, datagram: { ...datagram, bytes: Buffer.from(datagram.bytes) } };
        return 'unquoted';
      }
      seen.quotesOnlyNumbers ||= sequence > 0;
      this.decide();
    }
    if (datagram.port !== this.reflector.port || !this.isFromReflector(datagram)) {
      if (seen.displaced++ === 0) seen.displacedFrom = peerText(datagram);
    }
    this.onReply(sequence, reply, datagram);
    return undefined;
  }

  private decide(): void {
    const { undecided } = this;
    if (!undecided) return;
    this.undecided = undefined;
    this.seen.unusable.unquoted--;
    this.onReply(0, undecided.reply, undecided.datagram);
  }
}
