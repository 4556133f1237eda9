import { DROP_RECEIVE_OVERFLOW, DROP_SEND_FAILED, COUNTERS } from '../../../firmware/wire/counters';
import type { TimeSource } from '../../../hal/host';
import type { Arrival } from '../../../hal/linux/batch';
import { LinuxNic } from '../../../hal/linux/nic';
import type { RawSocket } from '../../../hal/linux/raw-socket';
import type { Socket } from '../../../hal/linux/socket';
import { WallClock } from '../../../hal/linux/wall-clock';

/** So many packets of a batch leave at once if stamped. With more waiting, the node is behind, and sends in bulk. */
const PROMPT_PACKETS = 4;

/** Reads the node's sockets, sends what its cards queued, and counts what happens outside them. */
export class PacketLoop {
  readonly clock = new WallClock();
  /** How many packets had their time from each source. */
  readonly timestamps: Record<TimeSource, number> = { hardware: 0, kernel: 0, program: 0 };
  /** Called with how long the first packet of each batch was in this machine. */
  onHandled: ((delayUs: number) => void) | undefined;
  private readonly counts = new Float64Array(COUNTERS);
  private readonly inputs: Socket[] = [];
  private readonly outputs: Socket[] = [];
  private readonly firstArrival = new Uint32Array(2);
  private handled = 0;
  private readonly hasTime = (): boolean => this.handled <= PROMPT_PACKETS;

  read(socket: Socket, handle: (arrival: Arrival) => void): void {
    this.inputs.push(socket);
    socket.listen(
      (arrival) => {
        if (this.handled++ === 0) {
          this.firstArrival[0] = arrival.seconds;
          this.firstArrival[1] = arrival.nanoseconds;
        }
        this.timestamps[arrival.timeSource]++;
        handle(arrival);
      },
      () => {
        this.flush();
        this.handled = 0;
        this.onHandled?.(this.clock.usSince(this.firstArrival[0]!, this.firstArrival[1]!));
      },
    );
  }

  /** A port for a card, which sends through `output`. */
  nicOn(output: RawSocket): LinuxNic {
    return new LinuxNic(this.clock, output, this.hasTime);
  }

  addOutput<T extends Socket>(socket: T): T {
    socket.onUnsent = () => this.count(DROP_SEND_FAILED);
    this.outputs.push(socket);
    return socket;
  }

  /** `counter` is one of the core's. */
  count(counter: number): void {
    this.counts[counter]!++;
  }

  /** The loop's counts added to those of some cards, laid out as a card's own: a high and a low half for each. */
  totals(cards: readonly Uint16Array[]): Float64Array {
    const halves = new Float64Array(2 * COUNTERS);
    this.counts.forEach((count, i) => (halves[2 * i + 1] = count));
    for (const socket of this.inputs) halves[2 * DROP_RECEIVE_OVERFLOW + 1]! += socket.drops();
    for (const card of cards) card.forEach((half, i) => (halves[i]! += half));
    return halves;
  }

  close(): void {
    for (const socket of [...this.inputs, ...this.outputs]) socket.close();
  }

  private flush(): void {
    for (let i = 0; i < this.outputs.length; i++) this.outputs[i]!.flush();
    this.clock.noteSent();
  }
}
