// Answers Information Requests of both dialects for any interface whose clock somebody can map.
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { HostClock } from '../../../hal/host';
import { writeClockNotes } from '../messages/clock-notes';
import { addNotes } from '../messages/reply-notes';
import { dialectOf } from '../messages/dialect';
import { POINT_BYTES, roomInReply, writeInfoReply } from '../messages/info-reply';
import type { InfoAnswer } from '../messages/info-reply';
import { isInfoRequest, readInfoRequest } from '../messages/info-request';
import type { InfoRequest } from '../messages/info-request';
import { isUnicast, readPlainPacket } from '../../base/net/ipv4';
import { SourceLimiter } from '../../base/net/rate-limit';
import { knownClockErrorUs } from '../../base/clocks/clock-error';
import { ntpAt } from '../../base/clocks/ntp';
import { clockNotesFor } from './mapped-stamp';
import type { MappedStamp } from './mapped-stamp';
import type { ServiceSettings } from './config';

/** What can be said of one stamping interface at this moment. */
export interface InterfaceFacts {
  /** The device's name; by default this machine's. */
  name?: string;
  /** The Accuracy in each of its 2003 records is a sure bound. A node's is only what it expects. */
  recordsAreSure?: boolean;
  precisionBits: number;
  overheadUs: number | undefined;
  map(stamp: bigint): MappedStamp | undefined;
  recentPoints(most: number): MappedStamp[];
  /** A BER VarBindList, or empty. */
  performance: Uint8Array;
}

/** Calls `done` once, now or later; with undefined when nothing can be said. */
export type LookUpInterface = (
  request: InfoRequest,
  done: (facts: InterfaceFacts | undefined) => void,
) => void;

export type ResponderSettings = Pick<
  ServiceSettings,
  'protocols' | 'hostClockErrorUs' | 'repliesPerSecond' | 'repliesPerSecondPerSource'
> & { name?: string | undefined };

const RECENT_POINTS = 16;
const RECENT_POINTS_WITH_NOTES = 12;
/** No more than this fit in a reply. */
const MOST_STAMPS = 32;
const MOST_PENDING = 1024;
/** A time daemon may slew this host's wall clock by up to 500 ppm. Its wander is that assumed of any node. */
const OWN_CLOCK = { rate: 1, rateError: 500e-6, wander: 10e-6 };

export class InfoResponder {
  readonly stats = { answered: 0, limited: 0, malformed: 0, unmappedStamps: 0 };
  private readonly limiter: SourceLimiter;
  private pending = 0;
  private readonly ownClock = { ...OWN_CLOCK, id: randomBytes(8).readBigUInt64BE() };
  private readonly ownName: string;

  constructor(
    private readonly settings: ResponderSettings,
    private readonly clock: HostClock,
    private readonly lookUp: LookUpInterface,
  ) {
    this.ownName = settings.name ?? hostname().split('.')[0]!.slice(0, 32);
    this.limiter = new SourceLimiter(settings.repliesPerSecondPerSource, settings.repliesPerSecond);
  }

  /**
   * Returns false for a packet that is not an Information Request. `frame` may be reused once this returns.
   * An asker on the `network` has a clock of its own, so the answer allows for this host's distance from UTC.
   */
  handle(frame: Uint8Array, send: (reply: Buffer) => void, via: 'board' | 'network' = 'board'): boolean {
    const packet = readPlainPacket(frame);
    const dialect = packet && dialectOf(packet.protocol, this.settings.protocols);
    if (!packet || !dialect || !isInfoRequest(packet.bytes, dialect)) return false;
    if (this.pending >= MOST_PENDING || !this.limiter.allows(packet.source, this.clock.nowUs())) {
      this.stats.limited++;
      return true;
    }
    const request = readInfoRequest(packet, dialect);
    if (!request || !isUnicast(packet.source) || !isUnicast(packet.destination)) {
      this.stats.malformed++;
      return true;
    }
    const header = { source: packet.destination, destination: packet.source, protocol: packet.protocol };
    this.pending++;
    this.lookUp(request, (facts) => {
      this.pending--;
      this.stats.answered++;
      const answer = this.answer(
        request,
        facts,
        via === 'network' ? knownClockErrorUs(this.clock) : 0,
        roomInReply(dialect, request),
      );
      // A 2003 Reported Time has no bits above the 16 of seconds that a record carries.
      if (dialect === '2003')
        for (const point of answer.points) point.reported = BigInt.asUintN(48, point.reported);
      send(writeInfoReply(header, dialect, request, answer));
    });
    return true;
  }

  private answer(
    request: InfoRequest,
    facts: InterfaceFacts | undefined,
    utcErrorUs: number,
    room: number,
  ): InfoAnswer {
    const asked = request.stamps.slice(0, MOST_STAMPS);
    const mapped =
      asked.length > 0
        ? asked.map((stamp) => facts?.map(stamp))
        : (facts?.recentPoints(request.wantsNotes ? RECENT_POINTS_WITH_NOTES : RECENT_POINTS) ?? []);
    let performance = facts?.performance ?? new Uint8Array(0);
    if (facts && request.wantsNotes) {
      const withNotes = (): Uint8Array => {
        const notes = clockNotesFor(mapped, this.ownClock, this.clock);
        if (notes && facts.recordsAreSure && asked.length > 0) notes.clock.stampErrorUs = 0;
        return addNotes(facts.performance, facts.name ?? this.ownName, notes && writeClockNotes(notes));
      };
      // Of recent points, the newest matter most.
      for (
        performance = withNotes();
        mapped.length * POINT_BYTES + performance.length > room;
        performance = withNotes()
      )
        mapped.splice(asked.length > 0 ? -1 : 0, 1);
    }
    // Beside a time from GPS, this host's clock is not the measure of real time.
    const hasUtc = mapped.some((point) => point?.utc);
    const hostErrorUs =
      this.clock.wallErrorUs +
      Math.max(this.settings.hostClockErrorUs, hasUtc ? knownClockErrorUs(this.clock) : utcErrorUs);
    const errorsUs = mapped.flatMap((point) =>
      point ? [point.utc?.errorUs ?? point.errorUs + hostErrorUs] : [],
    );
    this.stats.unmappedStamps += mapped.length - errorsUs.length;
    return {
      precisionBits: facts?.precisionBits ?? 0,
      accuracyUs: errorsUs.length > 0 ? Math.max(...errorsUs) : undefined,
      overheadUs: facts?.overheadUs,
      points: mapped.map((point, i) => ({
        // The one instant in 2036 that is 0 must not read as "unknown".
        real: point ? (point.utc?.time ?? ntpAt(this.clock, point.hostUs)) || 1n : 0n,
        reported: point?.stamp ?? asked[i]!,
      })),
      performance,
    };
  }
}
