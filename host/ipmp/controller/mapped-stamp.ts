// All that a controller knows of one stamp, and how several are summed up for an Information Reply.
import type { Mapped } from '../../base/clocks/clock-fit';
import { hostUsAt } from '../../base/clocks/ntp';
import type { PulseFault } from '../../base/clocks/pulse-edges';
import type { HostClock } from '../../../hal/host';
import { MOST_TIE_ERROR_US, UTC_SCALE } from '../messages/clock-notes';
import type { ClockNote, ClockNotes, Pace, ScaleNote } from '../messages/clock-notes';

export interface StampTie extends Pace {
  scale: bigint;
  /** On the scale, in NTP format. */
  time: bigint;
  /** Apart from the stamp's own error. */
  errorUs: number;
  bend: number;
}

/** `hostUs` is on this host's clock, and its error covers the board's clock and the stamp. */
export interface MappedStamp extends Mapped {
  stamp: bigint;
  /** Absent when the stamp is a reading of this host's own wall clock. */
  clock?: ClockNote;
  tie?: StampTie | PulseFault | undefined;
  /** Where a GPS pulse gives the real time, in NTP format. The error covers the stamp too. */
  utc?: { time: bigint; errorUs: number } | undefined;
}

/** The middle of a range that holds all of these, and its half width. */
function spanning(ranges: readonly (readonly [value: number, error: number])[]): [number, number] {
  const low = Math.min(...ranges.map(([value, error]) => value - error));
  const high = Math.max(...ranges.map(([value, error]) => value + error));
  return [(low + high) / 2, (high - low) / 2];
}

function paceOf(all: readonly Pace[]): Pace {
  const [rate, rateError] = spanning(all.map((each) => [each.rate, each.rateError]));
  return { rate, rateError };
}

function tieOf(point: MappedStamp | undefined): StampTie | undefined {
  return typeof point?.tie === 'object' && point.tie.errorUs < MOST_TIE_ERROR_US ? point.tie : undefined;
}

function scaleNote(points: readonly MappedStamp[], host: HostClock): ScaleNote | undefined {
  const ties = points.map((point) => tieOf(point)!);
  if (!ties[0]) return undefined;
  const id = ties[0].scale;
  const [hostAheadUs, hostAheadErrorUs] =
    id === UTC_SCALE
      ? spanning(
          points.map(({ hostUs, errorUs, utc }) => [
            hostUs - hostUsAt(host, utc!.time),
            errorUs + utc!.errorUs + host.wallErrorUs,
          ]),
        )
      : [0, 0];
  return {
    id,
    ...paceOf(ties),
    bend: Math.max(...ties.map(({ bend }) => bend)),
    hostAheadUs,
    hostAheadErrorUs,
  };
}

/** A reply names one clock and one scale: those of its last point. `ownClock` is this host's wall clock. */
export function clockNotesFor(
  points: readonly (MappedStamp | undefined)[],
  ownClock: Omit<ClockNote, 'stampErrorUs'>,
  host: HostClock,
): ClockNotes | undefined {
  const clocks = points.map(
    (point) => point && (point.clock ?? { ...ownClock, stampErrorUs: point.errorUs }),
  );
  const last = clocks.findLast(Boolean);
  if (!last) return undefined;
  const isOnClock = (i: number): boolean => clocks[i]?.id === last.id;
  const same = clocks.filter((_, i) => isOnClock(i)) as ClockNote[];
  const scale = points.map((point, i) => (isOnClock(i) ? tieOf(point) : undefined)).findLast(Boolean)?.scale;
  const isTied = (i: number): boolean =>
    scale !== undefined && isOnClock(i) && tieOf(points[i])?.scale === scale;
  return {
    clock: { ...last, ...paceOf(same), stampErrorUs: Math.max(...same.map((each) => each.stampErrorUs)) },
    scale: scaleNote(points.filter((_, i) => isTied(i)) as MappedStamp[], host),
    points: points.map((point, i) => ({
      isOnClock: isOnClock(i),
      tie: isTied(i) || typeof point?.tie !== 'object' ? point?.tie : tieOf(point) ? 'starting' : 'doubt',
    })),
  };
}
