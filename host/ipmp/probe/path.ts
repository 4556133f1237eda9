// Works out from one reply where each record was made, and where routers that did not stamp must lie.
import type { Echo, PathRecord } from '../messages/echo-reader';
import type { EchoRequest } from '../messages/echo-request';

export type Direction = 'forward' | 'echo' | 'reverse';

/** One place on the path. The last has no record: it is the probing host. */
export interface PathPoint {
  address: string;
  direction: Direction;
  record?: PathRecord;
  /** Routers that left no record between the point before and this one. */
  silentHops: number;
  /** The 1998 dialect gives only a total for each direction, which is put on the direction's last point. */
  silentHopsAnywhere?: true;
}

export interface Path {
  points: PathPoint[];
  /** More records were due than there was room for. */
  outOfSpace: boolean;
  echoStamped: boolean;
}

/** The records of the echoing system: from `from` up to `to`, which are equal when it left none. */
interface Turn {
  from: number;
  to: number;
}

function isTarget(record: PathRecord | undefined, request: EchoRequest): boolean {
  return record?.address === request.destination && record.addressType !== 'opaque';
}

function findTurn2003(records: readonly PathRecord[], request: EchoRequest): Turn {
  const { echoOptions } = request;
  const ttlBefore = (i: number): number => records[i - 1]?.ttl ?? request.ttl;
  const at = (i: number, location: string): boolean => records[i]?.location === location;
  const wantsReceive = echoOptions
    ? echoOptions.records === 2 || (echoOptions.records === 1 && request.record)
    : request.record;
  const isEchoTransmit = (i: number): boolean =>
    at(i, 'transmit') && records[i]!.ttl === (echoOptions?.replyTtl ?? ttlBefore(i));

  // Routers lower the TTL before they stamp and an echoing system does not, so its receive record repeats a TTL.
  const received = records.findIndex(
    (record, i) => isTarget(record, request) || (at(i, 'receive') && record.ttl === ttlBefore(i)),
  );
  const rise = records.findIndex((record, i) => record.ttl! > ttlBefore(i));
  if (received >= 0 && (rise < 0 || received <= rise)) {
    const both = at(received, 'receive') && echoOptions?.records === 2 && isEchoTransmit(received + 1);
    return { from: received, to: received + (both ? 2 : 1) };
  }
  if (rise < 0) return { from: records.length, to: records.length };
  const transmitted = isEchoTransmit(rise);
  const hasReceive = wantsReceive && at(rise - 1, 'receive') && (transmitted || echoOptions?.records === 1);
  return { from: hasReceive ? rise - 1 : rise, to: transmitted ? rise + 1 : rise };
}

function findTurn1998(echo: Echo, request: EchoRequest, replyTtl: number): Turn {
  const { records, returnedTtl } = echo;
  const named = records.findIndex((record) => isTarget(record, request));
  if (named >= 0) return { from: named, to: named + 1 };
  const outbound = returnedTtl === undefined ? records.length >> 1 : request.ttl - returnedTtl;
  // TTLs come from the network, where something may have raised them.
  const allStamped =
    records.length === request.ttl - replyTtl + 1 && outbound >= 0 && outbound < records.length;
  if (allStamped) return { from: outbound, to: outbound + 1 };
  const from = Math.max(
    0,
    Math.min(outbound, echo.freeBytes < echo.recordBytes ? records.length : records.length >> 1),
  );
  return { from, to: from };
}

function countSilent2003(points: PathPoint[], request: EchoRequest, replyTtl: number): void {
  let ttl = request.ttl;
  let turned = false;
  for (const point of points) {
    const { record, direction } = point;
    const isEchoReceive = direction === 'echo' && record?.location === 'receive';
    if (!turned && direction !== 'forward' && !isEchoReceive) {
      turned = true;
      ttl = request.echoOptions?.replyTtl ?? ttl;
    }
    const next = record?.ttl ?? replyTtl;
    // An echoing system that ignored the TTL reset shows as a fall that no path could cause.
    const fall = ttl - next > request.ttl ? 0 : ttl - next;
    point.silentHops = Math.max(0, fall - (record && direction !== 'echo' ? 1 : 0));
    ttl = next;
  }
}

function countSilent1998(
  points: PathPoint[],
  turn: Turn,
  echo: Echo,
  request: EchoRequest,
  replyTtl: number,
): void {
  const mark = (point: PathPoint, routers: number, stamped: number): void => {
    point.silentHops += Math.max(0, routers - stamped);
    if (point.silentHops > 0 && stamped > 0) point.silentHopsAnywhere = true;
  };
  const inbound = echo.records.length - turn.to;
  if (echo.returnedTtl === undefined) {
    mark(points.at(-1)!, request.ttl - replyTtl, turn.from + inbound);
    return;
  }
  mark(points[turn.from]!, request.ttl - echo.returnedTtl, turn.from);
  mark(points.at(-1)!, echo.returnedTtl - replyTtl, inbound);
}

export function tracePath(echo: Echo, request: EchoRequest, replyTtl: number): Path {
  const is2003 = request.dialect === '2003';
  const turn = is2003 ? findTurn2003(echo.records, request) : findTurn1998(echo, request, replyTtl);
  const points: PathPoint[] = echo.records.map((record, i) => ({
    address: record.address,
    direction: i < turn.from ? 'forward' : i < turn.to ? 'echo' : 'reverse',
    record,
    silentHops: 0,
  }));
  const home: PathPoint = { address: request.source, direction: 'reverse', silentHops: 0 };
  points.push(home);
  if (is2003) countSilent2003(points, request, replyTtl);
  else countSilent1998(points, turn, echo, request, replyTtl);
  const echoStamped = turn.to > turn.from;
  const lastIsHomeward = is2003
    ? echo.records.at(-1)?.ttl === replyTtl
    : home.silentHops === 0 && echoStamped;
  return { points, outOfSpace: echo.freeBytes < echo.recordBytes && !lastIsHomeward, echoStamped };
}
