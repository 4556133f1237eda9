// The reflector of one test session, from its acceptance to its end.
import { ESTIMATE_PTP_FORMAT, TEST_TTL } from '../../../firmware/wire/twamp';
import type { Cancel, HostClock } from '../../../hal/host';
import { hostUsAt } from '../../base/clocks/ntp';
import { peerText, withoutZone } from '../sockets/addresses';
import type { SessionRequest } from '../wire/control-messages';
import { tosOf } from '../wire/dscp';
import type { Datagram, UdpSocket } from '../sockets/network';
import type { Reflecting } from './reflecting';
import type { TestPackets } from '../wire/test-packets';
import { readTimestamp } from '../wire/timestamps';

interface SessionParts {
  request: SessionRequest;
  /** Port 0 is learnt from the first good probe. */
  sender: { address: string; port: number };
  socket: UdpSocket;
  packets: TestPackets;
  clock: HostClock;
  reflecting: Reflecting;
  refwaitSeconds: number;
  report: (text: string) => void;
  onClosed: () => void;
}

export class SessionReflector {
  state: 'accepted' | 'started' | 'stopping' | 'closed' = 'accepted';
  private readonly senderAddress: string;
  private senderPort: number;
  private sequence = 0;
  private startUs = -Infinity;
  private heardUs = 0;
  private endUs = Infinity;
  private hasExplainedSilence = false;
  private cancelTimer: Cancel | undefined;

  constructor(private readonly parts: SessionParts) {
    this.senderAddress = withoutZone(parts.sender.address);
    this.senderPort = parts.sender.port;
    parts.socket.listen(
      parts.reflecting.guarded((probe) => this.reflect(probe)),
      parts.reflecting.onSendFailed,
    );
  }

  start(): void {
    const { clock, request, refwaitSeconds } = this.parts;
    const nowUs = clock.nowUs();
    this.state = 'started';
    if (request.startTime !== 0n) this.startUs = hostUsAt(clock, request.startTime);
    this.heardUs = Math.min(Math.max(nowUs, this.startUs), nowUs + refwaitSeconds * 1e6);
    this.watch();
  }

  /** Goes on reflecting for the request's Timeout. */
  stop(): void {
    if (this.state !== 'started') return;
    this.state = 'stopping';
    this.endUs = this.parts.clock.nowUs() + this.parts.request.timeoutUs;
    this.watch();
  }

  close(): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.cancelTimer?.();
    this.parts.onClosed();
    this.parts.socket.close();
  }

  private dueUs(): number {
    return this.state === 'stopping' ? this.endUs : this.heardUs + this.parts.refwaitSeconds * 1e6;
  }

  private watch(): void {
    const { clock, socket, report, refwaitSeconds } = this.parts;
    this.cancelTimer?.();
    this.cancelTimer = clock.after(this.dueUs() - clock.nowUs(), () => {
      socket.drain();
      if (clock.nowUs() < this.dueUs()) {
        this.watch();
        return;
      }
      if (this.state === 'started')
        report(`session ended after ${refwaitSeconds} s without a probe (REFWAIT)`);
      this.close();
    });
  }

  private isFromSender(probe: Datagram): boolean {
    const isFromItsAddress = withoutZone(probe.address) === this.senderAddress;
    if (isFromItsAddress && (this.senderPort === 0 || probe.port === this.senderPort)) return true;
    if (this.sequence === 0 && !this.hasExplainedSilence) {
      this.hasExplainedSilence = true;
      const remedy = isFromItsAddress
        ? '; if ports are translated on the way, start the server with --nat'
        : '';
      const expected = peerText({ address: this.senderAddress, port: this.senderPort });
      this.parts.report(
        `ignoring probes from ${peerText(probe)}, as the session is for ${expected}${remedy}`,
      );
    }
    return this.parts.reflecting.drop('wrongSender');
  }

  /** The Start Time is on the client's clock, which may be far from ours, so the probe's own time counts too. */
  private isEarly({ bytes, atUs }: Datagram): boolean {
    if (atUs >= this.startUs) return false;
    const { layout, wall } = this.parts.packets;
    const format = bytes.readUInt16BE(layout.estimate) & ESTIMATE_PTP_FORMAT ? 'ptp' : 'ntp';
    // A PTP time may be on TAI or on UTC. Taking it for UTC errs towards answering.
    return wall.usAfter(readTimestamp(bytes, layout.timestamp), format, this.startUs) < 0;
  }

  private reflect(probe: Datagram): void {
    const { packets, reflecting, socket, request } = this.parts;
    const { bytes, address, port, atUs, ttl = TEST_TTL } = probe;
    const { layout } = packets;
    if (!this.isFromSender(probe) || !reflecting.admits(probe, layout.probeBytes)) return;
    if (!packets.openProbe(bytes)) {
      reflecting.drop('badHmac');
      return;
    }
    if (this.state === 'accepted' || atUs > this.endUs || this.isEarly(probe)) {
      reflecting.drop('outsideSession');
      return;
    }
    if (!packets.isSigned && !reflecting.isFresh(bytes, layout)) return;
    this.senderPort = port;
    this.heardUs = atUs;
    const reply = packets.replyTo(bytes, atUs, ttl);
    packets.number(reply, this.sequence++ >>> 0, reflecting.estimateAt(atUs));
    packets.send(socket, reply, layout.replyBytes, { address, port, tos: tosOf(request.dscp) });
    reflecting.noteSent(reply, layout, atUs);
  }
}
