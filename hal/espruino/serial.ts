import type { SerialHost } from '../serial';
import type { EspruinoSerial } from './api';

/** Input comes as a string, which a typed array can take as it is. Some releases join it to any length. */
export function listenTo(serial: EspruinoSerial, host: SerialHost, first?: (length: number) => void): void {
  const input = host.input;
  const received = host.received;
  const room = input.length;
  serial.on('data', (text) => {
    if (first) first(text.length);
    for (let at = 0; at < text.length; at += room) {
      const piece = text.slice(at, at + room);
      input.set(piece as unknown as number[]);
      received(piece.length);
    }
  });
}

export function writerTo(serial: EspruinoSerial): (bytes: Uint8Array, length: number) => boolean {
  return (bytes, length) => {
    serial.write(bytes.subarray(0, length));
    return true;
  };
}
