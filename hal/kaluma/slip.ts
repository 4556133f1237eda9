import { secondsToTime } from '../clock';
import type { UartFacts } from '../facts';
import type { SlipHost, SlipSerial } from '../serial';
import { passOn } from '../serial';
import { slipOnUart } from '../uart';
import type { Require } from './api';
import { everyTurn, exactCopy, numberOf, secondsUp } from './loop';

declare const require: Require;

const RING_BYTES = 4096;

export function slipPort(facts: UartFacts): SlipSerial {
  const options = {
    baudrate: facts.baud,
    tx: numberOf(facts.tx),
    rx: numberOf(facts.rx),
    bufferSize: RING_BYTES,
  };
  const uart = new (require('uart').UART)(numberOf(facts.device), options);
  // Kaluma's ring wraps without a word, so it is taken to have wrapped whenever there was time for that.
  const ringSeconds = (0.9 * RING_BYTES * 10) / facts.baud;
  const open = (host: SlipHost): void => {
    let turnAt = secondsUp();
    let emptiedAfter = turnAt;
    // Each turn empties the ring, so what is in it came after the turn before began.
    everyTurn.push(() => {
      emptiedAfter = turnAt;
      turnAt = secondsUp();
    });
    uart.on('data', (bytes) => {
      const now = secondsUp();
      if (now - emptiedAfter > ringSeconds) host.overflowed(0);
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
