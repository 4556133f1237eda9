// Asks the kernel about its network, and hears of each change.
import { NETLINK_ROUTE, NetlinkSocket } from './netlink-socket';
import { attribute, networkWord, readMessages, request, word } from './netlink-socket';
import type { Message } from './netlink-socket';
import * as rt from './routing';
import { errorCode } from './system-error';

/** Links, and for IPv4: addresses, routes, rules and interface settings. Last, next-hop objects. */
const GROUPS = [1, 5, 7, 8, 24, 32];
const NOTICE_SLOTS = 16;
const REPLACE = 0x100;
const APPEND = 0x800;
const ALL_INTERFACES = -1;

export interface RouteNotice {
  kind: 'route';
  route: rt.Route;
  /** Among routes with the same prefix and metric, a new one goes first, goes last, or replaces the first. */
  how: 'prepend' | 'append' | 'replace' | 'delete';
}

export type Notice =
  | RouteNotice
  | { kind: 'link'; link: rt.Link; deleted: boolean }
  | { kind: 'address'; address: rt.Address; deleted: boolean }
  | { kind: 'rule'; rule: rt.Rule; deleted: boolean }
  | { kind: 'settings'; settings: rt.InterfaceSettings }
  | { kind: 'nextHop' }
  /** Changes came faster than they could be read. */
  | { kind: 'overflow' };

function howOf(flags: number): RouteNotice['how'] {
  if (flags & REPLACE) return 'replace';
  return flags & APPEND ? 'append' : 'prepend';
}

function readNotice({ type, flags, body }: Message): Notice | undefined {
  const deleted = (type & rt.TO_DELETE) !== 0;
  const family = type & ~rt.TO_DELETE;
  if (family === rt.NEW_ADDRESS) return { kind: 'address', address: rt.readInterfaceAddress(body), deleted };
  if (family === rt.NEW_NEXT_HOP) return { kind: 'nextHop' };
  if (type === rt.NEW_SETTINGS) return { kind: 'settings', settings: rt.readSettings(body) };
  const link = family === rt.NEW_LINK && rt.readLink(body);
  if (link) return { kind: 'link', link, deleted };
  const route = family === rt.NEW_ROUTE && rt.readRoute(body);
  if (route) return { kind: 'route', route, how: deleted ? 'delete' : howOf(flags) };
  const rule = family === rt.NEW_RULE && rt.readRule(body);
  return rule ? { kind: 'rule', rule, deleted } : undefined;
}

const header = (bytes: number, family = rt.AF_INET): Buffer => Buffer.concat([Uint8Array.of(family)], bytes);

/** What changes seldom and is small enough to read whole. */
export interface Interfaces {
  links: rt.Link[];
  addresses: rt.Address[];
  /** The indexes of those whose arrivals the kernel forwards, and of those with a strict reverse-path filter. */
  forwarding: Set<number>;
  strict: Set<number>;
}

export class KernelNetwork {
  private readonly questions = new NetlinkSocket(NETLINK_ROUTE);
  private notices: NetlinkSocket | undefined;

  /** Call before reading what is to be kept up to date, so that no change falls between. */
  follow(onNotices: (notices: Notice[]) => void): void {
    const socket = (this.notices = new NetlinkSocket(NETLINK_ROUTE, GROUPS, NOTICE_SLOTS));
    const heard: Notice[] = [];
    let drops = 0;
    let isOverrun = false;
    const onMessage = (message: Message): void => {
      const notice = readNotice(message);
      if (notice) heard.push(notice);
    };
    socket.listen(
      ({ bytes }) => readMessages(bytes, onMessage),
      () => {
        // What waits in the socket is older than what was lost, so all is read afresh once it has been passed on.
        if (socket.drops() > drops && !isOverrun) {
          isOverrun = true;
          setImmediate(() => {
            socket.drain();
            [drops, isOverrun] = [socket.drops(), false];
            if (this.notices) onNotices([{ kind: 'overflow' }]);
          });
        }
        onNotices(heard.splice(0));
      },
    );
  }

  /** Passes on, before it returns, the changes that the kernel has told of. */
  catchUp(): void {
    this.notices?.drain();
  }

  /** The kernel lists its links only once a change under way is complete, so read these before the routes. */
  interfaces(): Interfaces {
    const { questions } = this;
    const links = questions.dump(rt.NEW_LINK + rt.TO_GET, header(16, 0), rt.readLink);
    const addresses = questions.dump(rt.NEW_ADDRESS + rt.TO_GET, header(8), rt.readInterfaceAddress);
    const settings = questions.dump(rt.NEW_SETTINGS + rt.TO_GET, header(4), rt.readSettings);
    const ofAll = settings.find(({ index }) => index === ALL_INTERFACES)?.reversePath ?? 0;
    const where = (holds: (each: rt.InterfaceSettings) => boolean): Set<number> =>
      new Set(settings.filter(holds).map(({ index }) => index));
    return {
      links,
      addresses,
      forwarding: where(({ forwarding = 0 }) => forwarding !== 0),
      strict: where(({ reversePath = 0 }) => Math.max(reversePath, ofAll) === 1),
    };
  }

  /** Of every table, in the kernel's order of preference. */
  routes(): rt.Route[] {
    return this.questions.dump(rt.NEW_ROUTE + rt.TO_GET, header(12), rt.readRoute);
  }

  rules(): rt.Rule[] {
    return this.questions.dump(rt.NEW_RULE + rt.TO_GET, header(12), rt.readRule);
  }

  /** How this machine would send to `destination`, or a code such as "ENETUNREACH". */
  routeTo(destination: number, interfaceIndex = 0): rt.Route | string {
    let route: rt.Route | undefined;
    const question = [
      attribute(rt.RTA_DST, networkWord(destination)),
      attribute(rt.RTA_OIF, word(interfaceIndex)),
    ];
    const result = this.questions.ask(
      request(rt.NEW_ROUTE + rt.TO_GET, 0, header(12), ...question),
      ({ body }) => {
        route = rt.readRoute(body, { cached: true });
      },
    );
    return route ?? errorCode(result);
  }

  close(): void {
    this.questions.close();
    this.notices?.close();
    this.notices = undefined;
  }
}
