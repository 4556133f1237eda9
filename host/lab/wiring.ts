// Gives a topology its addresses and shortest-path routes.
import { checkBoard } from '../ipmp/board/board-settings';
import type { PortSettings, Route } from '../ipmp/board/board-settings';
import type { SessionBoard } from '../ipmp/controller/board-session';
import { HopstampError } from '../base/errors';
import type { Topology, TopologyBoard } from './topology';

export interface Attachment {
  link: number;
  side: 'near' | 'far';
  address: string;
  neighbour: string;
  neighbourAddress: string;
}

/** Where a board or the probing host is plugged in, in the order of its ports. */
export function attachmentsOf(name: string, { links }: Topology): Attachment[] {
  return links.flatMap(({ from, to }, link): Attachment[] => {
    const [near, far] = [`10.0.${link + 1}.1`, `10.0.${link + 1}.2`];
    if (from === name) return [{ link, side: 'near', address: near, neighbour: to, neighbourAddress: far }];
    return to === name ? [{ link, side: 'far', address: far, neighbour: from, neighbourAddress: near }] : [];
  });
}

/** For each link that can be reached from `name`, the attachment that its shortest path starts with. */
export function firstSteps(name: string, topology: Topology): Map<number, Attachment> {
  const steps = new Map<number, Attachment>();
  const frontier = attachmentsOf(name, topology).map((first) => ({ first, last: first }));
  for (const { first, last } of frontier) {
    if (steps.has(last.link)) continue;
    steps.set(last.link, first);
    frontier.push(...attachmentsOf(last.neighbour, topology).map((next) => ({ first, last: next })));
  }
  return steps;
}

function shortestRoutes(name: string, topology: Topology): Route[] {
  const routes = [...firstSteps(name, topology)]
    .filter(([link, first]) => link !== first.link)
    .map(([link, first]) => ({ to: `10.0.${link + 1}.0/24`, via: first.neighbourAddress }));
  if (routes.length <= 8) return routes;
  // The table is small, so in a large lab the busiest gateway takes one route for the whole lab.
  const uses = (via: string): number => routes.filter((route) => route.via === via).length;
  const { via } = routes.reduce((a, b) => (uses(b.via) > uses(a.via) ? b : a));
  return [...routes.filter((route) => route.via !== via), { to: '10.0.0.0/16', via }];
}

export function wireBoard(board: TopologyBoard, topology: Topology): SessionBoard {
  const { name, stamps, addressType, tunnel, extensions } = board;
  const ports = attachmentsOf(name, topology).map(({ address, link, side }, i) => ({
    mtu: board.mtu ?? topology.links[link]!.mtu,
    opaqueId: board.opaqueId ?? 2 * link + (side === 'near' ? 1 : 2),
    ...{ stamps, addressType, tunnel, extensions },
    ...(board.ports?.[i] as Partial<PortSettings> | undefined),
    address: `${address}/24`,
  }));
  board.ports?.forEach(({ address }, i) => {
    const where = `board ${name}: ports[${i}]`;
    if (!ports[i])
      throw new HopstampError(`${where}: the board has no link for this port; add one, or remove the port`);
    if (address !== undefined && address !== ports[i].address)
      throw new HopstampError(
        `${where}: its link gives it the address ${ports[i].address}; use that, or remove "address"`,
      );
  });
  const wired = { ...board, ports, routes: [...board.routes, ...shortestRoutes(name, topology)] };
  checkBoard(wired, topology.proxy ?? undefined, (path, message) => {
    throw new HopstampError(`board ${name}: ${path.join('.')}: ${message}`);
  });
  return wired;
}
