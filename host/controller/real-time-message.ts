// Tells a board how its clock maps to real time, for its reflector.
import * as wire from '../../firmware/wire/control';
import { ESTIMATE_SCALE_SHIFT, ESTIMATE_SYNCHRONISED } from '../../firmware/wire/twamp';
import type { HostClock } from '../../hal/host';
import { ntpAt } from '../time/ntp';
import type { ClockHistory } from './clock-history';

/** The least Error Estimate (RFC 4656, 4.1.2) that covers `errorUs`. */
export function errorEstimate(errorUs: number, synchronised: boolean): number {
  const units = Math.max(1, (errorUs / 1e6) * 2 ** 32);
  const scale = Math.min(63, Math.max(0, Math.ceil(Math.log2(units / 255))));
  const multiplier = Math.min(255, Math.ceil(units / 2 ** scale));
  return (synchronised ? ESTIMATE_SYNCHRONISED : 0) | (scale << ESTIMATE_SCALE_SHIFT) | multiplier;
}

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
  body.writeBigUInt64BE(BigInt.asUintN(64, reading), wire.REAL_TIME_READING);
  body.writeBigUInt64BE(ntpAt(clock, mapped.hostUs), wire.REAL_TIME_REAL);
  body.writeUInt16BE(errorEstimate(errorUs, sync?.synchronised ?? false), wire.REAL_TIME_ESTIMATE);
  body.writeUIntBE(Math.round(fit.rate * 2 ** 32), wire.REAL_TIME_RATE, 5);
  return body;
}
