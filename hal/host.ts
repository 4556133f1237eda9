// What host programs need from their surroundings. A simulation and a real machine both provide it.

export type Cancel = () => void;

export interface HostClock {
  /** Never steps. The origin is arbitrary. */
  nowUs(): number;
  /** Add this to `nowUs` for Unix time. It changes when the wall clock is stepped. */
  wallOffsetNs(): bigint;
  /** How far `wallOffsetNs` may be from the machine's own idea of it. */
  readonly wallErrorUs: number;
  /** Whether the wall clock follows UTC, and how far from it it may be. Absent where that cannot be known. */
  syncState?(): { synchronised: boolean; errorUs: number } | undefined;
  after(delayUs: number, action: () => void): Cancel;
}

/** The host's end of a serial line. Bytes written while it is unplugged are lost. */
export interface ByteStream {
  write(bytes: Uint8Array): void;
  listen(onData: (bytes: Uint8Array) => void): void;
}

/** Who read the clock for a packet: the NIC, the kernel's network stack, or this program. */
export type TimeSource = 'hardware' | 'kernel' | 'program';

/** A place to send and receive whole IPv4 packets. Times are on the HostClock's `nowUs` scale. */
export interface PacketPort {
  /** `onSent` is called before `send` returns, and again if a better time comes later. */
  send(packet: Uint8Array, onSent?: (atUs: number, source?: TimeSource) => void): void;
  listen(onPacket: (packet: Uint8Array, atUs: number, source?: TimeSource) => void): void;
  /** Passes on at once what has arrived and is still waiting to be read. */
  drain?(): void;
}
