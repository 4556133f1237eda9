// Which paths `up` measures, and when the boards are ready for that.
import {
  ICMP_CHECKSUM,
  ICMP_ECHO_REQUEST,
  ICMP_HEADER_BYTES,
  IP_HEADER_BYTES,
  PROTOCOL_ICMP,
} from '../../../firmware/wire/ipv4';
import type { HostClock } from '../../../hal/host';
import { waitFor } from '../../base/clocks/waiting';
import { newPacket, readPlainPacket, writeChecksum } from '../../base/net/ipv4';
import type { BoardStatus } from '../../ipmp/controller/controller';
import type { ControlEntry, EntryBoard } from '../../ipmp/entry/control-entry';
import { LARGEST_ENTERING_SIZE } from '../../ipmp/entry/entry-probes';
import { addressesOf, coveringTargets, nearestAddress } from '../../ipmp/entry/ways';

export interface FirstPath {
  from: EntryBoard;
  target: string;
  /** Room for all its records. */
  size: number;
}

/** With a proxy address and a count of the probes that have passed. */
const RECORD_BYTES = 24;
const USUAL_SIZE = 256;
const SETTLING_SECONDS = 15;
const PING_SECONDS = 0.5;

/** Enough to cross every link, from `first` and then from one board of each group that it cannot reach. */
function choosePaths(boards: readonly EntryBoard[], first: string | undefined): FirstPath[] {
  const rank = ({ name, stampsEntry }: EntryBoard): number => (name === first ? 0 : stampsEntry ? 1 : 2);
  const entries: EntryBoard[] = [];
  for (const board of boards.filter(({ up }) => up).sort((a, b) => rank(a) - rank(b)))
    if (!entries.some((entry) => nearestAddress(boards, entry, board))) entries.push(board);
  return entries.flatMap((from) =>
    coveringTargets(boards, from)
      .filter(({ target }) => from.stampsEntry || !addressesOf(from).includes(target))
      .map(({ target, hops }) => {
        // Two to spare hold the echo options, and a longer way back.
        const size = Math.max(USUAL_SIZE, RECORD_BYTES * (2 * hops + 4));
        return { from, target, size: Math.min(size, LARGEST_ENTERING_SIZE) };
      }),
  );
}

function pingFor({ from, target }: FirstPath): Buffer {
  const header = { source: from.host!, destination: target, protocol: PROTOCOL_ICMP };
  const packet = newPacket(header, IP_HEADER_BYTES + ICMP_HEADER_BYTES);
  packet[IP_HEADER_BYTES] = ICMP_ECHO_REQUEST;
  writeChecksum(packet, IP_HEADER_BYTES + ICMP_CHECKSUM, IP_HEADER_BYTES);
  return packet;
}

/**
 * Waits until every clock is mapped and every path answers a ping, since a new address restarts an Ethernet link.
 * After `linkSeconds` and some more it goes on, and leaves the probes to say what is wrong.
 */
export async function readyPaths(
  { entry, boards }: { entry: ControlEntry; boards: () => BoardStatus[] },
  first: string | undefined,
  { clock, linkSeconds, signal }: { clock: HostClock; linkSeconds: number; signal?: AbortSignal },
): Promise<FirstPath[]> {
  const until = (seconds: number, isDone: () => boolean): Promise<unknown> =>
    waitFor(clock, seconds, () => (signal?.aborted === true || isDone() ? true : undefined));
  await until(SETTLING_SECONDS, () =>
    boards().every(({ clockErrorUs, pulse }) => clockErrorUs !== null && pulse !== 'starting'),
  );
  const paths = choosePaths(entry.map.boards, first);
  const silent = new Set(paths.map(({ target }) => target));
  const entrance = entry.open();
  entrance.listen((packet) => silent.delete(readPlainPacket(packet)!.source));
  for (let waited = 0; silent.size > 0 && waited < linkSeconds + SETTLING_SECONDS; waited += PING_SECONDS) {
    for (const path of paths) if (silent.has(path.target)) entrance.send(path.from.name, pingFor(path));
    await until(PING_SECONDS, () => silent.size === 0);
  }
  entrance.close();
  return paths;
}
