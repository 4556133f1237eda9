import type { HostClock, TimeSource } from '../../../hal/host';
import { addon } from '../../../hal/linux/binding';
import { addressOf } from '../board/board-settings';
import { addressTypeOf } from '../board/board-image';
import { type Counters, nameCounters } from '../board/counters';
import { InfoResponder, type InterfaceFacts } from '../controller/info-responder';
import { InfoService } from '../controller/info-service';
import { DIALECTS, answersRequests } from '../messages/dialect';
import type { InfoRequest } from '../messages/info-request';
import { type InterfaceCounters, writePerformanceData } from '../messages/performance-data';
import type { NodeConfig } from './config';
import { Echo } from './echo';
import { ownStamps } from './own-stamps';
import { PacketLoop } from './packet-loop';
import { Router } from './router';

export interface NodeStatus {
  counters: Omit<Counters, 'ports'>;
  /** The traffic in transit on each interface that is routed between. */
  interfaces: Record<string, InterfaceCounters>;
  /** `dropped` came faster than they could be read. */
  requests: InfoResponder['stats'] & { dropped: number };
  /** How many packets had their time of arrival from each source. */
  timestamps: Record<TimeSource, number>;
  clock: { synchronised: boolean; errorUs: number | null };
}

/** The core on this machine: an echoing system at all its addresses, and a router if it is given interfaces. */
export class LinuxNode {
  readonly loop: PacketLoop;
  private readonly router: Router | undefined;
  private readonly echo: Echo;
  private readonly responder: InfoResponder;
  private readonly service: InfoService;

  constructor(
    private readonly config: NodeConfig,
    private readonly clock: HostClock,
  ) {
    addon('a node');
    this.loop = new PacketLoop();
    this.router = config.interfaces.length > 0 ? new Router(config, this.loop) : undefined;
    this.echo = new Echo(config, this.loop);
    this.responder = new InfoResponder(config, clock, (request, done) => done(this.factsFor(request)));
    // A 1998 record cannot name a proxy, so those requests come here in any case.
    const answers2003 =
      config.proxy === undefined || config.interfaces.some((each) => each.addressType === 'interface');
    this.service = new InfoService(this.responder, config.protocols, answers2003 ? DIALECTS : ['1998']);
  }

  status(): NodeStatus {
    const routed = this.router ? [this.router.counters] : [];
    const { events, dropped, unstamped } = nameCounters(
      this.loop.totals([...routed, ...this.echo.cards.values()]),
    );
    const { ports } = nameCounters(this.router?.counters ?? []);
    const sync = this.clock.syncState?.();
    return {
      counters: { events, dropped, unstamped },
      interfaces: Object.fromEntries(this.config.interfaces.map(({ name }, i) => [name, ports[i]!])),
      requests: { ...this.responder.stats, dropped: this.service.drops() },
      timestamps: { ...this.loop.timestamps },
      clock: { synchronised: sync?.synchronised ?? false, errorUs: sync?.synchronised ? sync.errorUs : null },
    };
  }

  close(): void {
    this.router?.close();
    this.service.close();
    this.loop.close();
  }

  /** Only this machine's own addresses are vouched for. */
  private factsFor({ address, wantsPerformance }: InfoRequest): InterfaceFacts | undefined {
    const index = this.router?.ports.findIndex((port) => addressOf(port) === address) ?? -1;
    const card = index >= 0 ? this.router!.counters : this.echo.cards.get(address);
    if (!card || !answersRequests(addressTypeOf(this.echo.portFor(address), this.config))) return undefined;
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
