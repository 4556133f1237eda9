// The host's side of SLIP framing, for packets and for the control link.
import {
  CONTROL_ESCAPE_BIT,
  SLIP_END,
  SLIP_ESCAPE,
  SLIP_ESCAPED_END,
  SLIP_ESCAPED_ESCAPE,
} from '../../../firmware/wire/slip';
import type { ByteStream, HostClock, PacketPort } from '../../../hal/host';

const LARGEST_PACKET_BYTES = 1500;

/** `alsoEscaped` is for the control link only: plain SLIP cannot escape other bytes. */
export function slipEncode(bytes: Uint8Array, alsoEscaped: readonly number[] = []): Uint8Array {
  const frame = [SLIP_END];
  for (const byte of bytes) {
    if (byte === SLIP_END) frame.push(SLIP_ESCAPE, SLIP_ESCAPED_END);
    else if (byte === SLIP_ESCAPE) frame.push(SLIP_ESCAPE, SLIP_ESCAPED_ESCAPE);
    else if (alsoEscaped.includes(byte)) frame.push(SLIP_ESCAPE, byte ^ CONTROL_ESCAPE_BIT);
    else frame.push(byte);
  }
  frame.push(SLIP_END);
  return new Uint8Array(frame);
}

/** Cuts a byte stream into frames. A frame longer than `limit` is dropped whole. */
export class SlipDecoder {
  private readonly frame: Buffer;
  private length = 0;
  private wireBytes = 0;
  private escaped = false;

  constructor(
    limit: number,
    private readonly kind: 'packets' | 'control',
    /** `wireBytes` counts the escapes and the closing END. */
    private readonly onFrame: (frame: Buffer, wireBytes: number) => void,
  ) {
    this.frame = Buffer.alloc(limit);
  }

  push(bytes: Uint8Array): void {
    for (const byte of bytes) {
      this.wireBytes++;
      if (byte === SLIP_END) {
        const { length, wireBytes, escaped } = this;
        this.length = this.wireBytes = 0;
        this.escaped = false;
        if (length > 0 && length <= this.frame.length && !escaped) {
          this.onFrame(Buffer.from(this.frame.subarray(0, length)), wireBytes);
        }
      } else if (byte === SLIP_ESCAPE && !this.escaped) {
        this.escaped = true;
      } else {
        if (this.length < this.frame.length)
          this.frame[this.length] = this.escaped ? this.unescape(byte) : byte;
        this.length++;
        this.escaped = false;
      }
    }
  }

  private unescape(byte: number): number {
    if (byte === SLIP_ESCAPED_END) return SLIP_END;
    if (byte === SLIP_ESCAPED_ESCAPE) return SLIP_ESCAPE;
    return this.kind === 'control' ? byte ^ CONTROL_ESCAPE_BIT : byte;
  }
}

/** IP over a serial line. Times are when this process wrote or read the bytes. */
export function slipPort(stream: ByteStream, clock: HostClock): PacketPort {
  return {
    send(packet, onSent): void {
      const frame = slipEncode(packet);
      onSent?.(clock.nowUs());
      stream.write(frame);
    },
    listen(onPacket): void {
      let readAtUs = 0;
      const decoder = new SlipDecoder(LARGEST_PACKET_BYTES, 'packets', (frame) => onPacket(frame, readAtUs));
      stream.listen((bytes) => {
        readAtUs = clock.nowUs();
        decoder.push(bytes);
      });
    },
  };
}
