import { secondsToTime } from '../clock';
import type { UartFacts } from '../facts';
import type { SlipHost, SlipSerial } from '../serial';
import { passOn } from '../serial';
import { slipOnUart } from '../uart';
import type { Require } from './api';
import { afterFlashWrite, everyTurn, exactCopy, numberOf, secondsUp } from './loop';

declare const require: Require;
declare const INPUT_PULLUP: number;
declare function pinMode(pin: number, mode: number): void;

const RING_BYTES = 4096;
const TURNS_IN_DOUBT = 2;

export function slipPort(facts: UartFacts): SlipSerial {
  const options = {
    baudrate: facts.baud,
    tx: numberOf(facts.tx),
    rx: numberOf(facts.rx),
    bufferSize: RING_BYTES,
  };
  const uart = new (require('uart').UART)(numberOf(facts.device), options);
  // Opening the UART turned the pull-up off, and a pin with no wire would then hear noise. The UART keeps the pin.
  pinMode(options.rx, INPUT_PULLUP);
  // Kaluma's ring wraps without a word, so it is taken to have wrapped whenever there was time for that.
  const ringSeconds = (0.9 * RING_BYTES * 10) / facts.baud;
  const open = (host: SlipHost): void => {
    let turnAt = secondsUp();
    let emptiedAfter = turnAt;
    let turnsInDoubt = 0;
    // Each turn empties the ring, so what is in it came after the turn before began.
    everyTurn.push(() => {
      if (turnsInDoubt > 0) turnsInDoubt--;
      emptiedAfter = turnAt;
      turnAt = secondsUp();
    });
    // Writing flash masks interrupts, and the UART's FIFO overflows with no sign. The gap is in the bytes of this turn or the next.
    afterFlashWrite.push(() => (turnsInDoubt = TURNS_IN_DOUBT));
    uart.on('data', (bytes) => {
      const now = secondsUp();
      if (turnsInDoubt > 0) host.overflowed(bytes.length);
      else if (now - emptiedAfter > ringSeconds) host.overflowed(0);
      turnAt = now;
      secondsToTime(emptiedAfter - facts.hiddenSeconds, host.time);
      host.started(false);
      passOn(bytes, host);
    });
  };
  const write = (bytes: Uint8Array, length: number): boolean => {
    uart.write(exactCopy(bytes, length));
    return true;
  };
  return slipOnUart(facts, { now: secondsUp, open: open, write: write, prepare: exactCopy });
}
