// What a node says of its own stamps. They are readings of the wall clock, so each is its own real time.
import type { HostClock } from '../../../hal/host';
import type { WallClock } from '../../../hal/linux/wall-clock';
import type { MappedStamp } from '../controller/clock-history';
import type { InterfaceFacts } from '../controller/info-responder';
import { ntpAt, ntpSpanUs } from '../../base/clocks/ntp';
import { splitUnixNs, unixNsAt } from '../../base/clocks/unix';

/** A receive stamp's error, and the 24 fraction bits that a 2003 record keeps. */
const STAMP_ERROR_US = 1.1;

export function ownStamps(
  clock: HostClock,
  wall: Pick<WallClock, 'latenessUs'>,
  historySeconds: number,
): Pick<InterfaceFacts, 'map' | 'recentPoints'> {
  return {
    map(stamp): MappedStamp | undefined {
      const nowUs = clock.nowUs();
      const ageUs = ntpSpanUs(ntpAt(clock, nowUs), stamp, 48);
      if (ageUs < 0 || ageUs > historySeconds * 1e6) return undefined;
      const [second] = splitUnixNs(unixNsAt(clock, nowUs - ageUs));
      // It may be a transmit stamp, and a client may interpolate to one that is up to a second away.
      return {
        stamp,
        hostUs: nowUs - ageUs,
        errorUs: STAMP_ERROR_US + wall.latenessUs(second - 1, second + 1),
      };
    },
    recentPoints(): MappedStamp[] {
      const nowUs = clock.nowUs();
      return [nowUs - historySeconds * 1e6, nowUs].map((hostUs) => ({
        stamp: ntpAt(clock, hostUs),
        hostUs,
        errorUs: STAMP_ERROR_US,
      }));
    },
  };
}
