import type { Accuracy, Time } from '../clock';
import type { Nic, NicHost } from '../nic';
import type { Arrival } from './batch';
import { copyBytes } from './channel';
import type { OnSent, Sent } from './socket';
import { type WallClock, unixToTime } from './wall-clock';

/** The kernel's and the NIC's times are good to a microsecond. One that this program took can be far later. */
const RECEIVE_ACCURACY = { hardware: 20, kernel: 20, program: 4 } as const;

export type ArrivalTime = Pick<Arrival, 'seconds' | 'nanoseconds' | 'timeSource'>;

/** Where whole IP packets go, as they do on a raw socket. */
export interface PacketOutput {
  queue(packet: Uint8Array, length: number, nextHop: number): void;
  send(packet: Uint8Array, length: number, nextHop: number, onSent: OnSent): Pick<Sent, 'error'>;
  flush(): void;
  readReports(): void;
}

/** A port of the line card on a Linux socket. What it sends is queued until the socket is flushed. */
export class LinuxNic implements Nic {
  private host!: NicHost;
  private sendsAtOnce = false;

  constructor(
    private readonly clock: WallClock,
    private readonly output: PacketOutput,
    /** Whether there is time to send a stamped packet by itself, and to ask the kernel when it left. */
    private readonly hasTime: () => boolean,
  ) {}

  open(host: NicHost): void {
    this.host = host;
  }

  /** Gives the core one IP packet, with the time of `arrival`. */
  receive(data: Uint8Array, start: number, length: number, arrival: ArrivalTime): void {
    const { host } = this;
    copyBytes(data, start, host.packet, 0, Math.min(length, host.packet.length));
    unixToTime(arrival.seconds, arrival.nanoseconds, host.time);
    host.received(Math.min(length, 0xffff), RECEIVE_ACCURACY[arrival.timeSource]);
  }

  transmitTime(into: Time): Accuracy {
    this.sendsAtOnce = this.hasTime();
    if (this.sendsAtOnce) this.output.flush();
    return this.clock.transmitTime(into);
  }

  /** The queue is left to the interface's own queueing discipline. */
  send(length: number): boolean {
    const { packet, nextHop } = this.host;
    const to = (nextHop[0]! << 16) | nextHop[1]!;
    if (this.sendsAtOnce) return this.sendStamped(length, to);
    this.output.queue(packet, length, to);
    return true;
  }

  private sendStamped(length: number, to: number): boolean {
    let leftNs: bigint | undefined;
    this.sendsAtOnce = false;
    const { error } = this.output.send(this.host.packet, length, to, (unixNs) => (leftNs = unixNs));
    this.output.readReports();
    this.clock.noteSent(leftNs);
    return error === undefined;
  }
}
