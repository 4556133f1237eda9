// Where probes can enter a set of boards from this machine, and the way that they then take.
import { addressToNumber, addressToText, parsePrefix } from '../../base/net/ipv4';
import { routeTo } from '../board/address-plan';
import { type Route, portOf } from '../board/board-settings';

export interface RoutedBoard {
  name: string;
  ports: { address: string }[];
  routes: Route[];
}

export const addressesOf = ({ ports }: RoutedBoard): string[] =>
  ports.map(({ address }) => addressToText(parsePrefix(address)!.address));

/** This machine's address behind a board's control link: a single address, not the proxy, that it routes there. */
export function hostAddressOf({ routes }: RoutedBoard, proxy: string | undefined): string | undefined {
  return routes
    .flatMap(({ to, port }) => (port === 'host' && parsePrefix(to)!.length === 32 ? to.split('/')[0]! : []))
    .find((address) => address !== proxy);
}

export function portTowards(board: RoutedBoard, address: string): number | undefined {
  const route = routeTo(board, addressToNumber(address));
  const port = route && portOf(route, board.ports);
  return typeof port === 'number' && port >= 0 ? port : undefined;
}

/**
 * The address of each port that a packet arrives at, as far as the routes of these boards tell.
 * Undefined when it is sure not to arrive.
 */
export function wayTo(
  boards: readonly RoutedBoard[],
  from: RoutedBoard,
  address: string,
): string[] | undefined {
  const way: string[] = [];
  for (let board: RoutedBoard | undefined = from; board && !addressesOf(board).includes(address);) {
    if (portTowards(board, address) === undefined || way.length > boards.length) return undefined;
    const next: string = routeTo(board, addressToNumber(address))!.via ?? address;
    way.push(next);
    board = boards.find((each) => addressesOf(each).includes(next));
  }
  return way;
}

/** The address of `target` that is the fewest hops from `from`. */
export function nearestAddress(
  boards: readonly RoutedBoard[],
  from: RoutedBoard,
  target: RoutedBoard,
): string | undefined {
  const ways = addressesOf(target).flatMap((address) => {
    const way = wayTo(boards, from, address);
    // That of the port which the probe arrives at is the one that its record names.
    return way ? [{ address, cost: 2 * way.length + Number(way.at(-1) !== address) }] : [];
  });
  return ways.sort((a, b) => a.cost - b.cost)[0]?.address;
}

/** A few addresses, whose ways from `from` between them reach every board and cross every link that can be. */
export function coveringTargets(
  boards: readonly RoutedBoard[],
  from: RoutedBoard,
): { target: string; hops: number }[] {
  const ports = new Map(
    boards.flatMap((board) =>
      addressesOf(board).map((address, i) => [
        address,
        [board.name, parsePrefix(board.ports[i]!.address)!.network],
      ]),
    ),
  );
  const ways = [...ports.keys()]
    .map((target) => ({ target, way: wayTo(boards, from, target) ?? [] }))
    .filter(({ target, way }) => way.at(-1) === target)
    .sort((a, b) => b.way.length - a.way.length);
  const covered = new Set<string | number>();
  const chosen = ways.filter(({ way }) => {
    const before = covered.size;
    for (const each of way.flatMap((address) => ports.get(address) ?? [])) covered.add(each);
    return covered.size > before;
  });
  return chosen.length > 0
    ? chosen.map(({ target, way }) => ({ target, hops: way.length }))
    : [{ target: addressesOf(from)[0]!, hops: 0 }];
}
