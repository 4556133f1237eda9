// Sends one session's probes on their schedule, and accounts for each. Sending never waits for receiving.
import type { Cancel, HostClock } from '../../../hal/host';
import { estimateSource } from '../../base/clocks/error-estimate';
import { roundTo } from '../../base/stats/samples';
import { peerText } from '../sockets/addresses';
import type { Peer } from '../sockets/addresses';
import type { Datagram, UdpSocket } from '../sockets/network';
import { dscpOf, tosOf } from '../wire/dscp';
import type { Mode } from '../wire/modes';
import type { Reply, TestPackets } from '../wire/test-packets';
import type { Timestamp } from '../wire/timestamps';
import { Flights } from './flights';
import { Pacer } from './pacer';
import { ProbePacket } from './probe-packet';
import type { ProbeShape } from './probe-packet';
import { ReplyMatcher } from './reply-matcher';
import type { TimeSettings } from './reply-times';
import type { TwampProbe, TwampSummary } from './results';
import type { Slot } from './schedule';
import { caveatsOf } from './session-caveats';
import { SessionResults } from './session-results';
import { SessionStats } from './session-stats';
import { Oddities, warningsOf } from './session-warnings';
import { StampFindings } from './stamp-findings';

/** Losses are declared in rounds at least this far apart. */
const SWEEP_US = 20_000;
const MOST_REPEATS = 3;
/** The reply to a repeat is awaited this much longer than the slowest round trip. */
const REPEAT_PATIENCE_US = 200_000;

interface SenderPlan extends ProbeShape, TimeSettings {
  session: number;
  mode: Mode | 'light';
  reflector: Peer;
  count: number;
  slots: readonly Slot[];
  kernelTimestamps: boolean;
  timeoutUs: number;
  /** How long after the last probe to listen for duplicates, when every probe has its reply. */
  lingerUs: number;
}

interface SenderHooks {
  onProbe?: ((probe: TwampProbe) => void) | undefined;
  onDone?: () => void;
  /** How many IPv6 datagrams the host has dropped for their checksum since the test began. */
  badChecksums?: () => number;
}

export class SessionSender {
  done = false;
  private readonly stats: SessionStats;
  private readonly seen = new Oddities();
  private readonly flights: Flights;
  private readonly results: SessionResults;
  private readonly matcher: ReplyMatcher;
  private readonly stamp: StampFindings | undefined;
  private readonly probe: ProbePacket;
  private readonly target: string;
  private readonly estimateAt: (nowUs: number) => number;
  private readonly pacer: Pacer;
  private readonly repeats = { count: 0, untilUs: 0 };
  private isSending = true;
  private firstSentUs = 0;
  private lastSentUs = 0;
  private slowestUs = 0;
  private endUs = Infinity;
  private cancelSweep: Cancel | undefined;

  constructor(
    private readonly plan: SenderPlan,
    private readonly socket: UdpSocket,
    private readonly packets: TestPackets,
    private readonly clock: HostClock,
    private readonly hooks: SenderHooks,
  ) {
    const { seen } = this;
    const flights = (this.flights = new Flights(plan.count));
    this.stats = new SessionStats(plan.light);
    this.probe = new ProbePacket(packets.layout, plan);
    this.stamp =
      plan.stamp &&
      new StampFindings(plan.stamp, packets.layout, this.probe.tlvs, tosOf(plan.dscp, plan.ecn));
    this.target = peerText(plan.reflector);
    this.results = new SessionResults(plan, this.target, clock, this.stats, seen, hooks.onProbe);
    this.estimateAt = estimateSource(clock);
    this.pacer = new Pacer(plan.slots, clock, () => this.sendProbe());
    this.matcher = new ReplyMatcher(plan.reflector, packets, flights, seen, (sequence, reply, datagram) =>
      this.receive(sequence, reply, datagram),
    );
    socket.listen(
      (datagram) => {
        if (!this.done) this.matcher.take(datagram);
      },
      (reason) => {
        if (this.repeats.count > 0) return;
        seen.unsent++;
        seen.sendError = reason;
      },
      (sequence, atUs) => flights.noteKernelTime(sequence, atUs),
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
    const { plan, socket, seen, target, stamp } = this;
    const { foreign, misquoted, unquoted, echoed, short, badHmac } = seen.unusable;
    const figures = this.stats.summary(mostSorted);
    const summary = {
      type: 'summary',
      format: 1,
      kind: 'twamp',
      source: peerText(socket.local),
      target,
      session: plan.session,
      mode: plan.mode,
      dscp: plan.dscp,
      packetBytes: this.probe.bytes.length,
      kernelTimestamps: plan.kernelTimestamps,
      sendingSeconds: roundTo((this.lastSentUs - this.firstSentUs) / 1e6, 6),
      ...figures,
      forward: { ...figures.forward, ...stamp?.markings('forward') },
      reverse: { ...figures.reverse, ...stamp?.markings('reverse') },
      late: seen.late,
      strays: foreign + misquoted + unquoted + echoed,
      damaged: short + badHmac,
      stamp: stamp?.summary(seen.followUps) ?? null,
    } as const;
    const warnings = warningsOf(seen, {
      ...figures,
      light: plan.light,
      overflows: socket.overflows(),
      badChecksums: figures.received === 0 ? (this.hooks.badChecksums?.() ?? 0) : 0,
      slips: this.pacer.slips,
      target,
    });
    return {
      ...summary,
      warnings: [...warnings, ...(stamp?.warnings() ?? [])],
      caveats: caveatsOf(summary, stamp?.lacksSsid),
    };
  }

  private stopSending(): void {
    this.isSending = false;
    this.pacer.stop();
    this.sweepIn(0);
  }

  private transmit(sequence: number, nowUs: number, tag: number | undefined): Timestamp {
    const { probe, packets, plan } = this;
    probe.fill(packets, sequence, this.estimateAt(nowUs), this.flights.count + this.repeats.count);
    const { address, port } = plan.reflector;
    const outgoing = { address, port, tos: tosOf(plan.dscp, plan.ecn), tag };
    return packets.send(this.socket, probe.bytes, packets.layout.probeBytes, outgoing);
  }

  private sendProbe(): void {
    const { flights, results } = this;
    if (flights.count - results.settled === flights.capacity)
      results.settleOldest(this.sentUsOf(results.settled));
    const nowUs = (this.lastSentUs = this.clock.nowUs());
    const sequence = flights.add(nowUs);
    this.stats.trips.sent++;
    if (sequence === 0) this.firstSentUs = nowUs;
    flights.noteTimestamp(sequence, this.transmit(sequence, nowUs, sequence));
    if (sequence + 1 === this.plan.count) this.stopSending();
  }

  private receive(sequence: number, reply: Reply, datagram: Datagram): void {
    const { plan, flights, seen, stamp } = this;
    const { trips, loss } = this.stats;
    const { atUs, ttl, tos } = datagram;
    const slot = flights.slotOf(sequence);
    loss.add(sequence, reply.sequence, !flights.answered[slot]);
    if (flights.answered[slot]) {
      trips.duplicates++;
      return;
    }
    flights.answered[slot] = 1;
    if (!flights.timed[slot]) this.socket.collectSent?.();
    const sentUs = flights.sentUs[slot]!;
    // Kernel times are on the wall clock, so a step of that clock can put a reply before its probe.
    if (sequence < this.results.settled || atUs < sentUs || atUs - sentUs > plan.timeoutUs) {
      seen.late++;
      return;
    }
    this.slowestUs = Math.max(this.slowestUs, atUs - sentUs);
    const followUp = stamp?.read(datagram);
    if (tos !== undefined && dscpOf(tos) !== plan.dscp && !stamp?.knowsReverseDscp) seen.remarked++;
    this.results.addReply({ sequence, reply, sentUs, backUs: atUs, ttl }, followUp);
    if (plan.stamp?.requireSsid && stamp?.lacksSsid && this.isSending) this.stopSending();
  }

  private sentUsOf(sequence: number): number {
    return this.flights.sentUs[this.flights.slotOf(sequence)]!;
  }

  private sweepIn(delayUs: number): void {
    this.cancelSweep?.();
    this.cancelSweep = this.clock.after(delayUs, () => this.sweep());
  }

  /** When the oldest probe without a result has waited long enough; Infinity if nothing is in flight. */
  private nextDueUs(): number {
    const { settled, held } = this.results;
    const isHeld = held?.sequence === settled;
    const awaited = isHeld ? settled + 1 : settled;
    if (awaited === this.flights.count) return isHeld && !this.isSending ? -Infinity : Infinity;
    if (isHeld && this.flights.answered[this.flights.slotOf(awaited)]) return -Infinity;
    return Math.min(this.endUs, this.sentUsOf(awaited) + this.plan.timeoutUs);
  }

  /**
   * A reflector that copies our sequence numbers looks just like one that counts for itself and has lost only replies.
   * So the last answered probe is sent again: one that counts gives it a new number. Returns whether that is under way.
   */
  private isRepeating(nowUs: number): boolean {
    const { repeats, plan } = this;
    const { loss } = this.stats;
    // Most TWAMP Light reflectors are stateless, and would be asked for nothing.
    if (!loss.isInDoubt || (plan.light && !plan.stamp) || nowUs >= this.endUs) return false;
    if (nowUs < repeats.untilUs) return true;
    if (repeats.count === MOST_REPEATS) return false;
    repeats.count++;
    repeats.untilUs = nowUs + this.slowestUs + REPEAT_PATIENCE_US;
    const sequence = loss.highestAnswered;
    this.matcher.expectRepeat(sequence, (reply) => loss.noteRepeat(reply.sequence));
    this.transmit(sequence, nowUs, undefined);
    return true;
  }

  private sweep(): void {
    const { results } = this;
    const { timeoutUs, lingerUs } = this.plan;
    const nowUs = this.clock.nowUs();
    // If this program was held up, the reply may be waiting in the socket.
    if (this.nextDueUs() < nowUs) this.socket.drain();
    while (this.nextDueUs() < nowUs) results.settleOldest(this.sentUsOf(results.settled));
    const hasLingered = this.endUs !== Infinity || nowUs - this.lastSentUs >= lingerUs;
    this.done = !this.isSending && this.nextDueUs() === Infinity && hasLingered && !this.isRepeating(nowUs);
    if (this.done) {
      // A hook may have called `finish` just now.
      this.cancelSweep?.();
      this.hooks.onDone?.();
    } else
      this.sweepIn(
        SWEEP_US + (this.isSending ? Math.min(timeoutUs, Math.max(0, this.nextDueUs() - nowUs)) : 0),
      );
  }
}
