// Lets packets from this machine into the boards through their control links, and hands on what comes back.
import { CAN_ENTER } from '../../../firmware/wire/control';
import { IP_SAFE_BYTES } from '../../../firmware/wire/ipv4';
import { readPlainPacket } from '../../base/net/ipv4';
import type { BoardSession } from '../controller/board-session';
import type { Controller } from '../controller/controller';
import type { Protocols } from '../messages/dialect';
import { type RoutedBoard, addressesOf, hostAddressOf, portTowards } from './ways';

export interface EntryBoard extends RoutedBoard {
  /** This machine's address behind its control link; absent where probes cannot enter. */
  host?: string | undefined;
  up: boolean;
  /** Its firmware stamps what enters and leaves by the control link. */
  stampsEntry: boolean;
}

export interface EntryMap {
  protocols: Protocols;
  boards: EntryBoard[];
}

/** One user's access to the boards, in the controller's own process or from another. */
export interface Entrance {
  readonly map: EntryMap;
  send(board: string, packet: Buffer): void;
  listen(onPacket: (packet: Buffer) => void): void;
  /** Resolves if the controller goes away. */
  readonly lost?: Promise<void>;
  close(): void;
}

export class ControlEntry {
  private readonly listeners = new Set<(packet: Buffer) => void>();

  constructor(
    private readonly controller: Pick<Controller, 'sessions' | 'responder'>,
    private readonly network: { proxy?: string | undefined; protocols: Protocols },
  ) {
    for (const { board, link } of controller.sessions) {
      const host = hostAddressOf(board, network.proxy);
      const toController = link.onPacket;
      if (host === undefined) continue;
      link.onPacket = (packet) => {
        if (readPlainPacket(packet)?.destination !== host) toController?.(packet);
        else for (const listener of this.listeners) listener(packet);
      };
    }
  }

  get map(): EntryMap {
    const { proxy, protocols } = this.network;
    const boards = this.controller.sessions.map(({ board, up, hello }) => ({
      name: board.name,
      ports: board.ports.map(({ address }) => ({ address })),
      routes: board.routes,
      host: hostAddressOf(board, proxy),
      up,
      stampsEntry: ((hello?.capabilities ?? 0) & CAN_ENTER) !== 0,
    }));
    return { protocols, boards };
  }

  open(): Entrance {
    let onPacket: ((packet: Buffer) => void) | undefined;
    const listener = (packet: Buffer): void => onPacket?.(packet);
    this.listeners.add(listener);
    return {
      map: this.map,
      send: (board, packet) => this.send(board, packet, listener),
      listen: (given) => (onPacket = given),
      close: () => {
        onPacket = undefined;
        this.listeners.delete(listener);
      },
    };
  }

  private send(name: string, packet: Buffer, reply: (packet: Buffer) => void): void {
    const session = this.controller.sessions.find(({ board }) => board.name === name);
    const destination = readPlainPacket(packet)?.destination;
    // No longer reply could come back.
    if (!session?.hello || destination === undefined || packet.length > IP_SAFE_BYTES) return;
    // The board would only hand this back, and the control link is better kept for the probes.
    if (destination === this.network.proxy && this.controller.responder.handle(packet, reply)) return;
    const canEnter = (session.hello.capabilities & CAN_ENTER) !== 0;
    session.sendPacket(
      canEnter ? Buffer.concat([Buffer.of(portToEnter(session, destination)), packet]) : packet,
    );
  }
}

/** Any but the port that the packet will leave by, so that the record out and the record back differ. */
function portToEnter({ board }: BoardSession, destination: string): number {
  const own = addressesOf(board).indexOf(destination);
  if (own >= 0) return own;
  return board.ports.length > 1 && portTowards(board, destination) === 0 ? 1 : 0;
}
