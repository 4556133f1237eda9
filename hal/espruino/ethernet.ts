import type { SpiFacts } from '../facts';
import type { Nic } from '../nic';
import { w5500Nic } from '../w5500/nic';
import type { EspruinoPin, EspruinoSpi, SetWatch } from './api';
import { stopWatching, watching } from './start-bits';

declare const global: Record<string, EspruinoSpi>;
declare const setWatch: SetWatch;
declare function Pin(name: string): EspruinoPin;
declare function getTime(): number;

/** Only in case an edge was lost. */
const INT_POLL_MILLISECONDS = 100;
/** From an edge until its interrupt reads the clock. */
const EDGE_SECONDS = 50e-6;

export function w5500Port(facts: SpiFacts): Nic {
  const spi = global[facts.device]!;
  const select = Pin(facts.cs);
  const interrupt = Pin(facts.int);
  select.write(true);
  if (facts.reset) Pin(facts.reset).write(true);
  interrupt.mode('input_pullup');
  spi.setup({ sck: facts.sck, miso: facts.miso, mosi: facts.mosi, baud: facts.baud, mode: 0 });
  return w5500Nic({
    now: getTime,
    send: facts.send,
    write: (head, body) => spi.write(head, body, select),
    read(head, into) {
      if (watching) stopWatching();
      into.set(spi.send([head, into], select).subarray(head.length));
    },
    isInterrupting: () => !interrupt.read(),
    attach(poll, fell) {
      setInterval(poll, INT_POLL_MILLISECONDS);
      setWatch((event) => fell(event.time - EDGE_SECONDS, event.time), interrupt, {
        edge: 'falling',
        repeat: true,
      });
    },
  });
}
