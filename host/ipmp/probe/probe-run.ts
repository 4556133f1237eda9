// Sends probes on a schedule of their own, matches the replies, and reports each probe in the order sent.
import { randomInt } from 'node:crypto';
import type { Cancel, HostClock, PacketPort, TimeSource } from '../../../hal/host';
import { Random } from '../../../hal/mock/random';
import { readEcho } from '../messages/echo-reader';
import type { Echo, PathRecord } from '../messages/echo-reader';
import { writeEchoRequest } from '../messages/echo-request';
import type { EchoRequest } from '../messages/echo-request';
import { type IpPacket, readPlainPacket } from '../../base/net/ipv4';
import { RoundTrips } from '../../base/stats/round-trips';
import { Samples, roundTo } from '../../base/stats/samples';
import { unixMsAt } from '../../base/clocks/unix';
import { flowCountOf } from '../messages/flow-count';
import { UdpCarrier } from '../udp/udp-carrier';
import { Causes, type Surroundings } from './causes/causes';
import { Flows } from './flows';
import { hopDelays } from './hop-delays';
import { CapacityRun } from './hops/capacity-run';
import { lossCaveats, pulseWarning, wideErrorCaveats } from './hops/hop-notes';
import { LossPlaces } from './hops/loss-places';
import { LossRequests } from './hops/loss-requests';
import { spanOf } from './hops/readings';
import type { StampTime } from './hops/readings';
import { MOST_IN_FLIGHT, echoRequestFor, udpPortOf } from './options';
import type { ProbeSettings } from './options';
import { tracePath } from './path';
import type { Path } from './path';
import { MOST_KEPT_SAMPLES, PathStats } from './path-stats';
import type { ProbeResult, ProbeSummary } from './results';
import { StampResolver } from './stamp-resolver';

export interface ProbeHooks {
  surroundings?: Surroundings | undefined;
  onProbe?: ((result: ProbeResult) => void) | undefined;
  /** Called once, when every probe has been reported. */
  onDone?: (() => void) | undefined;
  /** For a simulation: the true host time of a record's event. */
  trueTimeUs?: (record: PathRecord, packetId: number) => number | undefined;
}

interface Flight {
  sequence: number;
  sentUs: number;
  sentSource?: TimeSource | undefined;
  wallOffsetNs: bigint;
  cancelTimeout: Cancel;
  lost: boolean;
  reply?: {
    atUs: number;
    path: Path;
    times: (StampTime | undefined)[];
    unresolved: number;
    trueTimesUs?: (number | undefined)[];
  };
}

const MOST_WARNINGS = 32;
/** A smaller change of the wall clock's offset is only a new measurement of it. */
const WALL_STEP_NS = 20_000n;
const UNSEEN = 0;
const ANSWERED = 1;
const TIMED_OUT = 2;
const BEST_FIRST: readonly TimeSource[] = ['hardware', 'kernel', 'program'];

function worse(a: TimeSource, b: TimeSource = a): TimeSource {
  return BEST_FIRST.indexOf(a) > BEST_FIRST.indexOf(b) ? a : b;
}

/** How long the echoing system kept a probe; undefined unless it stamped both its arrival and its leaving. */
function turnaroundUs({ path, times }: NonNullable<Flight['reply']>): number | undefined {
  const at = path.points.findIndex(({ direction }) => direction === 'echo');
  const [arrived, left] = [times[at], times[at + 1]];
  return arrived && left && path.points[at + 1]!.direction === 'echo'
    ? (spanOf(arrived.own, left.own)?.us ?? left.hostUs - arrived.hostUs)
    : undefined;
}

export class ProbeRun {
  done = false;
  private readonly request: EchoRequest;
  private readonly port: PacketPort;
  private readonly causes: Causes;
  private readonly flows: Flows | undefined;
  /** Every address that probes were sent from. `settings.source` may change while the run goes on. */
  private readonly sources = new Set<string>();
  private readonly resolver: StampResolver;
  private readonly random: Random;
  private readonly trips = new RoundTrips(MOST_KEPT_SAMPLES);
  private readonly networkRttUs = new Samples(MOST_KEPT_SAMPLES);
  private timestamps: ProbeSummary['timestamps'];
  private readonly paths = new PathStats();
  private readonly losses = new LossPlaces();
  private readonly lossRequests: LossRequests;
  private readonly capacity: CapacityRun | undefined;
  /** The latest arrival of any probe that has been reported. */
  private lastReplyUs = -Infinity;
  private readonly warnings = new Set<string>();
  /** By packet id, oldest first, until reported. */
  private readonly flights = new Map<number, Flight>();
  /** What became of the last probe with each packet id. */
  private readonly fates = new Uint8Array(65536);
  private readonly strays = { damaged: 0, late: 0 };
  private cancelNext: Cancel | undefined;
  private sending = true;

  constructor(
    private readonly settings: ProbeSettings,
    plainPort: PacketPort,
    private readonly clock: HostClock,
    private readonly hooks: ProbeHooks = {},
  ) {
    this.random = new Random(settings.seed ?? randomInt(2 ** 31));
    const { udp, flows, target } = settings;
    const sourcePort = settings.sourcePort ?? 1024 + this.random.below(65537 - 1024 - flows);
    this.request = echoRequestFor(settings, sourcePort);
    const way = {
      target,
      targetPort: udpPortOf(settings),
      sourcePort,
      flows,
      protocol: this.request.protocol,
    };
    const port = (this.port = udp ? new UdpCarrier(plainPort, way) : plainPort);
    this.flows = udp ? new Flows(sourcePort, flows) : undefined;
    this.causes = new Causes(settings, this.request, clock, port, hooks.surroundings ?? {});
    // Built once here so that options which do not fit fail before anything is sent.
    writeEchoRequest(this.request, 0);
    this.resolver = new StampResolver(settings, this.request.sourcePort, clock, (packet) =>
      port.send(packet),
    );
    port.listen((packet, atUs, source) => this.onPacket(packet, atUs, source));
    this.lossRequests = new LossRequests(settings, this.random.below(256));
    const begin = (): void => this.schedule(clock.nowUs());
    if (!settings.capacity) begin();
    else
      this.capacity = new CapacityRun(
        this.request,
        settings.timeoutSeconds * 1e6,
        port,
        clock,
        this.random,
        begin,
      );
  }

  /** How long answers about stamps have lately taken. */
  get answerLatencyUs(): number {
    return this.resolver.latencyUs;
  }

  /** Sends no more probes, and ends once those in flight are accounted for. */
  finish(): void {
    this.sending = false;
    this.cancelNext?.();
    this.capacity?.stop();
    this.resolver.pathIsIdle(true);
    this.report();
  }

  /** Ends now. A probe that is still in flight counts as lost only if a later one has come back. */
  stop(): void {
    this.sending = false;
    this.cancelNext?.();
    this.capacity?.stop();
    this.causes.stop();
    this.port.drain?.();
    let isAnswered = false;
    for (const [id, flight] of [...this.flights].reverse()) {
      isAnswered ||= flight.reply !== undefined;
      if (flight.reply || flight.lost) continue;
      flight.cancelTimeout();
      if (isAnswered) this.giveUp(flight);
      else this.flights.delete(id);
    }
    this.resolver.stop();
    this.report();
  }

  summary(): ProbeSummary {
    const { source, target, dialect } = this.settings;
    const paths = this.paths.summary().map(({ route, probes, hops }, path) => {
      const losses = this.losses.rows(path, this.strays);
      return {
        probes,
        hops: hops.map((hop, i) => ({ ...hop, ...losses[i]!, ...this.capacity?.of(route, i) })),
      };
    });
    const hops = paths.toSorted((a, b) => b.probes - a.probes)[0]?.hops ?? [];
    const lostUnplaced = paths
      .flatMap((path) => path.hops)
      .reduce((left, hop) => left - hop.lostAtLeast, this.trips.lost);
    const summary = this.causes.amend({
      type: 'summary',
      format: 1,
      kind: 'probe',
      source,
      target,
      dialect,
      ...this.trips.summary(),
      networkRttUs: this.networkRttUs.distribution(),
      ...(this.timestamps && { timestamps: this.timestamps }),
      ...this.strays,
      lostUnplaced,
      routeChanges: this.paths.routeChanges,
      hops,
      paths,
      interfaces: [...this.resolver.interfaces.values()],
      warnings: [...this.warnings],
      caveats: [...wideErrorCaveats(hops), ...lossCaveats(hops, lostUnplaced, this.lossRequests.obstacle)],
    });
    return this.flows?.amend(summary) ?? summary;
  }

  private warn(text: string): void {
    if (this.warnings.size < MOST_WARNINGS) this.warnings.add(text);
  }

  private schedule(dueUs: number): void {
    this.cancelNext = this.clock.after(dueUs - this.clock.nowUs(), () => {
      const { count, intervalSeconds, poisson } = this.settings;
      // Out of packet ids: the oldest probe stops waiting for its stamps.
      if (this.flights.size >= 2 * MOST_IN_FLIGHT - 1) this.resolver.stop();
      this.sendProbe();
      const gapUs = poisson ? this.random.exponential(intervalSeconds * 1e6) : intervalSeconds * 1e6;
      // After a stall the schedule starts afresh, instead of sending all that it missed at once.
      if (this.trips.sent !== count) this.schedule(Math.max(dueUs + gapUs, this.clock.nowUs() - 1e5));
      else this.sending = false;
    });
  }

  private sendProbe(): void {
    const sequence = this.trips.sent++;
    const id = sequence & 0xffff;
    const flight: Flight = {
      sequence,
      sentUs: 0,
      wallOffsetNs: this.clock.wallOffsetNs(),
      lost: false,
      cancelTimeout: this.clock.after(this.settings.timeoutSeconds * 1e6, () => {
        // After a stall of this process, the reply may be waiting to be read.
        this.port.drain?.();
        if (!flight.reply && !flight.lost) this.giveUp(flight);
      }),
    };
    this.request.source = this.settings.source;
    this.sources.add(this.request.source);
    this.flights.set(id, flight);
    this.fates[id] = UNSEEN;
    this.port.send(
      writeEchoRequest({ ...this.request, infoFlags: this.lossRequests.infoFlags }, id),
      (atUs, source) => {
        if (flight.reply) return;
        flight.sentUs = atUs;
        flight.sentSource = source;
      },
    );
  }

  private giveUp(flight: Flight): void {
    flight.cancelTimeout();
    flight.lost = true;
    this.trips.lost++;
    this.fates[flight.sequence & 0xffff] = TIMED_OUT;
    this.causes.noticeLoss(() => this.report());
    this.report();
  }

  private onPacket(frame: Uint8Array, atUs: number, source?: TimeSource): void {
    const packet = this.done ? undefined : readPlainPacket(frame);
    if (!packet || (packet.destination !== this.settings.source && !this.sources.has(packet.destination)))
      return;
    // A large probe for the bit rate may well be too large.
    if (this.capacity?.done !== false) this.causes.notice(packet);
    if (packet.protocol !== this.request.protocol) return;
    const echo = readEcho(packet.bytes, this.settings.dialect);
    if (!echo) this.resolver.handle(packet);
    else if (packet.source !== this.settings.target) return;
    else if (echo === 'damaged') this.strays.damaged += Number(this.capacity?.done !== false);
    else if (echo.isReply && echo.sourcePort === this.request.sourcePort)
      this.onReply(echo, packet, atUs, source);
  }

  private onReply(echo: Echo, { ttl, destination }: IpPacket, atUs: number, source?: TimeSource): void {
    if (this.capacity?.done === false) {
      this.capacity.onReply(echo, ttl, atUs);
      return;
    }
    const flight = this.flights.get(echo.id);
    if (echo.errorReturn !== undefined) {
      this.strays.damaged++;
      this.warn(
        `${this.settings.target} returned error ${echo.errorReturn}: a probe was damaged on its way there`,
      );
      return;
    }
    if (this.fates[echo.id] === ANSWERED) this.trips.duplicates++;
    if (this.fates[echo.id] === TIMED_OUT) this.strays.late++;
    if (!flight || this.fates[echo.id] !== UNSEEN) return;
    this.fates[echo.id] = ANSWERED;
    flight.cancelTimeout();
    this.trips.addReply(flight.sequence, atUs - flight.sentUs);
    if (source && flight.sentSource) {
      const { transmit, receive } = this.timestamps ?? {};
      this.timestamps = { transmit: worse(flight.sentSource, transmit), receive: worse(source, receive) };
    }
    const { trueTimeUs } = this.hooks;
    const reply: NonNullable<Flight['reply']> = {
      atUs,
      path: tracePath(echo, { ...this.request, source: destination }, ttl),
      times: echo.records.map(() => undefined),
      unresolved: echo.records.length,
      ...(trueTimeUs && { trueTimesUs: echo.records.map((record) => trueTimeUs(record, echo.id)) }),
    };
    flight.reply = reply;
    this.causes.noticeReply(echo, reply.path);
    this.lossRequests.noteReply(
      echo,
      reply.path.outOfSpace ? Math.max(1, reply.path.points.at(-1)!.silentHops) : 0,
    );
    echo.records.forEach((record, i) => {
      this.resolver.resolve(record, (time) => {
        const shiftNs = this.clock.wallOffsetNs() - flight.wallOffsetNs;
        // Nothing says whether the reply's real times are from before the step or after it.
        const stepped = shiftNs > WALL_STEP_NS || shiftNs < -WALL_STEP_NS;
        if (stepped) this.warn("this host's clock was stepped, so the hop delays of some probes are unknown");
        else if (!time && this.settings.timestamps) this.causes.unknownStamps.add(record);
        reply.times[i] = stepped ? undefined : time;
        if (--reply.unresolved === 0) this.report();
      });
    });
    this.report();
    if (!this.done) this.resolver.pathIsIdle(!this.sending && flight.sequence === this.trips.sent - 1);
  }

  private report(): void {
    for (const [id, flight] of this.flights) {
      if (!flight.lost && flight.reply?.unresolved !== 0) return;
      this.flights.delete(id);
      const result = this.resultOf(flight);
      const withPort = this.flows?.add(result) ?? result;
      this.hooks.onProbe?.(withPort);
    }
    if (this.sending || this.done || this.causes.isSearching) return;
    this.done = true;
    this.resolver.stop();
    this.hooks.onDone?.();
  }

  private resultOf({ sequence, sentUs, reply }: Flight): ProbeResult {
    const timeUnixMs = unixMsAt(this.clock, sentUs);
    const probe = { type: 'probe', target: this.settings.target, sequence, timeUnixMs } as const;
    if (!reply) this.losses.addLost();
    if (!reply) return { ...probe, lost: true, rttUs: null, path: null, hops: [] };
    const { path, atUs } = reply;
    const keptUs = turnaroundUs(reply);
    if (keptUs !== undefined) this.networkRttUs.add(atUs - sentUs - keptUs);
    const hostErrorUs = this.settings.clockErrorUs + this.clock.wallErrorUs;
    const journey = { ...reply, sentUs, receivedUs: atUs, points: path.points };
    const { hops, clocksDisagree } = hopDelays(journey, hostErrorUs);
    if (clocksDisagree)
      this.warn(
        "stamps lie outside their round trip: another machine's clock differs from this host's; synchronise them, or give --clock-error",
      );
    reply.times.forEach((time, i) => {
      if (time?.fault) this.warn(pulseWarning(time.name ?? path.points[i]!.address, time.fault));
    });
    if (!path.outOfSpace && !path.echoStamped)
      this.warn('the target left no record, so one hop spans the turn; see its "stamps", and --echo-records');
    const index = this.paths.add(path.points, hops);
    const counts = path.points.flatMap(({ record }) => (record ? [flowCountOf(record)] : []));
    this.losses.addReply({ sequence, path: index, counts, overtook: atUs < this.lastReplyUs });
    this.lastReplyUs = Math.max(this.lastReplyUs, atUs);
    const rttUs = roundTo(atUs - sentUs, 1);
    return { ...probe, lost: false, rttUs, path: index, hops: hops.map(({ sample }) => sample) };
  }
}
