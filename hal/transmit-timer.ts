// A transmit stamp is written before its packet is sent. So it names a moment a little way ahead, and the packet
// is held until then. One that is not ready in time is dropped, since its stamp would be false.
import { accuracyWithin, secondsToTime } from './clock';
import type { Accuracy, Time } from './clock';
import type { SendFacts } from './facts';

export interface TransmitTimer {
  /** When the packet is to be handed over; 0 when nothing was promised. */
  dueAt: number;
  /** The line is busy until `freeAt`. */
  promise(into: Time, freeAt: number): Accuracy;
  /** Waits until the promised moment, if there is one. False when that has passed. */
  keepPromise(): boolean;
}

/** As for the receiving end: how far a line's rate may be from its baud rate. */
const BAUD_DOUBT = 1 / 16;

export function transmitTimer(now: () => number, facts: SendFacts): TransmitTimer {
  const half = facts.handoverSeconds / 2;
  let lead = facts.leadSeconds;
  return {
    dueAt: 0,
    promise(into, freeAt): Accuracy {
      const accuracy = accuracyWithin(half + Math.max(freeAt - now(), 0) * BAUD_DOUBT);
      this.dueAt = now() + lead;
      secondsToTime(Math.max(this.dueAt + half, freeAt), into);
      return accuracy;
    },
    keepPromise(): boolean {
      const due = this.dueAt;
      if (due === 0) return true;
      this.dueAt = 0;
      let late = now() - due;
      if (late > half) lead = Math.min(2 * (lead + late), 1);
      while (late < 0) late = now() - due;
      return late <= half;
    },
  };
}
