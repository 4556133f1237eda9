import { secondsToTime } from '../clock';
import type { UartFacts } from '../facts';
import type { SlipHost, SlipSerial } from '../serial';
import { slipOnUart } from '../uart';
import type { EspruinoPin, EspruinoSerial, EspruinoUtilities } from './api';
import { listenTo, writerTo } from './serial';
import { onStartBit, startWatching, watching } from './start-bits';

declare const E: EspruinoUtilities;
declare const global: Record<string, EspruinoSerial>;
declare function Pin(name: string): EspruinoPin;
declare function getTime(): number;

/** The size of the one queue that all input shares. */
const INPUT_QUEUE_BYTES = 1024;
const slipHosts: SlipHost[] = [];

function watchOverLines(idle: () => boolean, seconds: number): void {
  setInterval(() => {
    if (idle() && !watching) startWatching();
  }, seconds * 1000);
  E.on('errorFlag', () => {
    // Reading the flags clears them, without which the next overflow would not be reported.
    if (/FIFO_FULL|UART_OVERFLOW/.test(E.getErrorFlags().join()))
      slipHosts.forEach((host) => host.overflowed(INPUT_QUEUE_BYTES));
  });
}

/** The board's seconds in a true one. A Pico with no watch crystal is up to a tenth off; its UARTs are not. */
function clockRate(): number {
  return (E.getRTCPrescaler && E.getRTCPrescaler(true) / E.getRTCPrescaler(false)) || 1;
}

export function slipPort(facts: UartFacts): SlipSerial {
  const serial = global[facts.device]!;
  const rx = facts.watchRx ? Pin(facts.rx!) : undefined;
  // Unless a pin's mode was set by hand, watching it takes it away from the UART.
  if (rx) rx.mode('input_pullup');
  serial.setup(facts.baud || 115200, facts.path ? { path: facts.path } : { tx: facts.tx, rx: facts.rx });
  facts.baud /= clockRate();
  const open = (host: SlipHost): void => {
    if (slipHosts.push(host) === 1) watchOverLines(host.idle, facts.idleSeconds);
    if (rx) {
      onStartBit(rx, (seconds) => {
        secondsToTime(seconds, host.time);
        host.started(true);
      });
    }
    listenTo(serial, host);
  };
  return slipOnUart(facts, { now: getTime, open: open, write: writerTo(serial), prepare: (bytes) => bytes });
}
