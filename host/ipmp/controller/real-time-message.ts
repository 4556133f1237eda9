// Tells a board how its clock maps to real time, for its reflector.
import * as wire from '../../../firmware/wire/control';
import type { HostClock } from '../../../hal/host';
import { ntpAt, ntpFromUs, ntpSpanUs } from '../../base/clocks/ntp';
import { errorEstimate } from '../../base/clocks/error-estimate';
import type { Pace } from '../messages/clock-notes';
import { LONGEST_PULSE_WAIT_US } from './clock-history';
import type { ClockHistory } from './clock-history';

/** The mapping is dated back, since a board cannot apply it to a packet that arrived before its reading. */
const BACKDATE_US = 1e6;

/** A reading of the board's clock and its real time, both in NTP format, and what holds from there on. */
interface Mapping extends Pace {
  reading: bigint;
  real: bigint;
  errorUs: number;
  synchronised: boolean;
}

function mappingOf(history: ClockHistory, clock: HostClock, hostClockErrorUs: number): Mapping | undefined {
  const latest = history.latest();
  if (!latest) return undefined;
  const newest = history.latestTied();
  const tied =
    newest && ntpSpanUs(latest.reading, newest.reading) < LONGEST_PULSE_WAIT_US ? newest : undefined;
  const utc = tied?.mapped.utc;
  const pace = utc && tied.track.recentRate();
  if (pace)
    return { ...pace, reading: tied.reading, real: utc.time, errorUs: utc.errorUs, synchronised: true };
  const { reading, mapped } = tied ?? latest;
  const sync = clock.syncState?.();
  return {
    rate: latest.fit.rate,
    rateError: latest.fit.rateError,
    reading,
    real: ntpAt(clock, mapped.hostUs),
    errorUs:
      mapped.errorUs + clock.wallErrorUs + Math.max(hostClockErrorUs, sync?.synchronised ? sync.errorUs : 0),
    synchronised: sync?.synchronised ?? false,
  };
}

/** The body of the message; undefined while the clock is not mapped. */
export function realTimeMessage(
  history: ClockHistory,
  clock: HostClock,
  hostClockErrorUs: number,
): Buffer | undefined {
  const mapping = mappingOf(history, clock, hostClockErrorUs);
  if (!mapping) return undefined;
  const { reading, real, rate, rateError, synchronised } = mapping;
  const errorUs = mapping.errorUs + rateError * wire.REAL_TIME_SECONDS * 1e6;
  const body = Buffer.alloc(wire.REAL_TIME_BYTES);
  body.writeBigUInt64BE(BigInt.asUintN(64, reading - ntpFromUs(BACKDATE_US)), wire.REAL_TIME_READING);
  body.writeBigUInt64BE(BigInt.asUintN(64, real - ntpFromUs(BACKDATE_US * rate)), wire.REAL_TIME_REAL);
  body.writeUInt16BE(errorEstimate(errorUs, synchronised), wire.REAL_TIME_ESTIMATE);
  body.writeUIntBE(Math.round(rate * 2 ** 32), wire.REAL_TIME_RATE, 5);
  return body;
}
