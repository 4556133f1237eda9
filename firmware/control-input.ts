// Opens the control link, for both kinds of board.
import type { Serial, SerialHost } from '../hal/serial';
import {
  HELLO_CAPABILITIES,
  HELLO_CONTROL_BAUD,
  NEEDS_PIECES,
  PIECE_BYTES,
  PIECE_TAKEN,
} from './wire/control';
import { SLIP_END } from './wire/slip';

/** Tells the host each time that a whole piece of a longer message has been taken. */
function acknowledging(control: Serial, host: SerialHost): SerialHost {
  const taken = new Uint8Array([SLIP_END, PIECE_TAKEN, SLIP_END]);
  let bytes = 0;
  return {
    input: host.input,
    received(length) {
      bytes = host.input[length - 1] === SLIP_END ? 0 : bytes + length;
      host.received(length);
      // The END that opens a message may have come by itself.
      if (bytes < PIECE_BYTES - 1) return;
      bytes = 0;
      control.write(taken, 3);
    },
  };
}

/** `words` is the core's `hello`. */
export function openControl(control: Serial, words: Uint16Array, host: SerialHost): void {
  words[HELLO_CONTROL_BAUD] = Math.ceil(control.baud / 100);
  if (control.needsPieces) words[HELLO_CAPABILITIES] = words[HELLO_CAPABILITIES]! | NEEDS_PIECES;
  control.open(control.needsPieces ? acknowledging(control, host) : host);
}
