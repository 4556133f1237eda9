import { DROP_RECEIVE_OVERFLOW, DROP_SEND_FAILED, COUNTERS } from '../../../firmware/wire/counters';
import type { TimeSource } from '../../../hal/host';
import type { Arrival } from '../../../hal/linux/batch';
import { type ArrivalTime, LinuxNic, type PacketOutput } from '../../../hal/linux/nic';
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
  private inputs: Socket[] = [];
  private outputs: Socket[] = [];
  private readonly firstArrival = new Uint32Array(2);
  private handled = 0;
  private readonly hasTime = (): boolean => this.handled <= PROMPT_PACKETS;

  read(socket: Socket, handle: (arrival: Arrival) => void): void {
    this.readOwn(socket, (arrival) => {
      this.noteArrival(arrival);
      handle(arrival);
    });
  }

  /** For a socket whose messages wrap their packets. `handle` calls `noteArrival` for each. */
  readOwn(socket: Socket, handle: (arrival: Arrival) => void): void {
    this.inputs.push(socket);
    socket.listen(handle, () => {
      this.flush();
      if (this.handled > 0)
        this.onHandled?.(this.clock.usSince(this.firstArrival[0]!, this.firstArrival[1]!));
      this.handled = 0;
    });
  }

  noteArrival(time: ArrivalTime): void {
    if (this.handled++ === 0) {
      this.firstArrival[0] = time.seconds;
      this.firstArrival[1] = time.nanoseconds;
    }
    this.timestamps[time.timeSource]++;
  }

  /** Closes a socket, and keeps its count of drops. */
  remove(socket: Socket): void {
    socket.flush();
    if (this.inputs.includes(socket)) this.counts[DROP_RECEIVE_OVERFLOW]! += socket.drops();
    this.inputs = this.inputs.filter((each) => each !== socket);
    this.outputs = this.outputs.filter((each) => each !== socket);
    socket.close();
  }

  /** Takes over the counts of a card that is no longer used. */
  keepCounts(card: Uint16Array): void {
    for (let i = 0; i < COUNTERS; i++) this.counts[i]! += card[2 * i]! * 65536 + card[2 * i + 1]!;
  }

  /** A port for a card, which sends through `output`. */
  nicOn(output: PacketOutput): LinuxNic {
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
