import type { UartFacts } from './facts';
import type { SlipSerial } from './serial';
import { transmitTimer } from './transmit-timer';

/** What differs from one runtime's UART to another's. */
export interface Uart {
  readonly now: () => number;
  readonly open: SlipSerial['open'];
  readonly write: SlipSerial['write'];
  /** The first `length` bytes, in a form that `write` need do no more to. */
  readonly prepare: (bytes: Uint8Array, length: number) => Uint8Array;
}

export function slipOnUart(facts: UartFacts, uart: Uart): SlipSerial {
  const now = uart.now;
  const write = uart.write;
  const byteSeconds = facts.baud > 0 ? 10 / facts.baud : 0;
  const timer = transmitTimer(now, facts.send);
  /** When the line will have sent all that it has. */
  let freeAt = 0;
  const timedWrite = (bytes: Uint8Array, length: number): boolean => {
    const ready = uart.prepare(bytes, length);
    const endsAt = Math.max(freeAt, timer.dueAt, now()) + length * byteSeconds;
    if (!timer.keepPromise()) return false;
    freeAt = endsAt;
    return write(ready, length);
  };
  const port: SlipSerial = {
    baud: facts.baud,
    hiddenSeconds: facts.hiddenSeconds,
    open: uart.open,
    write: write,
    transmitTime(into): number {
      // Keeping track of the line takes time, so it starts with the first stamp, once the line has drained.
      if (port.write === write) {
        freeAt = now() + facts.backlogBytes * byteSeconds;
        while (now() < freeAt);
        port.write = timedWrite;
      }
      return timer.promise(into, freeAt);
    },
  };
  return port;
}
