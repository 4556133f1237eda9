// A transmit stamp is written before the packet is sent, so it is a forecast. This makes the forecast from how
// long the last send took, and refuses a send that would make its stamp less accurate than it says.
import { accuracyWithin, secondsToTime } from './clock';
import type { Accuracy, Time } from './clock';

export interface TransmitTimer {
  /** The line is busy until `freeAt`, give or take `doubtSeconds`. */
  forecast(into: Time, freeAt: number, doubtSeconds: number): Accuracy;
  /** Call as a packet is handed over. False when it has a forecast, and is too late for it. */
  isInTime(): boolean;
}

export function transmitTimer(now: () => number, sendSeconds: number): TransmitTimer {
  let allowed = sendSeconds;
  let lastLag = 0;
  let forecastAt = -1;
  return {
    forecast(into, freeAt, doubtSeconds): Accuracy {
      forecastAt = now();
      secondsToTime(Math.max(forecastAt + lastLag, freeAt), into);
      return accuracyWithin(allowed + doubtSeconds);
    },
    isInTime(): boolean {
      if (forecastAt < 0) return true;
      const lag = now() - forecastAt;
      forecastAt = -1;
      if (lag > allowed) {
        allowed = 2 * lag;
        return false;
      }
      lastLag = lag;
      return true;
    },
  };
}
