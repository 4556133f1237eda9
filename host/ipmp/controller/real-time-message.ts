// Tells a board how its clock maps to real time, for its reflector.
import * as wire from '../../../firmware/wire/control';
import type { HostClock } from '../../../hal/host';
import { ntpAt, ntpFromUs } from '../../base/clocks/ntp';
import { errorEstimate } from '../../base/clocks/error-estimate';
import type { ClockHistory } from './clock-history';

/** The mapping is dated back, since a board cannot apply it to a packet that arrived before its reading. */
const BACKDATE_US = 1e6;

/** The body of the message; undefined while the clock is not mapped. */
export function realTimeMessage(
  history: ClockHistory,
  clock: HostClock,
  hostClockErrorUs: number,
): Buffer | undefined {
  const latest = history.latest();
  if (!latest) return undefined;
  const { fit, reading, mapped } = latest;
  const sync = clock.syncState?.();
  const hostErrorUs = clock.wallErrorUs + Math.max(hostClockErrorUs, sync?.synchronised ? sync.errorUs : 0);
  const errorUs = mapped.errorUs + fit.rateError * wire.REAL_TIME_SECONDS * 1e6 + hostErrorUs;
  const body = Buffer.alloc(wire.REAL_TIME_BYTES);
  body.writeBigUInt64BE(BigInt.asUintN(64, reading - ntpFromUs(BACKDATE_US)), wire.REAL_TIME_READING);
  body.writeBigUInt64BE(ntpAt(clock, mapped.hostUs - BACKDATE_US * fit.rate), wire.REAL_TIME_REAL);
  body.writeUInt16BE(errorEstimate(errorUs, sync?.synchronised ?? false), wire.REAL_TIME_ESTIMATE);
  body.writeUIntBE(Math.round(fit.rate * 2 ** 32), wire.REAL_TIME_RATE, 5);
  return body;
}
