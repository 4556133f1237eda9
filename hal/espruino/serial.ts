import type { SerialHost } from '../serial';
import type { EspruinoSerial } from './api';
import { stopWatching, watching } from './start-bits';

/** Espruino hands over at most 64 bytes at a time, as a string, which a typed array can take as it is. */
export function listenTo(serial: EspruinoSerial, host: SerialHost): void {
  const input = host.input;
  const received = host.received;
  serial.on('data', (text) => {
    if (watching) stopWatching();
    input.set(text as unknown as number[]);
    received(text.length);
  });
}

export function writerTo(serial: EspruinoSerial): (bytes: Uint8Array, length: number) => boolean {
  return (bytes, length) => {
    serial.write(bytes.subarray(0, length));
    return true;
  };
}
