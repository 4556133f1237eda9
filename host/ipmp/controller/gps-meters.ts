// A board's meter takes its times from a host clock. With a GPS pulse it is given one that keeps UTC.
import type { HostClock } from '../../../hal/host';
import { knownClockErrorUs } from '../../base/clocks/clock-error';
import type { Mapped } from '../../base/clocks/clock-fit';
import { hostUsAt } from '../../base/clocks/ntp';
import type { GpsPulses } from '../../base/clocks/pulse-sources';
import type { MeteredBoard } from '../../passive/boards/metered-board';
import type { BoardSession } from './board-session';
import type { MappedStamp } from './mapped-stamp';

/** The errors of the boards' times include the host's, so the meters are to add none. */
export function metersOnUtc(
  sessions: readonly BoardSession[],
  host: HostClock,
  gps: GpsPulses,
  hostClockErrorUs: number,
): { boards: MeteredBoard[]; clock: HostClock } {
  const clock: HostClock = {
    nowUs: () => host.nowUs(),
    wallOffsetNs: () => host.wallOffsetNs() - BigInt(Math.round(gps.hostAheadUs * 1000)),
    wallErrorUs: host.wallErrorUs,
    after: (delayUs, action) => host.after(delayUs, action),
  };
  const onUtc = ({ hostUs, errorUs, utc }: Omit<MappedStamp, 'stamp'>): Mapped => {
    if (utc) return { hostUs: hostUsAt(clock, utc.time), errorUs: utc.errorUs };
    const hostErrorUs = Math.max(hostClockErrorUs, knownClockErrorUs(host));
    return { hostUs, errorUs: errorUs + hostErrorUs + Math.abs(gps.hostAheadUs) };
  };
  const boards = sessions.map((session): MeteredBoard => {
    const { history } = session;
    const onUtcHistory: MeteredBoard['history'] = {
      map(stamp) {
        const mapped = history.map(stamp);
        return mapped && onUtc(mapped);
      },
      latest() {
        const [latest, tied] = [history.latest()?.mapped, history.latestTied()?.mapped];
        return latest && { mapped: { ...latest, errorUs: onUtc(tied ?? latest).errorUs } };
      },
      stampLeadUs: () => history.stampLeadUs() + (history.latest()?.mapped.errorUs ?? 0),
    };
    return Object.create(session, {
      history: { value: onUtcHistory },
      drainMeter: { value: session.drainMeter.bind(session) },
    }) as MeteredBoard;
  });
  return { boards, clock };
}
