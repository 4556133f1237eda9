// Learns which port hears which. A beacon is a packet with a TTL of 1, so the board that hears it makes an ICMP
// error, from the address of the port that it came in by, and routes that to its own control link. This asks
// nothing special of the firmware, and shows each direction of a wire by itself.
import { randomInt } from 'node:crypto';
import { MAX_PORTS, MAX_ROUTES } from '../../../firmware/wire/config';
import { MESSAGE_SEND_PACKET } from '../../../firmware/wire/control';
import * as ip from '../../../firmware/wire/ipv4';
import { newPacket, readAddress, readPlainPacket } from '../../base/net/ipv4';
import type { Route } from '../../ipmp/board/board-settings';
import type { TrialBoard } from './trial-board';

export interface Port {
  board: TrialBoard;
  number: number;
  /** Whether its Ethernet link is up; null for SLIP, and undefined where the firmware does not tell. */
  link: boolean | null | undefined;
  heardBy: Set<Port>;
  /** The boards that counted damaged frames while this port alone was sending. */
  garbledAt: Set<TrialBoard>;
}

// All from the range that RFC 2544 keeps for tests.
const NET = '198.19';
const SOURCES = `${NET}.128.0/17`;
const destinationOf = (route: number): string => `${NET}.100.${route + 1}`;

const DISCARD_PORT = 9;
const SHORT_BYTES = ip.IP_HEADER_BYTES + ip.UDP_HEADER_BYTES;
/** Varied enough that a UART at the wrong rate will find the end of a frame in it. */
const LONG_BYTES = 160;
const QUOTE_AT = ip.IP_HEADER_BYTES + ip.ICMP_HEADER_BYTES;
const GATEWAYS_AT_ONCE = MAX_ROUTES - MAX_PORTS - 1;
const ANSWER_SECONDS = 0.4;
const STEP_SECONDS = 0.02;
const DAMAGE = ['receiveOverflow', 'truncated', 'notIpv4', 'badHeader', 'badIpChecksum', 'oversizeFrame'];

const isJoined = (port: Port): boolean =>
  port.heardBy.size > 0 && [...port.heardBy].every(({ heardBy }) => heardBy.has(port));

export class Beacons {
  readonly ports: Port[];
  /** Each board's count of damaged frames since it started, when last read. */
  readonly damaged = new Map<TrialBoard, number>();
  /** The boards that counted damaged frames while nothing was being sent. */
  readonly noisy = new Set<TrialBoard>();
  /** Tells these beacons from another program's on the same Ethernet. */
  private readonly mark = randomInt(1024, 65536);

  constructor(private readonly boards: readonly TrialBoard[]) {
    this.ports = boards.flatMap((board) =>
      Array.from({ length: Math.min(board.hello.ports, MAX_PORTS) }, (_, number) => ({
        ...{ board, number, link: undefined },
        ...{ heardBy: new Set<Port>(), garbledAt: new Set<TrialBoard>() },
      })),
    );
    for (const board of boards) board.link.onPacket = (packet) => this.onPacket(board, packet);
  }

  /** A board's settings for the trial, with `routes` as the way to each beacon's destination. */
  settingsOf(board: TrialBoard, routes?: Omit<Route, 'to'>[]): object {
    const own = this.portsOf(board);
    const ways = routes ?? own.map(({ number }) => ({ port: number }));
    return {
      ports: own.map((port) => ({ address: `${this.addressOf(port)}/30` })),
      routes: [{ to: SOURCES, port: 'host' }, ...ways.map((way, i) => ({ ...way, to: destinationOf(i) }))],
      icmpPerSecond: 1000,
      toHostPerSecond: 1000,
    };
  }

  /** The boards must be running `settingsOf`. Ethernet links get `linkSeconds` to come up. */
  async send(linkSeconds: number): Promise<void> {
    await this.findDamage();
    await this.wait(ANSWER_SECONDS);
    for (const board of await this.findDamage()) this.noisy.add(board);
    await this.readLinks();
    for (const port of this.ports) if (typeof port.link !== 'boolean') await this.sendOnWire(port);

    const mayBeEthernet = this.ports.filter(({ link, heardBy }) => link !== null && heardBy.size === 0);
    for (let waited = 0; waited < linkSeconds && mayBeEthernet.some(({ link }) => !link); waited += 0.25) {
      await this.wait(0.25);
      await this.readLinks();
    }
    const live = mayBeEthernet.filter(({ link }) => link !== false);
    // A switch may forward nothing for a while after a link has come up.
    for (let waited = 0; live.length > 0; waited += 1) {
      for (let number = 0; number < MAX_PORTS; number++) await this.sendOnEthernets(number, live);
      if (waited >= linkSeconds || live.every(isJoined)) break;
      await this.wait(1);
    }
  }

  private portsOf(board: TrialBoard): Port[] {
    return this.ports.filter((port) => port.board === board);
  }

  private addressOf({ board, number }: Port): string {
    return `${NET}.${this.boards.indexOf(board)}.${4 * number + 1}`;
  }

  private sourceOf(port: Port): string {
    return `${NET}.128.${this.ports.indexOf(port) + 1}`;
  }

  private async wait(seconds: number, isOver = (): boolean => false): Promise<void> {
    for (let left = seconds; left > 0 && !isOver(); left -= STEP_SECONDS)
      await this.boards[0]!.wait(STEP_SECONDS);
  }

  private async readLinks(): Promise<void> {
    await Promise.all(
      this.boards.map(async (board) => {
        const links = await board.links();
        for (const port of this.portsOf(board)) port.link = links?.[port.number];
      }),
    );
  }

  /** The boards that have counted damaged frames since the last call. It also shows each that the host is there. */
  private async findDamage(): Promise<TrialBoard[]> {
    const all = await Promise.all(this.boards.map((board) => board.counters()));
    return this.boards.filter((board, i) => {
      const count = DAMAGE.reduce((sum, reason) => sum + all[i]!.dropped[reason]!, 0);
      const before = this.damaged.get(board) ?? count;
      this.damaged.set(board, count);
      return count !== before;
    });
  }

  private async beacon(port: Port, route: number, length = SHORT_BYTES): Promise<void> {
    const header = { source: this.sourceOf(port), destination: destinationOf(route) };
    const packet = newPacket({ ...header, protocol: ip.PROTOCOL_UDP, ttl: 1 }, length);
    [this.mark, DISCARD_PORT, length - ip.IP_HEADER_BYTES].forEach((word, i) =>
      packet.writeUInt16BE(word, ip.IP_HEADER_BYTES + 2 * i),
    );
    for (let at = SHORT_BYTES; at < length; at++) packet[at] = at * 37;
    await port.board.ask(MESSAGE_SEND_PACKET, packet);
  }

  /** One port at a time, since a board has one count of damaged frames for all its ports. */
  private async sendOnWire(port: Port): Promise<void> {
    const isHeard = (): boolean => port.heardBy.size > 0;
    for (const length of [SHORT_BYTES, LONG_BYTES]) {
      if (isHeard()) break;
      // Noise before a frame spoils it, so each goes twice.
      await this.beacon(port, port.number, length);
      await this.beacon(port, port.number, length);
      await this.wait(ANSWER_SECONDS, isHeard);
    }
    for (const board of await this.findDamage())
      if (!isHeard() && !this.noisy.has(board)) port.garbledAt.add(board);
  }

  /** A board takes no broadcast but ARP, so port `number` of each tries every other port as its gateway. */
  private async sendOnEthernets(number: number, live: readonly Port[]): Promise<void> {
    const senders = live.filter((port) => port.number === number);
    if (senders.length === 0) return;
    for (let first = 0; first < live.length; first += GATEWAYS_AT_ONCE) {
      const gateways = live.slice(first, first + GATEWAYS_AT_ONCE);
      const routes = gateways.map((gateway) => ({ port: number, via: this.addressOf(gateway) }));
      await this.findDamage();
      await Promise.all(
        senders.map(async (port) => {
          await port.board.try(this.settingsOf(port.board, routes));
          for (const [route, gateway] of gateways.entries()) {
            // One packet can wait for an ARP reply, and the next takes its place.
            for (let tries = 0; tries < 2 && gateway !== port && !port.heardBy.has(gateway); tries++) {
              await this.beacon(port, route);
              await this.wait(ANSWER_SECONDS / 8, () => port.heardBy.has(gateway));
            }
          }
        }),
      );
    }
    await this.wait(ANSWER_SECONDS, () => senders.every(({ heardBy }) => heardBy.size > 0));
  }

  private onPacket(board: TrialBoard, frame: Buffer): void {
    const packet = readPlainPacket(frame);
    if (packet?.protocol !== ip.PROTOCOL_ICMP || packet.bytes.length < QUOTE_AT + SHORT_BYTES) return;
    const { bytes, source } = packet;
    if (bytes.readUInt16BE(ip.IP_HEADER_BYTES) !== ip.ICMP_TIME_EXCEEDED) return;
    if (bytes.readUInt16BE(QUOTE_AT + ip.IP_HEADER_BYTES) !== this.mark) return;
    const sentFrom = readAddress(bytes, QUOTE_AT + ip.IP_SOURCE);
    const hearer = this.portsOf(board).find((port) => this.addressOf(port) === source);
    if (hearer) this.ports.find((port) => this.sourceOf(port) === sentFrom)?.heardBy.add(hearer);
  }
}
