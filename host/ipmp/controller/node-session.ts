// Maps the clock of a Linux node that names this controller as its proxy. There is no control link to it, but an
// echo with two records is a clock sample too: it arrived after it was sent, and left before it came back.
import { randomInt } from 'node:crypto';
import type { Cancel, HostClock, PacketPort } from '../../../hal/host';
import { type PathRecord, readEcho } from '../messages/echo-reader';
import { type EchoRequest, writeEchoRequest } from '../messages/echo-request';
import { readPlainPacket } from '../../base/net/ipv4';
import { echoRequestFor, probeOptionsSchema } from '../probe/options';
import type { Limit } from '../../base/clocks/clock-fit';
import { ClockHistory } from './clock-history';
import type { NodeSettings, ServiceSettings } from './config';
import { MappingWaiters } from './mapping-waiters';

export type NodeEvent = { type: 'up'; node: string } | { type: 'down'; node: string; reason: string };

/** Room for the options and two of the largest records. */
const ECHO_BYTES = 96;
const SILENCE_US = 3e6;
/** The first samples are taken quickly, so that stamps can be mapped within a second. */
const QUICK_SAMPLES = 32;
const QUICK_INTERVAL_US = 20_000;
const MOST_IN_FLIGHT = 64;
/** The host's own times of a packet are good to this. */
const HOST_SLACK_US = 1;

function errorUsOf({ accuracy = 0 }: PathRecord): number {
  return 2 ** -accuracy * 1e6;
}

export class NodeSession {
  readonly history: ClockHistory;
  /** Undefined until it has answered, or has failed to. */
  up: boolean | undefined;
  private readonly request: EchoRequest;
  private readonly sentUs = new Map<number, number>();
  private readonly waiters: MappingWaiters;
  private nextId = randomInt(65536);
  private timer: Cancel;
  private heardUs: number;
  private sampled = 0;
  /** The last reading, with the high bits that a stamp lacks counted on from the first. */
  private reading: bigint | undefined;
  private earlier: { sentUs: number; ceiling: Limit } | undefined;
  private problem = 'no answer; check that `hopstamp node` runs there, and the routes both ways';

  constructor(
    readonly node: NodeSettings,
    private readonly service: ServiceSettings & { proxy: string },
    private readonly port: PacketPort,
    private readonly clock: HostClock,
    private readonly onEvent: (event: NodeEvent) => void,
  ) {
    const { proxy: source, protocols } = service;
    const wanted = {
      source,
      target: node.addresses[0],
      protocols,
      size: ECHO_BYTES,
      record: false,
      recordReverse: false,
    };
    this.request = echoRequestFor(probeOptionsSchema.parse(wanted), randomInt(1024, 65536));
    this.history = new ClockHistory(service.historySeconds * 1e6);
    this.waiters = new MappingWaiters(clock);
    this.heardUs = clock.nowUs();
    port.listen((packet, atUs) => this.onPacket(packet, atUs));
    this.timer = clock.after(0, () => this.sample());
  }

  stop(): void {
    this.timer();
  }

  /** Calls `done(true)` once the clock is mapped up to this moment, and `done(false)` when the node stays silent. */
  whenMapped(done: (confirmed: boolean) => void): void {
    if (this.up === false) done(false);
    else this.waiters.add(done);
  }

  private sample(): void {
    const { samplesPerSecond } = this.service;
    if (this.up !== false && this.clock.nowUs() - this.heardUs > SILENCE_US + 3e6 / samplesPerSecond) {
      this.up = false;
      this.sampled = 0;
      this.earlier = undefined;
      this.onEvent({ type: 'down', node: this.node.name, reason: this.problem });
      this.waiters.failAll();
    }
    const id = this.nextId++ & 0xffff;
    this.sentUs.delete((id - MOST_IN_FLIGHT) & 0xffff);
    this.sentUs.set(id, 0);
    this.port.send(writeEchoRequest(this.request, id), (atUs) => {
      if (this.sentUs.has(id)) this.sentUs.set(id, atUs);
    });
    const isQuick = this.up === true && this.sampled < QUICK_SAMPLES;
    this.timer = this.clock.after(isQuick ? QUICK_INTERVAL_US : 1e6 / samplesPerSecond, () => this.sample());
  }

  private onPacket(frame: Uint8Array, atUs: number): void {
    const packet = readPlainPacket(frame);
    const echo = packet?.source === this.request.destination ? readEcho(packet.bytes, '2003') : undefined;
    if (typeof echo !== 'object' || !echo.isReply || echo.sourcePort !== this.request.sourcePort) return;
    const sentUs = this.sentUs.get(echo.id);
    this.sentUs.delete(echo.id);
    // A reply that was overtaken would look like a clock that ran backwards.
    if (sentUs === undefined || sentUs <= (this.earlier?.sentUs ?? -Infinity)) return;
    const [arrived, left] = echo.records;
    if (arrived?.stamp === undefined || left?.stamp === undefined)
      this.problem = `${this.request.destination} echoes without timestamps; list first an address that stamps`;
    else this.addSample(sentUs, arrived, left, atUs);
  }

  private addSample(sentUs: number, arrived: PathRecord, left: PathRecord, receivedUs: number): void {
    const { history, earlier } = this;
    if (this.reading === undefined)
      history.beginBoot(
        { bootId: 0, bootSeconds: Number(arrived.stamp! >> 32n) },
        0,
        this.node.wanderPpm,
        sentUs,
      );
    const limit = ({ stamp }: PathRecord, hostUs: number): Limit => {
      this.reading = (this.reading ??= stamp!) + BigInt.asIntN(48, stamp! - this.reading);
      return { boardUs: history.boardUs(this.reading), hostUs, slackUs: errorUsOf(arrived) + HOST_SLACK_US };
    };
    // A node's transmit record claims the worst lateness of all its recent stamps, so it covers those of probes too.
    const stampErrorUs = Math.max(errorUsOf(arrived), errorUsOf(left));
    history.add({ floor: limit(arrived, sentUs), ceiling: earlier?.ceiling, stampErrorUs });
    this.earlier = { sentUs, ceiling: limit(left, receivedUs) };
    this.heardUs = receivedUs;
    this.sampled++;
    if (this.up !== true) this.onEvent({ type: 'up', node: this.node.name });
    this.up = true;
    if (earlier) this.waiters.confirmUpTo(earlier.sentUs);
  }
}
