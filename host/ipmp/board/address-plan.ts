// Addresses and routes that are well formed, but cannot work. Files with these have always been taken, so they only warn.
import { type Prefix, addressToNumber, addressToText, parsePrefix, prefixHolds } from '../../base/net/ipv4';
import { type BoardSettings, type Route, portOf } from './board-settings';

type Board = Pick<BoardSettings, 'ports' | 'routes'> & { name: string };

interface Plan {
  boards: readonly Board[];
  tun?: readonly { device: string; address: string }[];
}

const subnetsOf = ({ ports }: Board): Prefix[] => ports.map(({ address }) => parsePrefix(address)!);
const textOf = ({ network, length }: Prefix): string => `${addressToText(network)}/${length}`;
const has = (board: Board, address: number): boolean =>
  subnetsOf(board).some((own) => own.address === address);
const overlap = (a: Prefix, b: Prefix): boolean => prefixHolds(a, b.network) || prefixHolds(b, a.network);

/** A /31 or /32 reserves neither (RFC 3021). */
function reservedRole(subnet: Prefix, address: number): string | undefined {
  if (subnet.length > 30) return undefined;
  if (address === subnet.network) return 'network';
  return address === (subnet.network | ~subnet.mask) >>> 0 ? 'broadcast' : undefined;
}

function portFaults(board: Board): string[] {
  const subnets = subnetsOf(board);
  return subnets.flatMap((subnet, i) => {
    const port = `port ${i} (${board.ports[i]!.address})`;
    const isRouted = board.routes.some((route) => route.port === i);
    const role = reservedRole(subnet, subnet.address);
    const other = subnets.findIndex((each) => overlap(each, subnet));
    if (role)
      return [`${port} has the ${role} address of its subnet, which no host may use; give it another`];
    if (subnet.length === 32 && !isRouted)
      return [
        `${port} has no subnet and no route, so nothing is sent on it; add a prefix length, as in ${addressToText(subnet.address)}/24`,
      ];
    return other < i && !isRouted
      ? [
          `${port} overlaps port ${other} (${board.ports[other]!.address}), so one of them gets the other's packets; give each port a subnet of its own`,
        ]
      : [];
  });
}

function routeFaults(board: Board): string[] {
  return board.routes.flatMap(({ to, via }) => {
    if (via === undefined) return [];
    const gateway = addressToNumber(via);
    const role = subnetsOf(board)
      .map((subnet) => reservedRole(subnet, gateway))
      .find(Boolean);
    const what = has(board, gateway) ? "the board's own address" : role && `a ${role} address`;
    return what
      ? [`the route to ${to} goes via ${via}, which is ${what}; give the address of the next router`]
      : [];
  });
}

/** As the board's firmware would choose it. */
export function routeTo(
  board: { ports: readonly { address: string }[]; routes: readonly Route[] },
  address: number,
): Route | undefined {
  const connected = board.ports.map((own, port) => ({ to: own.address, port }));
  return [...board.routes, ...connected]
    .filter(({ to }) => prefixHolds(parsePrefix(to)!, address))
    .sort((a, b) => parsePrefix(b.to)!.length - parsePrefix(a.to)!.length)[0];
}

/** Follows the routes to a subnet until they leave the boards. */
function wayFault(start: Board, subnet: Prefix, boards: readonly Board[]): string | undefined {
  const passed: Board[] = [];
  for (let board: Board | undefined = start; board;) {
    if (passed.includes(board)) {
      const names = passed.slice(passed.indexOf(board)).map(({ name }) => `"${name}"`);
      // A route through a board's own address has a warning of its own.
      return names.length > 1
        ? `boards ${names.sort().join(' and ')} route ${textOf(subnet)} to each other in a loop; correct one of the routes`
        : undefined;
    }
    passed.push(board);
    // The prober's address is not known, so a route to any part of its subnet will do.
    const route: Route | undefined =
      routeTo(board, subnet.address) ?? board.routes.find(({ to }) => overlap(parsePrefix(to)!, subnet));
    if (!route)
      return `board "${board.name}" has no route to ${textOf(subnet)}, so a host there gets no replies from it or through it; add {"to": "${textOf(subnet)}", "via": "NEXT-ROUTER"} to its "routes"`;
    const via: string | undefined = route.via;
    board = via === undefined ? undefined : boards.find((each) => has(each, addressToNumber(via)));
  }
  return undefined;
}

/** The boards that are wired to `board`, however indirectly. */
function islandOf(board: Board, boards: readonly Board[]): Set<Board> {
  const island = new Set([board]);
  for (const member of island)
    for (const other of boards)
      if (subnetsOf(member).some((a) => subnetsOf(other).some((b) => overlap(a, b)))) island.add(other);
  return island;
}

/** A subnet that no second board is on is where a prober may stand. Each board that it can reach needs a way back. */
function waysBack(boards: readonly Board[]): string[] {
  return boards.flatMap((board) => {
    const island = islandOf(board, boards);
    const others = boards.filter((other) => other !== board);
    return subnetsOf(board).flatMap((subnet, port) => {
      if (
        subnet.length === 32 ||
        others.some((other) => subnetsOf(other).some((each) => overlap(each, subnet)))
      )
        return [];
      // A subnet with a router on it lies between boards, or leads to the prober.
      const leadsToBoard = (other: Board): boolean =>
        subnetsOf(other).some(({ address }) => {
          const route = routeTo(board, address);
          return route !== undefined && portOf(route, board.ports) === port;
        });
      if (others.some(leadsToBoard)) return [];
      const isReached = (other: Board): boolean =>
        island.has(other) || subnetsOf(other).some(({ address }) => routeTo(board, address));
      return others.filter(isReached).flatMap((other) => wayFault(other, subnet, boards) ?? []);
    });
  });
}

export function addressPlanWarnings({ boards, tun = [] }: Plan): string[] {
  const strayTuns = tun.filter(({ address }) => {
    const own = parsePrefix(address)!.address;
    return boards.length > 0 && !boards.some((board) => routeTo(board, own));
  });
  const all = [
    ...boards.flatMap((board) =>
      [...portFaults(board), ...routeFaults(board)].map((text) => `board "${board.name}": ${text}`),
    ),
    ...waysBack(boards),
    ...strayTuns.map(
      ({ device, address }) =>
        `no board has a route back to ${device} (${address}); put it on the subnet of the board's port`,
    ),
  ];
  return [...new Set(all)];
}
