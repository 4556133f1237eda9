// What TWAMP needs from the machine: a clock and UDP sockets.
import type { HostClock } from '../../../hal/host';
import type { Peer } from './addresses';

/** The bytes are the listener's to change, until it returns. */
export interface Datagram extends Peer {
  bytes: Buffer;
  atUs: number;
  ttl?: number | undefined;
  tos?: number | undefined;
  /** Which of our addresses it came to. */
  localAddress?: string | undefined;
}

export interface Outgoing extends Peer {
  tos: number;
  from?: string | undefined;
  /** Called with the kernel's time of sending, where there is one, before any later datagram is delivered. */
  onSent?: (atUs: number) => void;
}

/** Sends with a TTL of 255. */
export interface UdpSocket {
  readonly local: Peer;
  listen(onDatagram: (datagram: Datagram) => void, onSendFailed: (reason: string) => void): void;
  /** With `stampAt`, writes the NTP time there in `bytes`, at the last moment. */
  send(bytes: Buffer, outgoing: Outgoing, stampAt?: number): void;
  /** Delivers what has already arrived. */
  drain(): void;
  /** Datagrams that the kernel had no room for. */
  overflows(): number;
  close(): void;
}

export interface Network {
  clock: HostClock;
  /** Why sockets here have no kernel timestamps, TTL or DSCP; absent if they have. */
  shortcoming?: string;
  /** A datagram over `mostBytes` may be cut short, and must not be sent. */
  openUdp(local: Peer, mostBytes: number): Promise<UdpSocket>;
}
