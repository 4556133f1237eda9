// Puts fragmented UDP datagrams together, as the kernel does for a collector that listens.
import type { IpHeaders } from '../../base/capture/ip-headers';

const MOST_DATAGRAMS = 256;
const MOST_PIECES = 128;
const PATIENCE_SECONDS = 30;

interface Partial {
  firstSeconds: number;
  pieces: Map<number, Buffer>;
  /** Known once the last piece has come. */
  length: number | undefined;
}

export class Fragments {
  /** The oldest comes first. */
  private readonly partials = new Map<string, Partial>();

  /** `onIncomplete` is given the first piece, if it came, of a datagram that never became whole. */
  constructor(private readonly onIncomplete: (hosts: string, first: Buffer | undefined) => void) {}

  /** Returns the whole IP payload, if this piece completes it. `hosts` tells one sender's datagrams from another's. */
  add(hosts: string, ip: IpHeaders, piece: Buffer, atSeconds: number): Buffer | undefined {
    const key = `${ip.identification} ${hosts}`;
    for (const [oldKey, { firstSeconds }] of this.partials) {
      if (this.partials.size < MOST_DATAGRAMS && atSeconds - firstSeconds <= PATIENCE_SECONDS) break;
      this.giveUp(oldKey);
    }
    const partial = this.partials.get(key) ?? {
      firstSeconds: atSeconds,
      pieces: new Map<number, Buffer>(),
      length: undefined,
    };
    this.partials.set(key, partial);
    if (partial.pieces.size < MOST_PIECES && piece.length > 0)
      partial.pieces.set(ip.fragmentOffset, Buffer.from(piece));
    if (!ip.moreFragments) partial.length = ip.fragmentOffset + piece.length;
    const inOrder: Buffer[] = [];
    for (let at = 0; at < (partial.length ?? Infinity); at += inOrder.at(-1)!.length) {
      const next = partial.pieces.get(at);
      if (!next) return undefined;
      inOrder.push(next);
    }
    this.partials.delete(key);
    return Buffer.concat(inOrder);
  }

  end(): void {
    for (const key of this.partials.keys()) this.giveUp(key);
  }

  private giveUp(key: string): void {
    this.onIncomplete(key.slice(key.indexOf(' ') + 1), this.partials.get(key)!.pieces.get(0));
    this.partials.delete(key);
  }
}
