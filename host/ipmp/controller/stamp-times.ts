// Turns one reading of a board's clock into all that can be said of it.
import { createHash } from 'node:crypto';
import type { Mapped } from '../../base/clocks/clock-fit';
import type { ClockRun } from '../../base/clocks/clock-run';
import { ntpFromUs } from '../../base/clocks/ntp';
import { GPS_ERROR_US } from '../../base/clocks/pulse-sources';
import type { PulseTrack } from '../../base/clocks/pulse-track';
import { UTC_SCALE } from '../messages/clock-notes';
import type { MappedStamp } from './mapped-stamp';

/** A 2003 stamp, and so a reference point, is cut to 24 fraction bits. */
const TRUNCATION_US = 0.1;

const ids = new WeakMap<ClockRun, bigint>();

/** No two runs begin with the same sample, on this controller or another. */
export function nameRun(run: ClockRun, bootId: number, origin: bigint): void {
  const { boardUs, hostUs } = run.first;
  ids.set(
    run,
    createHash('sha256').update([bootId, origin, boardUs, hostUs].join()).digest().readBigUInt64BE(),
  );
}

/** The first estimate, within what both allow. Undefined when they contradict each other. */
function within(first: Mapped, second: Mapped): Mapped | undefined {
  const earliestUs = Math.max(first.hostUs - first.errorUs, second.hostUs - second.errorUs);
  const latestUs = Math.min(first.hostUs + first.errorUs, second.hostUs + second.errorUs);
  if (earliestUs > latestUs) return undefined;
  const hostUs = Math.min(Math.max(first.hostUs, earliestUs), latestUs);
  return { hostUs, errorUs: Math.max(hostUs - earliestUs, latestUs - hostUs) };
}

/** The error covers the clock alone. Boards that are tied to a driving board all take that one's map. */
export function mapReading(
  run: ClockRun,
  track: PulseTrack | undefined,
  atUs: number,
): Pick<MappedStamp, 'hostUs' | 'errorUs' | 'tie' | 'utc'> | undefined {
  const own = run.map(atUs);
  if (!own) return undefined;
  const tied = track?.map(atUs);
  if (typeof tied !== 'object') return { ...own, tie: tied };
  const { scale, scaleUs, ...rest } = tied;
  const time = BigInt.asUintN(64, scale.origin + ntpFromUs(scaleUs));
  if (!scale.run) {
    const errorUs = tied.errorUs + GPS_ERROR_US;
    return { ...own, tie: { ...rest, scale: UTC_SCALE, time, errorUs }, utc: { time, errorUs } };
  }
  const driver = scale.run.map(scaleUs);
  const both = driver && within({ ...driver, errorUs: driver.errorUs + tied.errorUs + tied.offsetUs }, own);
  return both ? { ...both, tie: { ...rest, scale: ids.get(scale.run)!, time } } : { ...own, tie: 'doubt' };
}

/** The errors cover the stamp too, and let a client interpolate between points that are `neighbourUs` apart. */
export function mapStamp(
  run: ClockRun,
  track: PulseTrack | undefined,
  atUs: number,
  neighbourUs: number,
): Omit<MappedStamp, 'stamp'> | undefined {
  const mapped = mapReading(run, track, atUs);
  if (!mapped) return undefined;
  const { rate, rateError } = run.fitAround(atUs)!;
  const stampErrorUs = run.stampErrorUs(atUs - neighbourUs, atUs + neighbourUs);
  const moreUs = stampErrorUs + (run.wander * neighbourUs) / 2 + TRUNCATION_US;
  return {
    ...mapped,
    errorUs: mapped.errorUs + moreUs,
    utc: mapped.utc && { ...mapped.utc, errorUs: mapped.utc.errorUs + moreUs },
    clock: { id: ids.get(run)!, rate, rateError, wander: run.wander, stampErrorUs },
  };
}
