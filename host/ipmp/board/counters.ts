// A board's counters, by name.
import { MAX_PORTS } from '../../../firmware/wire/config';
import * as numbers from '../../../firmware/wire/counters';
import type { InterfaceCounters } from '../messages/performance-data';

export interface Counters {
  /** What the board did: forwarded, stamped, echoed and so on. */
  events: Record<string, number>;
  /** By reason. */
  dropped: Record<string, number>;
  unstamped: Record<string, number>;
  ports: InterfaceCounters[];
}

/** DROP_NO_ROUTE becomes noRoute, so a new counter needs no second name. */
function named(prefix: string, value: (counter: number) => number): Record<string, number> {
  const entries = Object.entries(numbers).filter(([name]) => name.startsWith(prefix));
  return Object.fromEntries(
    entries.map(([name, counter]) => [
      name
        .slice(prefix.length)
        .toLowerCase()
        .replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()),
      value(counter),
    ]),
  );
}

/** `halves` is the core's own array. Counters that older firmware lacks read as 0. */
export function nameCounters(halves: ArrayLike<number>): Counters {
  const value = (counter: number): number =>
    (halves[2 * counter] ?? 0) * 65536 + (halves[2 * counter + 1] ?? 0);
  return {
    events: named('COUNT_', value),
    dropped: named('DROP_', value),
    unstamped: named('UNSTAMPED_', value),
    ports: Array.from({ length: MAX_PORTS }, (_, port) => ({
      ifInUcastPkts: value(port * numbers.PORT_COUNTERS + numbers.PORT_IN_PACKETS),
      ifInOctets: value(port * numbers.PORT_COUNTERS + numbers.PORT_IN_OCTETS),
      ifOutUcastPkts: value(port * numbers.PORT_COUNTERS + numbers.PORT_OUT_PACKETS),
      ifOutOctets: value(port * numbers.PORT_COUNTERS + numbers.PORT_OUT_OCTETS),
    })),
  };
}

export function readCounters(body: Buffer): Counters {
  return nameCounters(Array.from({ length: body.length >> 1 }, (_, i) => body.readUInt16BE(2 * i)));
}
