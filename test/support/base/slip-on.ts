import type { Clock } from '../../../hal/clock';
import type { ByteStream } from '../../../hal/host';
import { serialOn } from '../../../hal/mock/serial';
import type { SlipSerial } from '../../../hal/serial';

/** Presents a byte stream with no wire, such as a pseudo-terminal, as a SLIP port: bytes arrive when they are read. */
export function slipOn(stream: ByteStream, clock: Clock): SlipSerial {
  const serial = serialOn(stream, 0);
  return {
    ...serial,
    hiddenSeconds: 0,
    open(host): void {
      const received = (length: number): void => {
        clock.read(host.time);
        host.started(true);
        host.received(length);
      };
      serial.open({ input: host.input, received });
    },
    transmitTime(into): number {
      clock.read(into);
      return clock.resolutionBits;
    },
  };
}
