// From who heard whom to the links that can be used, and a sentence about each wire that cannot.
import type { Beacons, Port } from './beacons';

export interface PortName {
  board: string;
  port: number;
}

export interface Link {
  /** Null where the firmware does not tell. */
  kind: 'slip' | 'ethernet' | null;
  /** Two, or more on an Ethernet switch. */
  ends: PortName[];
}

export interface UnusedPort extends PortName {
  state: 'nothing-heard' | 'no-ethernet-link' | 'no-board-answers' | 'faulty';
}

export interface Wiring {
  links: Link[];
  unused: UnusedPort[];
  warnings: string[];
}

const nameOf = ({ board, number }: Port): PortName => ({ board: board.name, port: number });
const textOf = ({ board, number }: Port): string => `${board.name} port ${number}`;
const BAUD_REMEDY = 'flash both with the same --slip-baud, and check that their grounds are joined';

/** The sets of ports that hear each other. */
function segmentsOf(ports: readonly Port[]): Port[][] {
  const taken = new Set<Port>();
  return ports.flatMap((first) => {
    if (taken.has(first)) return [];
    const segment = new Set([first]);
    for (const port of segment) {
      taken.add(port);
      for (const other of port.heardBy) if (other.heardBy.has(port)) segment.add(other);
    }
    return [ports.filter((port) => segment.has(port))];
  });
}

export function readWiring({ ports, damaged, noisy }: Pick<Beacons, 'ports' | 'damaged' | 'noisy'>): Wiring {
  const warnings: string[] = [];
  const faulty = new Set<Port>();
  const blame = (culprits: readonly Port[], text: string): void => {
    for (const port of culprits) faulty.add(port);
    warnings.push(text);
  };
  const used = segmentsOf(ports).flatMap((segment) => {
    const ends = segment.filter((port) => {
      const twin = segment.find(({ board }) => board === port.board)!;
      if (twin !== port)
        blame([port], `${textOf(port)} is joined to port ${twin.number} of the same board, and is not used`);
      return twin === port;
    });
    return ends.length > 1 ? [ends] : [];
  });

  for (const from of ports) {
    for (const to of from.heardBy) {
      if (to === from) blame([from], `${textOf(from)} hears itself; its TX is wired to its own RX`);
      else if (!to.heardBy.has(from))
        blame(
          [from, to],
          `the wire from ${textOf(from)} to ${textOf(to)} works one way only; ` +
            (from.link
              ? 'check the device between them'
              : `check the one from the TX of ${textOf(to)} to the RX of ${textOf(from)}`),
        );
    }
  }

  const deaf = ports.filter(
    (port) => typeof port.link !== 'boolean' && !ports.some(({ heardBy }) => heardBy.has(port)),
  );
  const paired = new Set<Port>();
  for (const from of ports) {
    for (const board of from.heardBy.size > 0 || paired.has(from) ? [] : from.garbledAt) {
      const suspects = deaf.filter((port) => port.board === board && port !== from && !paired.has(port));
      const to =
        suspects.find(({ garbledAt }) => garbledAt.has(from.board)) ??
        (suspects[1] ? undefined : suspects[0]);
      if (to) paired.add(from).add(to);
      blame(
        to ? [from, to] : [from],
        `what ${textOf(from)} sends reaches ${to ? textOf(to) : board.name} damaged, so their baud rates probably differ; ${BAUD_REMEDY}`,
      );
    }
  }
  // A UART that has never seen a frame end counts its damage once only, which may have been before this run.
  for (const [board, count] of damaged) {
    const own = deaf.filter((port) => port.board === board);
    if (count === 0 || own.length === 0 || own.some((port) => faulty.has(port))) continue;
    const which = `port ${own.map(({ number }) => number).join(' or ')}`;
    warnings.push(
      noisy.has(board)
        ? `${board.name} receives noise, probably on ${which}; check what is wired to its RX, and at what baud rate`
        : `${board.name} has received damaged frames, and hears no board on ${which}; if one is wired there, their baud rates probably differ: ${BAUD_REMEDY}`,
    );
  }

  const stateOf = (port: Port): UnusedPort['state'] => {
    if (faulty.has(port)) return 'faulty';
    if (typeof port.link !== 'boolean') return 'nothing-heard';
    return port.link ? 'no-board-answers' : 'no-ethernet-link';
  };
  const kindOf = (ends: readonly Port[]): Link['kind'] => {
    const link = ends.find((end) => end.link !== undefined)?.link;
    return link === undefined ? null : link === null ? 'slip' : 'ethernet';
  };
  return {
    links: used.map((ends) => ({ kind: kindOf(ends), ends: ends.map(nameOf) })),
    unused: ports
      .filter((port) => !used.flat().includes(port))
      .map((port) => ({ ...nameOf(port), state: stateOf(port) })),
    warnings,
  };
}
