import { secondsToTime } from '../clock';
import type { UartFacts } from '../facts';
import type { SlipHost, SlipSerial } from '../serial';
import { slipOnUart } from '../uart';
import type { EspruinoPin, EspruinoSerial, EspruinoUtilities } from './api';
import { listenTo, writerTo } from './serial';
import { onStartBit, startWatching, stopWatching, watching } from './start-bits';

declare const E: EspruinoUtilities;
declare const global: Record<string, EspruinoSerial>;
declare function Pin(name: string): EspruinoPin;
declare function getTime(): number;

const slipHosts: SlipHost[] = [];

function watchOverLines(idle: () => boolean, facts: UartFacts): void {
  setInterval(() => {
    if (idle() && !watching) startWatching();
  }, facts.idleSeconds * 1000);
  E.on('errorFlag', () => {
    // Reading the flags clears them, without which the next overflow would not be reported.
    if (/FIFO_FULL|UART_OVERFLOW/.test(E.getErrorFlags().join()))
      slipHosts.forEach((host) => host.overflowed(facts.queueBytes));
  });
}

/** The board's seconds in a true one. A Pico with no watch crystal is up to a tenth off; its UARTs are not. */
function clockRate(): number {
  return (E.getRTCPrescaler && E.getRTCPrescaler(true) / E.getRTCPrescaler(false)) || 1;
}

/**
 * A full ring is read at its full rate, and any gap comes after its contents. So bytes are distrusted while they
 * have come faster than half that rate for long enough to be more than a ringful.
 */
function ringWatcher(ring: NonNullable<UartFacts['ring']>, host: SlipHost): (length: number) => void {
  let excess = 0;
  let heardAt = 0;
  return (length) => {
    const now = getTime();
    stopWatching();
    excess = Math.min(Math.max(0, excess - ((now - heardAt) * ring.bytesPerSecond) / 2) + length, ring.bytes);
    heardAt = now;
    if (excess > 0.6 * ring.bytes) host.overflowed(length);
  };
}

export function slipPort(facts: UartFacts): SlipSerial {
  const serial = global[facts.device]!;
  const rx = facts.watchRx ? Pin(facts.rx!) : undefined;
  // Unless a pin's mode was set by hand, watching it takes it away from the UART.
  if (rx) rx.mode('input_pullup');
  serial.setup(facts.baud || 115200, facts.path ? { path: facts.path } : { tx: facts.tx, rx: facts.rx });
  facts.baud /= clockRate();
  const open = (host: SlipHost): void => {
    if (slipHosts.push(host) === 1) watchOverLines(host.idle, facts);
    if (rx) {
      onStartBit(rx, (seconds) => {
        secondsToTime(seconds, host.time);
        host.started(true);
      });
    }
    listenTo(serial, host, facts.ring ? ringWatcher(facts.ring, host) : stopWatching);
  };
  return slipOnUart(facts, { now: getTime, open: open, write: writerTo(serial), prepare: (bytes) => bytes });
}
