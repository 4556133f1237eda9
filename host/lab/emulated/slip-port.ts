// The far end of an emulated UART's two wires: another board's UART, or an adapter that joins it to a link.
import { SLIP_END } from '../../../firmware/wire/slip';
import type { LinkEnd } from '../../../hal/mock/link';
import type { Simulation } from '../../../hal/mock/simulation';
import { SlipDecoder, slipEncode } from '../../base/net/slip';
import type { EmulatedPort, PacketTimes } from './emulated-port';
import type { ByteSink } from './uart-model';

const LONGEST_PACKET_BYTES = 2048;
/** How much an adapter holds for its line. */
const ADAPTER_BYTES = 16_384;

/** Finds the packets in a line's bytes, with the true times of their first and last bits. */
function framesOf(onPacket: PacketTimes): ByteSink {
  let firstBitUs: number | undefined;
  let lastBitUs = 0;
  let isInFrame = false;
  const decoder = new SlipDecoder(LONGEST_PACKET_BYTES, 'packets', (packet) =>
    onPacket(Buffer.from(packet), firstBitUs!, lastBitUs),
  );
  return (byte, startUs, bitUs) => {
    // An END in front of a frame is its first byte.
    if (!isInFrame && (byte === SLIP_END || firstBitUs === undefined)) firstBitUs = startUs;
    lastBitUs = startUs + 10 * bitUs;
    decoder.push(Uint8Array.of(byte));
    if (byte === SLIP_END && isInFrame) firstBitUs = undefined;
    isInFrame = byte !== SLIP_END;
  };
}

export class SlipPort implements EmulatedPort {
  onArrival: PacketTimes | undefined;
  onDeparture: PacketTimes | undefined;
  /** The adapter's own rate. It may be changed at any time. */
  adapterBaud: number;
  /** The board sets this, each time that it starts. */
  toChip: ByteSink = () => undefined;
  private end: LinkEnd | undefined;
  private peer: { port: SlipPort; delayUs: number } | undefined;
  private lineFreeUs = 0;
  private readonly arriving = framesOf((...packet) => this.onArrival?.(...packet));
  private readonly leaving = framesOf((packet, firstBitUs, lastBitUs) => {
    const { simulation, end } = this;
    this.onDeparture?.(packet, firstBitUs, lastBitUs);
    if (end) simulation.after(lastBitUs - simulation.nowUs(), () => end.send(packet));
  });

  constructor(
    private readonly simulation: Simulation,
    baud: number,
  ) {
    this.adapterBaud = baud;
  }

  readonly fromChip: ByteSink = (byte, startUs, bitUs) => {
    this.leaving(byte, startUs, bitUs);
    this.peer?.port.takeByte(byte, startUs + this.peer.delayUs, bitUs);
  };

  plugInto(end: LinkEnd): void {
    this.end = end;
    end.listen((packet) => this.deliver(packet));
  }

  /** A bare wire from this port's TX to another's RX. */
  wireTo(port: SlipPort, delayUs: number): void {
    this.peer = { port, delayUs };
  }

  deliver(packet: Uint8Array): void {
    this.deliverBytes(slipEncode(packet));
  }

  /** Has the adapter send these bytes as they are, once it has sent what it has. */
  deliverBytes(bytes: Uint8Array): void {
    const { simulation } = this;
    const bitUs = 1e6 / this.adapterBaud;
    const firstUs = Math.max(this.lineFreeUs, simulation.nowUs());
    if (firstUs - simulation.nowUs() > ADAPTER_BYTES * 10 * bitUs) return;
    this.lineFreeUs = firstUs + bytes.length * 10 * bitUs;
    const sendFrom = (at: number): void => {
      const startUs = firstUs + at * 10 * bitUs;
      simulation.after(startUs - simulation.nowUs(), () => {
        this.takeByte(bytes[at]!, startUs, bitUs);
        if (at + 1 < bytes.length) sendFrom(at + 1);
      });
    };
    sendFrom(0);
  }

  private takeByte(byte: number, startUs: number, bitUs: number): void {
    this.arriving(byte, startUs, bitUs);
    this.toChip(byte, startUs, bitUs);
  }
}
