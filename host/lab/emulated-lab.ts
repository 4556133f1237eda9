// Turns a topology's boards into emulated ones, and wires them.
import type { MockLink } from '../../hal/mock/link';
import type { PulseWire } from '../../hal/mock/pulse';
import type { Simulation } from '../../hal/mock/simulation';
import { HopstampError } from '../base/errors';
import { bestTier, boardNames, readBoard } from '../boards/board-file';
import type { Board } from '../boards/board-file';
import { DEFAULT_FEATURES, FEATURES, MTUS } from '../boards/features';
import { buildFirmware } from '../boards/firmware-build';
import type { BuildOptions, FirmwareBuild } from '../boards/firmware-build';
import { nicsWanted } from '../boards/nics';
import { COMPILER } from '../compiler/thumb/compile';
import { EmulatedBoard } from './emulated/emulated-board';
import { SlipPort } from './emulated/slip-port';
import type { Topology, TopologyBoard } from './topology';
import { attachmentsOf } from './wiring';

type Link = Topology['links'][number];

const builds = new Map<string, FirmwareBuild>();

/** The build that `flash` would write, made once in each process. */
export function emulatedBuild(board: Board, options: BuildOptions = {}): FirmwareBuild {
  if (bestTier(board) !== 'interrupts') {
    const choices = boardNames().filter((name) => bestTier(readBoard(name)) === 'interrupts');
    throw new HopstampError(
      `${board.name} cannot be emulated, because its firmware is not compiled; use one of ${choices.join(', ')}`,
    );
  }
  const key = JSON.stringify([board, options]);
  const build = builds.get(key) ?? buildFirmware(board, options);
  if (build.tier !== 'interrupts')
    throw new HopstampError(`there is no compiled firmware for ${board.name}; install ${COMPILER}`);
  builds.set(key, build);
  return build;
}

/** A link with no `nic` gets what the board has there by default, then SLIP while UARTs last, then Ethernet. */
function nicsOf(kind: Board, links: readonly Link[]): string[] {
  const usual = nicsWanted(kind, []);
  let uarts = Math.min(2, kind.uarts.length) - links.filter(({ nic }) => nic === 'slip').length;
  return links.map(({ nic }, port) => nic ?? (usual[port] !== 'w5500' && uarts-- > 0 ? 'slip' : 'w5500'));
}

function buildFor(kind: Board, board: TopologyBoard, topology: Topology): FirmwareBuild {
  const links = attachmentsOf(board.name, topology).map(({ link }) => topology.links[link]!);
  const needs: Partial<Record<string, unknown>> = { ...board, rules: board.rules.length > 0 };
  const mtus = [board, ...links, ...(board.ports ?? [])].map(({ mtu = 0 }) => mtu);
  const [nics, usual] = [nicsOf(kind, links), nicsWanted(kind, [])];
  return emulatedBuild(kind, {
    // A board with a port to spare is still the default build.
    nics: nics.every((nic, port) => nic === usual[port]) ? usual : nics,
    features: FEATURES.filter((feature) => DEFAULT_FEATURES.includes(feature) || needs[feature]),
    mtu: MTUS.find((mtu) => mtu >= Math.max(...mtus))!,
    baud: topology.slipBaud ?? 115_200,
  });
}

/** Anything but a delay needs whole packets, and so a device in the line. */
function isBareWire({ forward, reverse, ...both }: Link): boolean {
  const harmless = ['from', 'to', 'mtu', 'nic', 'delayUs'];
  return [both, forward ?? {}, reverse ?? {}].flatMap(Object.keys).every((key) => harmless.includes(key));
}

/** The keys of a topology that describe mock hardware, which an emulated board has no use for. */
export function unusedKeys({ boards }: Topology): string[] {
  const keys = boards.flatMap(({ nic, clock }) => [
    ...Object.keys(nic).map((key) => `nic.${key}`),
    ...Object.keys(clock).flatMap((key) =>
      /^(offsetSeconds|resolutionBits)$/.test(key) ? `clock.${key}` : [],
    ),
  ]);
  return [...new Set(keys)];
}

export function emulateBoards(
  name: string,
  topology: Topology,
  {
    simulation,
    links,
    pulseWire,
  }: { simulation: Simulation; links: MockLink[]; pulseWire: PulseWire | undefined },
): Map<string, EmulatedBoard> {
  const kind = readBoard(name);
  const boards = new Map(
    topology.boards.map((board) => {
      const pulse = pulseWire?.join();
      if (pulse) pulse.faults = { ...board.pulseFaults };
      // Its control link is USB, which has no baud rate.
      const options = { clock: board.clock, serial: { ...board.serial, baud: 0 }, pulse };
      return [board.name, new EmulatedBoard(simulation, buildFor(kind, board, topology), options)];
    }),
  );
  topology.links.forEach((link, index) => {
    const [near, far] = [link.from, link.to].map(
      (end) => boards.get(end)?.ports[attachmentsOf(end, topology).findIndex((each) => each.link === index)],
    );
    if (near instanceof SlipPort && far instanceof SlipPort && isBareWire(link)) {
      near.wireTo(far, link.forward?.delayUs ?? link.delayUs ?? 0);
      far.wireTo(near, link.reverse?.delayUs ?? link.delayUs ?? 0);
      return;
    }
    near?.plugInto(links[index]!.near);
    far?.plugInto(links[index]!.far);
  });
  return boards;
}
