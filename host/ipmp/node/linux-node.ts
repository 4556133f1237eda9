import type { HostClock, TimeSource } from '../../../hal/host';
import { addon, addonProblem } from '../../../hal/linux/binding';
import { SystemError } from '../../../hal/linux/system-error';
import { messageOf } from '../../base/errors';
import { addressToNumber } from '../../base/net/ipv4';
import { addressOf } from '../board/board-settings';
import { addressTypeOf } from '../board/board-image';
import { type Counters, nameCounters } from '../board/counters';
import { InfoResponder, type InterfaceFacts } from '../controller/info-responder';
import { InfoService } from '../controller/info-service';
import { DIALECTS, answersRequests } from '../messages/dialect';
import type { InfoRequest } from '../messages/info-request';
import { type InterfaceCounters, writePerformanceData } from '../messages/performance-data';
import { outOfUdp } from '../udp/datagrams';
import { answerInUdp } from '../udp/udp-requests';
import type { NodeConfig } from './config';
import { Echo } from './echo';
import { InfoRelay } from './info-relay';
import { type NetworkChange, NetworkView } from './network-view';
import { lockNode } from './node-lock';
import { ownStamps } from './own-stamps';
import { PacketLoop } from './packet-loop';
import { OwnRoutes } from './transit/own-routes';
import { Router } from './transit/router';
import { checkTransit, idleInterfaces } from './transit/transit-checks';

export interface NodeStatus {
  counters: Omit<Counters, 'ports'>;
  /** The traffic that the node saw in transit on each interface. Where the kernel forwards, that is only IPMP. */
  interfaces: Record<string, InterfaceCounters>;
  forwardedBy: ReturnType<Router['forwarders']>;
  /** `dropped` came faster than they could be read. */
  requests: InfoResponder['stats'] & { dropped: number };
  /** How many packets had their time of arrival from each source. */
  timestamps: Record<TimeSource, number>;
  clock: { synchronised: boolean; errorUs: number | null };
}

export interface NodeHooks {
  onChange: (change: NetworkChange) => void;
  /** May be called again with the same text. */
  onWarning: (text: string) => void;
}

/** What starting a node on this machine would refuse or warn of. The file may be meant for another, so all only warn. */
export async function checkNode(config: NodeConfig): Promise<string[]> {
  if (config.interfaces.length === 0) return [];
  const problem = addonProblem();
  if (problem !== undefined)
    return [`the interfaces were not checked: that needs the Linux addon, but ${problem}`];
  const view = new NetworkView();
  const { faults, warnings } = checkTransit(config, view);
  await lockNode(config).then(
    (release) => release(),
    (error: unknown) => faults.push(messageOf(error)),
  );
  if (config.interfaces.some(({ name }) => view.link(name) && !view.forwards(name)))
    new OwnRoutes(config, view, (text) => warnings.push(text));
  view.close();
  return [
    ...faults.map((text) => `the node would not start here: ${text}`),
    ...idleInterfaces(config, view),
    ...warnings,
  ];
}

/** The core on this machine: an echoing system at all its addresses, and a router if it is given interfaces. */
export class LinuxNode {
  readonly loop = new PacketLoop();
  private readonly view: NetworkView;
  private readonly router: Router | undefined;
  private readonly echo: Echo;
  private readonly responder: InfoResponder;
  private service: InfoService | undefined;

  private constructor(
    private readonly config: NodeConfig,
    private readonly clock: HostClock,
    { onChange, onWarning }: NodeHooks,
    private readonly unlock: () => void,
  ) {
    this.view = new NetworkView(onChange);
    this.echo = new Echo(config, this.view, this.loop, onWarning);
    this.responder = new InfoResponder(config, clock, (request, done) => done(this.factsFor(request)));
    if (config.udp) this.listenInUdp(config.udp.port);
    try {
      this.listenInIp();
    } catch (error) {
      const isDenied = error instanceof SystemError && error.code === 'EPERM';
      if (!isDenied || !config.udp || config.interfaces.length > 0) throw error;
      onWarning('without CAP_NET_RAW the node answers only in UDP; probe it with --udp, or run it as root');
    }
    this.router =
      config.interfaces.length > 0 ? new Router(config, this.view, this.loop, onWarning) : undefined;
  }

  static async start(config: NodeConfig, clock: HostClock, hooks: NodeHooks): Promise<LinuxNode> {
    addon('a node');
    return new LinuxNode(config, clock, hooks, await lockNode(config));
  }

  get answersInIp(): boolean {
    return this.service !== undefined;
  }

  status(): NodeStatus {
    const routed = this.router ? [this.router.card.counters] : [];
    const { events, dropped, unstamped } = nameCounters(
      this.loop.totals([...routed, ...this.echo.counters()]),
    );
    const { ports } = nameCounters(routed[0] ?? []);
    const sync = this.clock.syncState?.();
    return {
      counters: { events, dropped, unstamped },
      interfaces: Object.fromEntries(this.config.interfaces.map(({ name }, i) => [name, ports[i]!])),
      forwardedBy: this.router?.forwarders() ?? {},
      requests: { ...this.responder.stats, dropped: this.service?.drops() ?? 0 },
      timestamps: { ...this.loop.timestamps },
      clock: { synchronised: sync?.synchronised ?? false, errorUs: sync?.synchronised ? sync.errorUs : null },
    };
  }

  close(): void {
    for (const each of [this.view, this.router, this.service, this.loop]) each?.close();
    this.unlock();
  }

  private listenInIp(): void {
    const { proxy, interfaces, protocols } = this.config;
    this.echo.listenInIp();
    // A 1998 record cannot name a proxy, so those requests come here in any case.
    const answers2003 = proxy === undefined || interfaces.some((each) => each.addressType === 'interface');
    this.service = new InfoService(this.responder, protocols, answers2003 ? DIALECTS : ['1998']);
  }

  private listenInUdp(port: number): void {
    const send = (packet: Buffer): void => void socket.sendPacket(packet);
    const isOwn = (address: string): boolean => this.echo.countersOf(addressToNumber(address)) !== undefined;
    const relay = new InfoRelay(this.config, this.clock, isOwn, send);
    const socket = this.echo.listenInUdp(port, (packet) => {
      const datagram = outOfUdp(packet);
      if (datagram && !relay.handle(datagram))
        answerInUdp(this.responder, datagram, this.config.protocols['2003'], send, 'network');
    });
  }

  /** Only this machine's own addresses are vouched for. */
  private factsFor({ address, wantsPerformance }: InfoRequest): InterfaceFacts | undefined {
    const number = addressToNumber(address);
    const index = this.router?.card.ports.findIndex((port) => addressOf(port) === address) ?? -1;
    const card = index >= 0 ? this.router!.card.counters : this.echo.countersOf(number);
    if (!card) return undefined;
    if (!answersRequests(addressTypeOf(this.echo.portFor(number), this.config))) return undefined;
    const port = Math.max(index, 0);
    return {
      ...ownStamps(this.clock, this.loop.clock, this.config.historySeconds),
      precisionBits: 24,
      overheadUs: undefined,
      performance: wantsPerformance
        ? writePerformanceData(process.uptime(), port + 1, nameCounters(card).ports[port]!)
        : new Uint8Array(0),
    };
  }
}
