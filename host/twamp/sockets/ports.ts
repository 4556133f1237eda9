// Choosing the UDP port of a test session.
import { randomInt } from 'node:crypto';
import { z } from 'zod';
import type { Peer } from './addresses';
import type { Network, UdpOptions, UdpSocket } from './network';

export const portField = z.int().min(0).max(65535);
export const portRangeField = z
  .strictObject({ low: portField.min(1), high: portField })
  .refine(({ low, high }) => low <= high, 'put the lower port first');
export type PortRange = z.infer<typeof portRangeField>;

const MOST_TRIES = 2048;
const FIRST_DYNAMIC_PORT = 49_152;

/** A port from the Dynamic range, as RFC 8545 has a client ask for: its own number if that is one. */
export function dynamicPortNear(own: number): number {
  return own >= FIRST_DYNAMIC_PORT ? own : randomInt(FIRST_DYNAMIC_PORT, 65_536);
}

function* candidates(range: PortRange | undefined, wanted: number): Generator<number> {
  if (wanted !== 0 && (!range || (wanted >= range.low && wanted <= range.high))) yield wanted;
  if (!range) {
    yield 0;
    return;
  }
  const size = range.high - range.low + 1;
  const first = randomInt(size);
  for (let i = 0; i < Math.min(size, MOST_TRIES); i++) yield range.low + ((first + i) % size);
}

/** Opens the port wanted if it can, else another in `range` or of the system's choice. Undefined if none is free. */
export async function openTestPort(
  network: Network,
  { address, port: wanted }: Peer,
  range: PortRange | undefined,
  mostBytes: number,
  options: UdpOptions,
): Promise<UdpSocket | undefined> {
  for (const port of candidates(range, wanted)) {
    try {
      return await network.openUdp({ address, port }, mostBytes, options);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EADDRINUSE' && code !== 'EACCES') throw error;
    }
  }
  return undefined;
}
