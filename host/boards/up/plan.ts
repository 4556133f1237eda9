// Gives out addresses and routes. Board n owns the block X.Y.n.0/24, which holds a /27 for each of its ports and
// this machine's address behind its control link. So a board needs one route for each other board.
import { MAX_ROUTES } from '../../../firmware/wire/config';
import { HopstampError } from '../../base/errors';
import type { Hello } from '../../ipmp/board/messages';
import type { Route } from '../../ipmp/board/board-settings';
import type { Link, PortName } from './wiring';

export interface PlannedBoard {
  name: string;
  serial: string;
  baud?: number;
  ports: { address: string }[];
  routes: Route[];
  toHostPerSecond?: number;
}

/** A controller's configuration, as it is saved. */
export interface Plan {
  format: 1;
  proxy: string;
  pulse?: { from: string };
  boards: PlannedBoard[];
}

interface Member {
  name: string;
  path: string;
  hello: Pick<Hello, 'ports' | 'controlBaud'>;
}

/** The first step of a shortest way to a board, and how many steps there are. */
interface Way {
  next: PortName | undefined;
  steps: number;
}

const SUBNET_ADDRESSES = 32;
const HOST = 254;
const USUAL_BAUD = 115_200;
/** USB carries far more than the limit that suits a UART. */
const USB_PACKETS_PER_SECOND = 1000;

/** To every board that `start` can reach, nearest first. */
export function waysFrom(start: string, links: readonly Link[]): Map<string, Way> {
  const ways = new Map<string, Way>([[start, { next: undefined, steps: 0 }]]);
  for (const [name, { next, steps }] of ways)
    for (const { ends } of links.filter((link) => link.ends.some(({ board }) => board === name)))
      for (const end of ends)
        if (!ways.has(end.board)) ways.set(end.board, { next: next ?? end, steps: steps + 1 });
  return ways;
}

/** Each group of wired boards, from one of its ends. The order rests on names and wires alone. */
export function islandsOf(names: readonly string[], links: readonly Link[]): string[][] {
  const reach = (name: string): number => [...waysFrom(name, links).values()].at(-1)!.steps;
  const islands: string[][] = [];
  for (const name of names.toSorted().sort((a, b) => reach(b) - reach(a)))
    if (!islands.flat().includes(name)) islands.push([...waysFrom(name, links).keys()]);
  return islands;
}

/** Where the table would overflow, the busiest gateway takes all that is not listed. */
function fitted(routes: Route[], room: number, network: string, name: string): Route[] {
  if (routes.length <= room) return routes;
  const uses = ({ via }: Route): number => routes.filter((route) => route.via === via).length;
  const { via } = routes.toSorted((a, b) => uses(b) - uses(a))[0]!;
  const fewer = [...routes.filter((route) => route.via !== via), { to: `${network}.0.0/16`, via }];
  if (fewer.length > room)
    throw new HopstampError(`${name} would need more than its ${MAX_ROUTES} routes; name fewer boards`);
  return fewer;
}

/** `network` is the first two numbers of every address, such as "198.18". */
export function planNetwork(
  members: readonly Member[],
  links: readonly Link[],
  pulseFrom: string | undefined,
  network: string,
): Plan {
  const order = islandsOf(
    members.map(({ name }) => name),
    links,
  ).flat();
  const blockOf = (name: string): string => `${network}.${order.indexOf(name) + 1}`;
  const addressOf = (own: PortName): string => {
    const isOwn = ({ board, port }: PortName): boolean => board === own.board && port === own.port;
    const ends = (links.find((link) => link.ends.some(isOwn))?.ends ?? [own]).toSorted(
      (a, b) => order.indexOf(a.board) - order.indexOf(b.board),
    );
    return `${blockOf(ends[0]!.board)}.${ends[0]!.port * SUBNET_ADDRESSES + ends.findIndex(isOwn) + 1}`;
  };
  const boards = order.map((name): PlannedBoard => {
    const { path, hello } = members.find((member) => member.name === name)!;
    const routes = [...waysFrom(name, links)].flatMap(([other, { next }]) =>
      next ? [{ to: `${blockOf(other)}.0/24`, via: addressOf(next) }] : [],
    );
    return {
      name,
      serial: path,
      ...(hello.controlBaud > 0 && hello.controlBaud !== USUAL_BAUD && { baud: hello.controlBaud }),
      ports: Array.from({ length: hello.ports }, (_, port) => ({
        address: `${addressOf({ board: name, port })}/27`,
      })),
      routes: [
        { to: `${blockOf(name)}.${HOST}/32`, port: 'host' },
        // The ports, the proxy and this machine have a route each.
        ...fitted(routes, MAX_ROUTES - hello.ports - 2, network, name),
      ],
      ...(hello.controlBaud === 0 && { toHostPerSecond: USB_PACKETS_PER_SECOND }),
    };
  });
  return {
    format: 1,
    proxy: `${network}.0.1`,
    ...(pulseFrom !== undefined && { pulse: { from: pulseFrom } }),
    boards,
  };
}
