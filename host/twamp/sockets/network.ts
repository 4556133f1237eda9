// What TWAMP needs from the machine: a clock and UDP sockets.
import type { HostClock } from '../../../hal/host';
import type { Peer } from './addresses';

/** The bytes are the listener's to change, until it returns. */
export interface Datagram extends Peer {
  bytes: Buffer;
  atUs: number;
  ttl?: number | undefined;
  tos?: number | undefined;
  /** Which of our addresses it came to, on a socket that has many. */
  localAddress?: string | undefined;
}

export interface Outgoing extends Peer {
  tos: number;
  from?: string | undefined;
  /** Asks for the kernel's time of sending, which `onSent` gets with this number. */
  tag?: number | undefined;
}

/** Sends with a TTL of 255. */
export interface UdpSocket {
  readonly local: Peer;
  /** `onSent` is never called where the kernel gives no times. It must not send. */
  listen(
    onDatagram: (datagram: Datagram) => void,
    onSendFailed: (reason: string) => void,
    onSent?: (tag: number, atUs: number) => void,
  ): void;
  /** With `stampAt`, writes the NTP time there in `bytes`, at the last moment. */
  send(bytes: Buffer, outgoing: Outgoing, stampAt?: number): void;
  /** Sends as near as can be to `dueUs`, which is less than 1 ms ahead. Absent if that is no better than waiting. */
  sendAt?(bytes: Buffer, outgoing: Outgoing, dueUs: number): void;
  /** Passes on now the times of sending that the kernel has. */
  collectSent?(): void;
  /** Delivers what has already arrived. */
  drain(): void;
  /** Datagrams that the kernel had no room for. */
  overflows(): number;
  close(): void;
}

/** Each of these needs the Linux addon. */
export interface UdpOptions {
  /** An interface or a VRF. */
  interface?: string | undefined;
  dontFragment?: boolean | undefined;
  zeroChecksum?: boolean | undefined;
}

export interface Network {
  clock: HostClock;
  /** Why sockets here have no kernel timestamps, TTL or DSCP; absent if they have. */
  shortcoming?: string;
  /** A datagram over `mostBytes` may be cut short, and must not be sent. */
  openUdp(local: Peer, mostBytes: number, options?: UdpOptions): Promise<UdpSocket>;
  /** How many IPv6 datagrams this machine has dropped for their checksum, where it can tell. */
  badChecksums?(): number;
}
