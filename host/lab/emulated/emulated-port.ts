import type { LinkEnd } from '../../../hal/mock/link';

/** An IP packet, and the true times of its frame's first and last bit at the board's pins. */
export type PacketTimes = (packet: Buffer, firstBitUs: number, lastBitUs: number) => void;

/** What is wired to one port of an emulated board. */
export interface EmulatedPort {
  onArrival: PacketTimes | undefined;
  onDeparture: PacketTimes | undefined;
  plugInto(end: LinkEnd): void;
  /** Sends the board a packet. */
  deliver(packet: Uint8Array): void;
}
