// Probes that enter through a board's control link. This needs no adapter, no addon and no privilege.
import { isIPv4 } from 'node:net';
import { IPMP_HEADER_END } from '../../../firmware/wire/ipmp2003';
import { IP_SAFE_BYTES, UDP_HEADER_BYTES } from '../../../firmware/wire/ipv4';
import type { HostClock, PacketPort } from '../../../hal/host';
import { didYouMean, validate } from '../../base/config/json-file';
import { HopstampError } from '../../base/errors';
import { asBuffer } from '../../base/net/bytes';
import type { Tap } from '../../base/net/tapped-port';
import { type ProbeOptions, probeOptionsSchema } from '../probe/options';
import { type ProbeRoutes, targetPorts } from '../probe/probes';
import type { EntryBoard, EntryMap, Entrance } from './control-entry';
import { joinChannels } from './local-channel';
import { addressesOf, nearestAddress, wayTo } from './ways';

export const LARGEST_ENTERING_SIZE = IP_SAFE_BYTES - IPMP_HEADER_END;

type Options = Partial<Omit<ProbeOptions, 'target' | 'source'>>;

const boardCalled = ({ boards }: EntryMap, text: string): EntryBoard | undefined =>
  boards.find((board) => board.name === text || addressesOf(board).includes(text));

/** By default a probe enters at the first board that can reach its target, and is not that target. */
function chooseWay(
  map: EntryMap,
  text: string,
  from: string | undefined,
): { entry: EntryBoard; target: string } {
  const { boards } = map;
  const board = boardCalled(map, text);
  const names = boards.map(({ name }) => name);
  if (!board && !isIPv4(text))
    throw new HopstampError(`there is no board ${JSON.stringify(text)}${didYouMean(text, names)}`);
  const entries = boards.filter(({ name, host }) => host !== undefined && (from ?? name) === name);
  if (entries.length === 0)
    throw new HopstampError(
      `probes cannot enter at ${from!}; give it a route with "port": "host" for one spare address`,
    );
  const rank = (entry: EntryBoard): number =>
    4 * Number(!entry.up) + 2 * Number(entry === board) + Number(!entry.stampsEntry);
  for (const entry of entries.sort((a, b) => rank(a) - rank(b))) {
    const target = isIPv4(text) ? wayTo(boards, entry, text) && text : nearestAddress(boards, entry, board!);
    if (target === undefined) continue;
    if (!entry.up) throw new HopstampError(`${entry.name} is not answering its controller; check its cable`);
    if (entry === board && !entry.stampsEntry)
      throw new HopstampError(
        `the firmware of ${entry.name} cannot answer a probe from its control link; flash it again`,
      );
    return { entry, target };
  }
  throw new HopstampError(
    `${from ?? 'a board'} has no route to ${text}; see the map that \`hopstamp up\` printed`,
  );
}

/** Each target is a board's name or an address. `from` names the board to enter at. */
export function routesThrough(
  entrance: Entrance,
  targets: readonly string[],
  from: string | undefined,
  options: Options,
  clock: HostClock,
): ProbeRoutes {
  const { map } = entrance;
  const ways = targets.map((text) => chooseWay(map, text, from));
  let tap: Tap | undefined;
  let isLost = false;
  const listeners: Tap[] = [];
  entrance.listen((packet) => {
    const atUs = clock.nowUs();
    tap?.(packet, atUs);
    for (const listener of listeners) listener(packet, atUs);
  });
  const addresses = ways.map(({ target }) => target);
  const routes = targetPorts(addresses, options.sourcePort, options.flows).map((each) => {
    const { entry } = ways.find(({ target }) => target === each.target)!;
    const all = { protocols: map.protocols, ...options, ...each, source: entry.host };
    const settings = validate(probeOptionsSchema, all, () => 'probe');
    const largest = LARGEST_ENTERING_SIZE - (settings.udp ? UDP_HEADER_BYTES : 0);
    if (settings.size > largest)
      throw new HopstampError(`a control link carries probes of up to -s ${largest}; lower -s`);
    const port: PacketPort = {
      send(packet, onSent): void {
        const atUs = clock.nowUs();
        onSent?.(atUs);
        entrance.send(entry.name, asBuffer(packet));
        tap?.(packet, atUs);
      },
      listen: (listener) => listeners.push(listener),
    };
    return { settings, port, entry };
  });
  return {
    routes,
    ...(entrance.lost && { ended: entrance.lost.then(() => void (isLost = true)) }),
    tap: (chosen) => (tap = chosen),
    amend(summary, route) {
      const { name, stampsEntry } = routes.find((each) => each === route)!.entry;
      const old = `the firmware of ${name} does not stamp probes from its control link, so the first and last rows each span two links; flash it again`;
      const gone = 'the controller stopped during the run, so the last probes may show as lost or unknown';
      return {
        ...summary,
        caveats: [
          ...summary.caveats,
          ...(stampsEntry ? [`the first and last rows are the control link of ${name}`] : []),
        ],
        warnings: [...summary.warnings, ...(stampsEntry ? [] : [old]), ...(isLost ? [gone] : [])],
      };
    },
    close: () => entrance.close(),
  };
}

/** Through this user's controller that has the board `from`, or else the targets. Undefined when none has them. */
export async function routesThroughController(
  targets: readonly string[],
  from: string | undefined,
  options: Options,
  clock: HostClock,
  onProblem: (text: string) => void,
): Promise<ProbeRoutes | undefined> {
  const all = await joinChannels(onProblem);
  const fitting = all.filter(({ map }) =>
    from === undefined
      ? targets.some((text) => boardCalled(map, text))
      : map.boards.some(({ name }) => name === from),
  );
  let routes: ProbeRoutes | undefined;
  try {
    const [entrance, other] = fitting;
    if (other)
      throw new HopstampError(
        `${fitting.length} controllers have ${from ?? targets.join(' or ')}; stop one, or name a board that only one has`,
      );
    if (!entrance && from !== undefined) {
      const names = all.flatMap(({ map }) => map.boards.map(({ name }) => name));
      throw new HopstampError(
        all.length > 0
          ? `there is no board ${JSON.stringify(from)}${didYouMean(from, names)}`
          : 'no controller of yours is running; start `hopstamp up` in another terminal',
      );
    }
    const stranger =
      entrance && from === undefined && targets.find((text) => !boardCalled(entrance.map, text));
    if (stranger)
      throw new HopstampError(
        `${stranger} is not one of the boards; probe it by itself, or through them with --from`,
      );
    return (routes = entrance && routesThrough(entrance, targets, from, options, clock));
  } finally {
    for (const entrance of all) if (!routes || entrance !== fitting[0]) entrance.close();
  }
}
