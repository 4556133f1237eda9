// The INT pin is polled. Kaluma's attachInterrupt runs JavaScript inside the interrupt, on a heap that the
// interrupted program may be changing, and drops a reference to the callback each time that it calls it.
import type { SpiFacts } from '../facts';
import type { Nic } from '../nic';
import { w5500Nic } from '../w5500/nic';
import type { Require } from './api';
import { everyTurn, exactCopy, numberOf, secondsUp } from './loop';

declare const require: Require;
declare const OUTPUT: number;
declare const INPUT_PULLUP: number;
declare function pinMode(pin: number, mode: number): void;
declare function digitalRead(pin: number): number;
declare function digitalWrite(pin: number, level: number): void;

export function w5500Port(facts: SpiFacts): Nic {
  const select = numberOf(facts.cs);
  const interrupt = numberOf(facts.int);
  const spi = new (require('spi').SPI)(numberOf(facts.device), {
    baudrate: facts.baud,
    sck: numberOf(facts.sck),
    miso: numberOf(facts.miso),
    mosi: numberOf(facts.mosi),
  });
  pinMode(select, OUTPUT);
  digitalWrite(select, 1);
  if (facts.reset) {
    pinMode(numberOf(facts.reset), OUTPUT);
    digitalWrite(numberOf(facts.reset), 1);
  }
  pinMode(interrupt, INPUT_PULLUP);
  return w5500Nic({
    now: secondsUp,
    send: facts.send,
    write(head, body) {
      digitalWrite(select, 0);
      spi.send(head);
      spi.send(exactCopy(body, body.length));
      digitalWrite(select, 1);
    },
    read(head, into) {
      digitalWrite(select, 0);
      spi.send(head);
      into.set(spi.recv(into.length));
      digitalWrite(select, 1);
    },
    isInterrupting: () => digitalRead(interrupt) === 0,
    attach(poll) {
      everyTurn.push(poll);
    },
  });
}
