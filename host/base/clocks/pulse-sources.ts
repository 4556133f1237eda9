// What drives a pulse wire: one of the boards, or a GPS receiver.
import { PULSE_LEAST_GAP_MS } from '../../../firmware/wire/pulse';
import type { HostClock } from '../../../hal/host';
import type { Mapped } from './clock-fit';
import { ntpFromUnixNs } from './ntp';
import type { Knot, PlacedEdge, PulseFault, PulseSource, Scale } from './pulse-edges';
import type { PulseTrack } from './pulse-track';
import { NS_PER_SECOND, unixNsAt } from './unix';

// A driver need not keep its times exactly, but a missed pulse must show.
export const BOARD_GAPS = { leastGapUs: 900 * PULSE_LEAST_GAP_MS, longestGapUs: 1950 * PULSE_LEAST_GAP_MS };
export const GPS_GAPS = { leastGapUs: 750_000, longestGapUs: 1_300_000 };

/** The scale is the driving board's own clock, as it read at each of its pulses. */
export class BoardPulses implements PulseSource {
  readonly leastGapUs = BOARD_GAPS.leastGapUs;
  readonly longestGapUs = BOARD_GAPS.longestGapUs;
  private readonly scales = new WeakMap<PulseTrack, Scale>();

  /** `driver` gives the track of the driving board's present run. */
  constructor(private readonly driver: () => PulseTrack | undefined) {}

  knotFor(edge: PlacedEdge, { hostUs, errorUs }: Mapped): Knot | PulseFault | undefined {
    const track = this.driver();
    if (!track) return undefined;
    const { recent } = track.placer;
    if (recent.includes(edge)) return this.knotAt(track, edge);
    if (track.placedToUs < hostUs + errorUs) return undefined;
    const [match, ...others] = recent.filter(
      ({ host }) => host && Math.abs(host.hostUs - hostUs) <= host.errorUs + errorUs,
    );
    if (!match)
      return hostUs < track.run.first.hostUs ? 'starting' : recent.length > 0 ? 'extra' : 'source-away';
    if (match.fault) return match.fault;
    const isClear = others.length === 0 && match.host!.errorUs + errorUs < this.leastGapUs / 2;
    return isClear ? this.knotAt(track, match) : 'doubt';
  }

  private knotAt(track: PulseTrack, { index, boardUs, errorUs, isCoarse }: PlacedEdge): Knot {
    const scale = this.scales.get(track) ?? { run: track.run, origin: 0n };
    this.scales.set(track, scale);
    return { scale, index, scaleUs: boardUs, errorUs, isCoarse };
  }
}

/** What a receiver with a fix may be off by. */
export const GPS_ERROR_US = 0.1;
/** With more doubt than this, a pulse might belong to another second. */
const MOST_UTC_DOUBT_US = 450_000;

/** The scale is UTC. A pulse marks a whole second, and the host's clock tells which. */
export class GpsPulses implements PulseSource {
  readonly leastGapUs = GPS_GAPS.leastGapUs;
  readonly longestGapUs = GPS_GAPS.longestGapUs;
  /** How far the host's clock was ahead of the last pulse. */
  hostAheadUs = 0;
  private readonly originNs: bigint;
  private readonly scale: Scale;

  constructor(
    private readonly clock: HostClock,
    private readonly statedErrorUs: number,
  ) {
    this.originNs = (unixNsAt(clock, clock.nowUs()) / NS_PER_SECOND) * NS_PER_SECOND;
    this.scale = { run: undefined, origin: ntpFromUnixNs(this.originNs) };
  }

  knotFor(_: PlacedEdge, { hostUs, errorUs }: Mapped): Knot | PulseFault {
    const { clock, statedErrorUs } = this;
    const sync = clock.syncState?.();
    if (!sync?.synchronised && statedErrorUs === 0) return 'utc-doubt';
    const doubtUs =
      Math.max(statedErrorUs, sync?.synchronised ? sync.errorUs : 0) + clock.wallErrorUs + errorUs;
    const wallUs = Number(unixNsAt(clock, hostUs) - this.originNs) / 1000;
    const second = Math.round(wallUs / 1e6);
    const aheadUs = wallUs - second * 1e6;
    if (doubtUs > MOST_UTC_DOUBT_US || Math.abs(aheadUs) > doubtUs) return 'utc-doubt';
    this.hostAheadUs = aheadUs;
    return { scale: this.scale, index: second, scaleUs: second * 1e6, errorUs: 0, isCoarse: false };
  }
}
