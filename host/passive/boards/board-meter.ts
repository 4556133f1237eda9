// Drains a board's meter over its control link, and maps its times to real time.
import * as wire from '../../../firmware/wire/meter';
import type { Cancel, HostClock } from '../../../hal/host';
import { viewOf } from '../../base/net/bytes';
import { splitUnixNs, unixNsAt } from '../../base/clocks/unix';
import { FLOW_KIND, FLOW_PORTS, flowKind, setAddresses } from '../meter/flow';
import { meterSettings } from '../meter/meter';
import { Observation } from '../meter/observation';
import type { ObservationSink } from '../meter/observation';
import type { BoardMeterSettings, Drained, MeteredBoard } from './metered-board';

const POLL_US = 40_000;
const PROGRESS_US = 250_000;
/** How long after its time a packet may reach the ring. */
const LAG_US = 20_000;
/** Records hold 8 bits of seconds, so those that have waited longer than this are not trusted. */
const LONGEST_AWAY_US = 100e6;
/** A record may be this much later than the drain request that fetched it. */
const AHEAD_SECONDS = 16;
/** How long records wait for the clock to be mapped as far as their time. */
const MAPPING_PATIENCE_US = 10e6;

/** One drain's reply. Times are the host's. */
interface Batch {
  body: Buffer;
  receivedUs: number;
  /** Set when the ring held no more, so that all before this time has been fetched. */
  completeToUs: number | undefined;
  gap: { fromUs: number; packets: number } | undefined;
}

export class BoardMeter {
  readonly stats = { records: 0, overflows: 0, unmapped: 0 };
  private ring: { bootId: number; wanted: number; overflows: number; askedUs: number } | undefined;
  private readonly batches: Batch[] = [];
  private readonly observation = new Observation();
  private described: BoardMeterSettings | undefined;
  private timer: Cancel | undefined;
  private stopped = false;
  private completeToUs: number | undefined;
  private reportedUs = -Infinity;
  private errorUs: number | undefined;

  constructor(
    private readonly session: MeteredBoard,
    private readonly clock: HostClock,
    private readonly sink: ObservationSink,
    private readonly hostClockErrorUs = 0,
  ) {
    this.poll();
  }

  stop(): void {
    this.stopped = true;
    this.timer?.();
    this.deliverMapped();
    this.reportProgress();
  }

  private poll(): void {
    const { session, clock } = this;
    const { meter } = session.board;
    const askedUs = clock.nowUs();
    this.deliverMapped();
    if (!session.up || !meter || !session.history.latest()) {
      this.timer = clock.after(POLL_US, () => this.poll());
      return;
    }
    const { bootId } = session.hello!;
    // Otherwise the ring is emptied: what it holds is of another boot, other settings or a time too long ago.
    const goesOn =
      this.ring?.bootId === bootId &&
      askedUs - this.ring.askedUs < LONGEST_AWAY_US &&
      meter === this.described;
    if (!goesOn) this.ring = undefined;
    if (meter !== this.described) this.sink.describe(meterSettings((this.described = meter)));
    session.drainMeter(this.ring?.wanted, (reply) => {
      if (this.stopped) return;
      const hasMore = this.take(reply, bootId, askedUs);
      this.timer = clock.after(hasMore ? 0 : POLL_US, () => this.poll());
    });
  }

  /** Returns whether the ring is filling fast enough to be asked again at once. */
  private take(reply: Drained | undefined, bootId: number, askedUs: number): boolean {
    if (!reply || reply.body.length < wire.DRAINED_RECORDS) return false;
    const { body, receivedUs } = reply;
    const { ring } = this;
    const records = Math.floor((body.length - wire.DRAINED_RECORDS) / wire.METERED_BYTES);
    const first = body.readUInt16BE(wire.DRAINED_FIRST);
    const overflows = body.readUInt32BE(wire.DRAINED_OVERFLOWS);
    const overflowed = ring ? (overflows - ring.overflows) >>> 0 : 0;
    this.stats.overflows += overflowed;
    this.ring = { bootId, wanted: (first + records) & 0xffff, overflows, askedUs };

    let gap: Batch['gap'];
    if (first !== ring?.wanted) gap = { fromUs: -Infinity, packets: 0 };
    else if (overflowed > 0) gap = { fromUs: ring.askedUs - LAG_US, packets: overflowed };
    const isEmptied = records >= body.readUInt16BE(wire.DRAINED_WAITING);
    this.batches.push({ body, receivedUs, completeToUs: isEmptied ? askedUs - LAG_US : undefined, gap });
    return records > wire.MAX_DRAINED_RECORDS / 4;
  }

  private deliverMapped(): void {
    const { batches, clock } = this;
    if (batches.length === 0) return;
    const { history } = this.session;
    const mapped = history.latest()?.mapped;
    const coveredToUs = mapped ? mapped.hostUs - mapped.errorUs - history.stampLeadUs() : -Infinity;
    const readyToUs = Math.max(coveredToUs, clock.nowUs() - MAPPING_PATIENCE_US);
    while (batches[0] && batches[0].receivedUs <= readyToUs) this.deliver(batches.shift()!);
    if (clock.nowUs() - this.reportedUs >= PROGRESS_US) this.reportProgress();
  }

  private reportProgress(): void {
    if (this.completeToUs === undefined) return;
    this.errorUs ??= this.session.history.latest()?.mapped.errorUs;
    this.sink.progress(
      unixNsAt(this.clock, this.completeToUs),
      this.errorUs && this.errorUs + this.hostClockErrorUs,
    );
    this.reportedUs = this.clock.nowUs();
    this.errorUs = undefined;
  }

  private deliver({ body, receivedUs, completeToUs, gap }: Batch): void {
    const sinceUs = this.completeToUs ?? receivedUs - LAG_US;
    const reportGap = (fromUs: number, packets: number): void =>
      this.sink.gap(
        unixNsAt(this.clock, Math.min(receivedUs, Math.max(fromUs, sinceUs - LAG_US))),
        unixNsAt(this.clock, receivedUs),
        packets,
      );
    if (gap) reportGap(gap.fromUs, gap.packets);
    let unmapped = 0;
    for (let at = wire.DRAINED_RECORDS; at + wire.METERED_BYTES <= body.length; at += wire.METERED_BYTES)
      if (!this.deliverRecord(body, at)) unmapped++;
    this.stats.unmapped += unmapped;
    if (unmapped > 0) reportGap(-Infinity, unmapped);
    this.completeToUs = completeToUs ?? this.completeToUs;
  }

  private deliverRecord(body: Buffer, at: number): boolean {
    const latestSeconds = body.readUInt16BE(wire.DRAINED_NOW) + AHEAD_SECONDS;
    const seconds = (latestSeconds - ((latestSeconds - body[at + wire.METERED_TIME]!) & 0xff)) & 0xffff;
    const fraction = body.readUIntBE(at + wire.METERED_TIME + 1, 3) * 256;
    const mapped = this.session.history.map((BigInt(seconds) << 32n) | BigInt(fraction));
    if (!mapped) return false;
    const { observation } = this;
    const { flow } = observation;
    [observation.seconds, observation.nanoseconds] = splitUnixNs(unixNsAt(this.clock, mapped.hostUs));
    observation.id = body.readInt32BE(at + wire.METERED_ID);
    observation.length = body.readUInt16BE(at + wire.METERED_LENGTH);
    setAddresses(flow, viewOf(body), at + wire.METERED_ADDRESSES, 4);
    flow[FLOW_PORTS] = body.readInt32BE(at + wire.METERED_PORTS);
    flow[FLOW_KIND] = flowKind(4, body[at + wire.METERED_PROTOCOL]!, body[at + wire.METERED_TOS]!);
    this.errorUs = Math.max(this.errorUs ?? 0, mapped.errorUs);
    this.stats.records++;
    this.sink.packet(observation);
    return true;
  }
}
