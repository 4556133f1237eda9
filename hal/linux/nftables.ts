// The nftables requests that take some forwarded packets aside, so that `nft` need not be installed.
import { CREATE, CREATE_EXCLUSIVELY, NETLINK_NETFILTER, NetlinkSocket, WITH_ACK } from './netlink-socket';
import { attribute, halves, nested, networkWord, readAttributes, readText, request } from './netlink-socket';

const NFTABLES = 10;
const [BATCH_BEGIN, BATCH_END] = [16, 17];
const [NEW_TABLE, NEW_CHAIN, GET_CHAIN, NEW_RULE] = [0, 3, 4, 6];
const [FAMILY_INET, FAMILY_IP] = [1, 2];
const [HOOK_PREROUTING, HOOK_FORWARD] = [0, 2];
/** After the firewall, so that what it drops is never seen. */
const PRIORITY = 300;
const TABLE_HAS_OWNER = 2;
const INPUT_NAME = 6;
const NAME_BYTES = 16;
const REGISTER = 1;
const BYPASS = 1;
const APPEND = 0x800;
const CHAIN = 'probes';

/** These bytes, this far into the IP header or the one after it. */
export interface ByteMatch {
  header: 'network' | 'transport';
  at: number;
  bytes: Uint8Array;
}

/** What starts each netfilter message. */
export const netfilterHeader = (family: number, resource = 0): Uint8Array =>
  Uint8Array.of(family, 0, resource >> 8, resource);

// The attributes of each expression are numbered as in linux/netfilter/nf_tables.h.
const number = (type: number, value: number): Buffer => attribute(type, networkWord(value));
const expression = (name: string, ...data: Buffer[]): Buffer =>
  nested(1, attribute(1, name), nested(2, ...data));
const equals = (bytes: Uint8Array): Buffer =>
  expression('cmp', number(1, REGISTER), number(2, 0), nested(3, attribute(1, bytes)));

function matching({ header, at, bytes }: ByteMatch): Buffer[] {
  const place = [number(2, header === 'network' ? 1 : 2), number(3, at), number(4, bytes.length)];
  return [expression('payload', number(1, REGISTER), ...place), equals(bytes)];
}

function arrivingOn(name: string): Buffer[] {
  const padded = Buffer.concat([Buffer.from(name)], NAME_BYTES);
  return [expression('meta', number(1, REGISTER), number(2, INPUT_NAME)), equals(padded)];
}

/** A kernel may have nftables' own statement, or only that of iptables. */
function queueStatements(queue: number): Buffer[] {
  const half = (type: number, value: number): Buffer => attribute(type, Uint8Array.of(value >> 8, value));
  return [
    expression('queue', half(1, queue), half(2, 1), half(3, BYPASS)),
    expression('target', attribute(1, 'NFQUEUE'), number(2, 3), attribute(3, halves(queue, 1, BYPASS, 0))),
  ];
}

export interface Diversion {
  table: string;
  interfaces: readonly string[];
  /** A packet is taken if all the matches of any one list hold. */
  kinds: readonly (readonly ByteMatch[])[];
}

/** The kernel removes the table when `owner` closes, however the program ends. Returns 0, or minus an errno. */
export function divertToQueue(
  owner: NetlinkSocket,
  { table, interfaces, kinds }: Diversion,
  queue: number,
): number {
  const change = (type: number, flags: number, ...attributes: Buffer[]): Buffer =>
    request(
      (NFTABLES << 8) | type,
      flags | WITH_ACK,
      netfilterHeader(FAMILY_IP),
      attribute(1, table),
      ...attributes,
    );
  const hook = nested(4, number(1, HOOK_FORWARD), number(2, PRIORITY));
  let result = 0;
  for (const statement of queueStatements(queue)) {
    const rules = interfaces.flatMap((name) =>
      kinds.map((matches) => nested(4, ...matches.flatMap(matching), ...arrivingOn(name), statement)),
    );
    const batch = [
      request(BATCH_BEGIN, 0, netfilterHeader(0, NFTABLES)),
      change(NEW_TABLE, CREATE_EXCLUSIVELY, number(2, TABLE_HAS_OWNER)),
      change(NEW_CHAIN, CREATE, attribute(3, CHAIN), hook, attribute(7, 'filter')),
      ...rules.map((rule) => change(NEW_RULE, CREATE | APPEND, attribute(2, CHAIN), rule)),
      request(BATCH_END, 0, netfilterHeader(0, NFTABLES)),
    ];
    result = owner.ask(Buffer.concat(batch));
    if (result === 0) break;
  }
  return result;
}

/** The nftables tables that look at IPv4 packets in transit. It takes CAP_NET_ADMIN. */
export function tablesInTransit(): string[] {
  const socket = new NetlinkSocket(NETLINK_NETFILTER);
  try {
    const names = socket.dump((NFTABLES << 8) | GET_CHAIN, netfilterHeader(0), (body) => {
      const found = readAttributes(body, 4);
      const hook = readAttributes(found.get(4) ?? Buffer.alloc(0))
        .get(1)
        ?.readUInt32BE();
      const isIpv4 = body[0] === FAMILY_IP || body[0] === FAMILY_INET;
      return isIpv4 && (hook === HOOK_FORWARD || hook === HOOK_PREROUTING)
        ? readText(found.get(1)!)
        : undefined;
    });
    return [...new Set(names)];
  } finally {
    socket.close();
  }
}
