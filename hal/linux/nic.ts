import type { Accuracy, Time } from '../clock';
import type { Nic, NicHost } from '../nic';
import type { Arrival } from './batch';
import { copyBytes } from './channel';
import type { RawSocket } from './raw-socket';
import { type WallClock, unixToTime } from './wall-clock';

/** The kernel's and the NIC's times are good to a microsecond. One that this program took can be far later. */
const RECEIVE_ACCURACY = { hardware: 20, kernel: 20, program: 4 } as const;

/** A port of the line card on a Linux socket. What it sends is queued until the socket is flushed. */
export class LinuxNic implements Nic {
  private host!: NicHost;

  constructor(
    private readonly clock: WallClock,
    private readonly output: RawSocket,
  ) {}

  open(host: NicHost): void {
    this.host = host;
  }

  /** Gives the core one IP packet, with the time of `arrival`. */
  receive(data: Uint8Array, start: number, length: number, arrival: Arrival): void {
    const { host } = this;
    copyBytes(data, start, host.packet, 0, Math.min(length, host.packet.length));
    unixToTime(arrival.seconds, arrival.nanoseconds, host.time);
    host.received(Math.min(length, 0xffff), RECEIVE_ACCURACY[arrival.timeSource]);
  }

  transmitTime(into: Time): Accuracy {
    return this.clock.transmitTime(into);
  }

  /** The queue is left to the interface's own queueing discipline. */
  send(length: number): boolean {
    const { packet, nextHop } = this.host;
    this.output.queue(packet, length, (nextHop[0]! << 16) | nextHop[1]!);
    return true;
  }
}
