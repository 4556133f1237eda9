// Sends one session's probes on their schedule, and accounts for each. Sending never waits for receiving.
import { randomInt } from 'node:crypto';
import { STAMP_BYTES } from '../../../firmware/wire/twamp';
import type { Cancel, HostClock } from '../../../hal/host';
import { Random } from '../../../hal/mock/random';
import { roundTo } from '../../base/stats/samples';
import { ntpAt } from '../../base/clocks/ntp';
import { unixMsAt } from '../../base/clocks/unix';
import { peerText, withoutZone } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import { dscpOf, tosOf } from '../wire/dscp';
import { estimateSource } from '../../base/clocks/error-estimate';
import { Flights } from './flights';
import type { Mode } from '../wire/modes';
import type { Datagram, UdpSocket } from '../sockets/network';
import { Pacer } from './pacer';
import { delaysOf, hopsOf } from './reply-times';
import type { Delays } from './reply-times';
import type { TwampProbe, TwampSummary } from './results';
import type { Slot } from './schedule';
import { SessionStats } from './session-stats';
import { Oddities, warningsOf } from './session-warnings';
import type { Reply, TestPackets } from '../wire/test-packets';

/** Losses are declared in rounds at least this far apart. */
const SWEEP_US = 20_000;

interface SenderPlan {
  session: number;
  mode: Mode | 'light';
  reflector: Peer;
  count: number;
  slots: readonly Slot[];
  paddingBytes: number;
  zeroPadding: boolean;
  dscp: number;
  kernelTimestamps: boolean;
  timeoutUs: number;
  /** How long after the last probe to listen for duplicates, when every probe has its reply. */
  lingerUs: number;
}

const tenths = (us: number | null | undefined): number | null =>
  us === null || us === undefined ? null : roundTo(us, 1);

export class SessionSender {
  done = false;
  private readonly stats: SessionStats;
  private readonly seen = new Oddities();
  private readonly flights: Flights;
  /** Results that wait for an earlier probe's, so that all come out in the order sent. */
  private readonly waiting = new Map<number, TwampProbe>();
  private readonly packet: Buffer;
  private readonly target: string;
  private readonly estimateAt: (nowUs: number) => number;
  private readonly pacer: Pacer;
  private readonly padding = new Random(randomInt(2 ** 32));
  private isSending = true;
  private settled = 0;
  private firstSentUs = 0;
  private lastSentUs = 0;
  private endUs = Infinity;
  private cancelSweep: Cancel | undefined;

  constructor(
    private readonly plan: SenderPlan,
    private readonly socket: UdpSocket,
    private readonly packets: TestPackets,
    private readonly clock: HostClock,
    private readonly hooks: { onProbe?: ((probe: TwampProbe) => void) | undefined; onDone?: () => void },
  ) {
    this.stats = new SessionStats(plan.mode === 'light');
    this.flights = new Flights(plan.count);
    this.packet = Buffer.alloc(packets.layout.probeBytes + plan.paddingBytes);
    this.target = peerText(plan.reflector);
    this.estimateAt = estimateSource(clock);
    this.pacer = new Pacer(plan.slots, clock, () => this.sendProbe());
    socket.listen(
      (datagram) => this.receive(datagram),
      (reason) => {
        this.seen.unsent++;
        this.seen.sendError = reason;
      },
    );
  }

  start(atUs: number): void {
    this.pacer.start(atUs);
    this.sweepIn(this.plan.timeoutUs);
  }

  /** Sends no more, and gives the probes in flight `graceUs` to come back. */
  finish(graceUs: number): void {
    if (this.done) return;
    this.endUs = Math.min(this.endUs, this.clock.nowUs() + graceUs);
    this.stopSending();
  }

  /** With `mostSorted`, percentiles are quick estimates from that many samples. */
  summary(mostSorted?: number): TwampSummary {
    const { plan, socket, seen, target } = this;
    const figures = this.stats.summary(mostSorted);
    return {
      type: 'summary',
      format: 1,
      kind: 'twamp',
      source: peerText(socket.local),
      target,
      session: plan.session,
      mode: plan.mode,
      dscp: plan.dscp,
      packetBytes: this.packet.length,
      kernelTimestamps: plan.kernelTimestamps,
      sendingSeconds: roundTo((this.lastSentUs - this.firstSentUs) / 1e6, 6),
      ...figures,
      late: seen.late,
      strays: seen.strays,
      damaged: seen.damaged,
      warnings: warningsOf(seen, {
        ...figures,
        light: plan.mode === 'light',
        overflows: socket.overflows(),
        slips: this.pacer.slips,
        target,
      }),
    };
  }

  private stopSending(): void {
    this.isSending = false;
    this.pacer.stop();
    this.sweepIn(0);
  }

  private sendProbe(): void {
    const { packet, packets, flights, plan } = this;
    const { probeBytes } = packets.layout;
    if (this.stats.trips.sent - this.settled === flights.capacity) this.giveUpOldest();
    const sequence = this.stats.trips.sent++;
    const slot = flights.slotOf(sequence);
    packet.fill(0, 0, probeBytes);
    if (!plan.zeroPadding)
      for (let at = probeBytes; at < packet.length; at++) packet[at] = this.padding.below(256);
    // A STAMP reflector expects zeros up to the end of its own fields.
    if (plan.mode === 'light') packet.fill(0, 0, Math.min(packet.length, STAMP_BYTES));
    const nowUs = (this.lastSentUs = flights.sentUs[slot] = this.clock.nowUs());
    if (sequence === 0) this.firstSentUs = nowUs;
    flights.answered[slot] = 0;
    flights.timestamp[slot] = packets.send(
      this.socket,
      packet,
      { fieldBytes: probeBytes, sequence, estimate: this.estimateAt(nowUs) },
      {
        address: plan.reflector.address,
        port: plan.reflector.port,
        tos: tosOf(plan.dscp),
        onSent: (atUs) => (flights.sentUs[slot] = Math.max(nowUs, atUs)),
      },
    );
    if (sequence + 1 === plan.count) this.stopSending();
  }

  private receive(datagram: Datagram): void {
    if (this.done) return;
    const outcome = this.match(datagram);
    if (outcome === 'duplicates') this.stats.trips.duplicates++;
    else if (typeof outcome === 'string') this.seen[outcome]++;
    else this.measure(outcome, datagram);
  }

  /** The first reply to a probe, in time; or what to count the packet among. */
  private match({
    bytes,
    address,
    port,
    atUs,
  }: Datagram): Reply | 'strays' | 'damaged' | 'duplicates' | 'late' {
    const { plan, flights } = this;
    const { trips, loss } = this.stats;
    if (port !== plan.reflector.port || withoutZone(address) !== withoutZone(plan.reflector.address))
      return 'strays';
    const reply = this.packets.readReply(bytes);
    if (!reply) return 'damaged';
    const sequence = reply.senderSequence;
    const slot = flights.slotOf(sequence);
    const isRemembered = sequence < trips.sent && sequence >= trips.sent - flights.capacity;
    if (!isRemembered || reply.senderTimestamp !== flights.timestamp[slot]) return 'strays';
    loss.add(sequence, reply.sequence, !flights.answered[slot]);
    if (flights.answered[slot]) return 'duplicates';
    flights.answered[slot] = 1;
    // Kernel times are on the wall clock, so a step of that clock can put a reply before its probe.
    const elapsedUs = atUs - flights.sentUs[slot]!;
    return sequence < this.settled || elapsedUs < 0 || elapsedUs > plan.timeoutUs ? 'late' : reply;
  }

  private measure(reply: Reply, { atUs, ttl, tos }: Datagram): void {
    const { plan, seen, clock } = this;
    const sequence = reply.senderSequence;
    const sentUs = this.sentUsOf(sequence);
    const own = { sent: ntpAt(clock, sentUs), elapsedUs: atUs - sentUs, estimate: this.estimateAt(atUs) };
    const delays = delaysOf(reply, own, plan.mode === 'light');
    if (delays.reflectorUs === null) seen.mistimed++;
    if (tos !== undefined && dscpOf(tos) !== plan.dscp) seen.remarked++;
    this.stats.trips.addReply(sequence, delays.rttUs);
    this.waiting.set(sequence, this.resultOf(sequence, delays, hopsOf(reply.senderTtl), hopsOf(ttl)));
    this.settleAnswered();
  }

  private sentUsOf(sequence: number): number {
    return this.flights.sentUs[this.flights.slotOf(sequence)]!;
  }

  private resultOf(
    sequence: number,
    delays?: Delays,
    forwardHops: number | null = null,
    reverseHops: number | null = null,
  ): TwampProbe {
    const errorUs = delays?.errorUs ?? null;
    return {
      type: 'probe',
      target: this.target,
      session: this.plan.session,
      sequence,
      timeUnixMs: unixMsAt(this.clock, this.sentUsOf(sequence)),
      lost: !delays,
      rttUs: tenths(delays?.rttUs),
      forwardUs: tenths(delays?.forwardUs),
      reverseUs: tenths(delays?.reverseUs),
      reflectorUs: tenths(delays?.reflectorUs),
      errorUs: errorUs === null ? null : Math.ceil(errorUs + 0.05),
      forwardHops,
      reverseHops,
    };
  }

  private settleAnswered(): void {
    for (let probe; (probe = this.waiting.get(this.settled));) {
      this.waiting.delete(this.settled++);
      this.stats.add(probe);
      this.hooks.onProbe?.(probe);
    }
  }

  private giveUpOldest(): void {
    this.waiting.set(this.settled, this.resultOf(this.settled));
    this.settleAnswered();
  }

  private sweepIn(delayUs: number): void {
    this.cancelSweep?.();
    this.cancelSweep = this.clock.after(delayUs, () => this.sweep());
  }

  /** When the oldest probe in flight is lost; Infinity if there is none. */
  private nextLossUs(): number {
    if (this.settled === this.stats.trips.sent) return Infinity;
    return Math.min(this.endUs, this.sentUsOf(this.settled) + this.plan.timeoutUs);
  }

  private sweep(): void {
    const { timeoutUs, lingerUs } = this.plan;
    const nowUs = this.clock.nowUs();
    // If this program was held up, the reply may be waiting in the socket.
    if (this.nextLossUs() < nowUs) this.socket.drain();
    while (this.nextLossUs() < nowUs) this.giveUpOldest();
    const hasLingered = this.endUs !== Infinity || nowUs - this.lastSentUs >= lingerUs;
    this.done = !this.isSending && this.nextLossUs() === Infinity && hasLingered;
    if (this.done) {
      // A hook may have called `finish` just now.
      this.cancelSweep?.();
      this.hooks.onDone?.();
    } else this.sweepIn(SWEEP_US + (this.isSending ? Math.min(timeoutUs, this.nextLossUs() - nowUs) : 0));
  }
}
