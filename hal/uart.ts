import type { UartFacts } from './facts';
import type { SlipSerial } from './serial';
import { transmitTimer } from './transmit-timer';

/** A SLIP port from a runtime's UART: `open` attaches its events, and `transmit` hands it bytes. */
export function slipOnUart(
  facts: UartFacts,
  now: () => number,
  open: SlipSerial['open'],
  transmit: SlipSerial['write'],
): SlipSerial {
  const byteSeconds = facts.baud > 0 ? 10 / facts.baud : 0;
  const timer = transmitTimer(now, facts.sendSeconds);
  /** When the line will have sent all that it has. */
  let freeAt = 0;
  const timedWrite = (bytes: Uint8Array, length: number): boolean => {
    if (!timer.isInTime()) return false;
    freeAt = Math.max(freeAt, now()) + length * byteSeconds;
    return transmit(bytes, length);
  };
  const port: SlipSerial = {
    baud: facts.baud,
    hiddenSeconds: facts.hiddenSeconds,
    open: open,
    write: transmit,
    transmitTime(into): number {
      // Keeping track of the line takes time, so it starts with the first stamp, once the line has drained.
      if (port.write === transmit) {
        const drainedAt = now() + facts.backlogBytes * byteSeconds;
        while (now() < drainedAt) freeAt = drainedAt;
        port.write = timedWrite;
      }
      return timer.forecast(into, freeAt, Math.max(freeAt - now(), 0) / 16);
    },
  };
  return port;
}
