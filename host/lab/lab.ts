import type { PacketPort } from '../../hal/host';
import { MockLink } from '../../hal/mock/link';
import type { LinkEnd } from '../../hal/mock/link';
import { MockGps, PulseWire } from '../../hal/mock/pulse';
import { Simulation } from '../../hal/mock/simulation';
import type { SimulationOptions } from '../../hal/mock/simulation';
import { didYouMean, validate } from '../base/config/json-file';
import { GPS } from '../ipmp/board/pulse-setting';
import type { BoardEvent } from '../ipmp/controller/board-session';
import { Controller } from '../ipmp/controller/controller';
import { HopstampError } from '../base/errors';
import { probeOptionsSchema } from '../ipmp/probe/options';
import type { ProbeOptions } from '../ipmp/probe/options';
import { ProbeRun } from '../ipmp/probe/probe-run';
import type { ProbeHooks } from '../ipmp/probe/probe-run';
import type { ProbeResult, ProbeSummary } from '../ipmp/probe/results';
import { emulateBoards, unusedKeys } from './emulated-lab';
import type { EmulatedBoard } from './emulated/emulated-board';
import { PROBE_HOST, defaultTopology, topologySchema } from './topology';
import type { Topology, TopologyInput } from './topology';
import { TrueTimes } from './true-times';
import { VirtualBoard } from './virtual-board';
import { attachmentsOf, firstSteps, wireBoard } from './wiring';

export interface LabOptions extends SimulationOptions {
  /** How long the controller runs before the constructor returns. The default fills its window of samples. */
  settleSeconds?: number;
  /** Every board runs this board's real build, on an emulated chip. With no topology there are three in a row. */
  board?: string | undefined;
}

type BoardOf<Options> = Options extends { board: string } ? EmulatedBoard : VirtualBoard;

/** `target` is a board's name or an address. */
export type LabProbeOptions = Partial<Omit<ProbeOptions, 'source' | 'protocols'>>;

/** Virtual boards, the real controller and the real probe, in simulated time. */
export class Lab<Options extends LabOptions = LabOptions> {
  readonly simulation: Simulation;
  readonly controller: Controller;
  /** In the order of the topology's. */
  readonly links: MockLink[];
  /** The probing host's end of its link, and its address there. */
  readonly host: LinkEnd;
  readonly hostAddress: string;
  /** Where the topology has "pulse": the wire, and the receiver if that is what drives it. */
  readonly pulseWire: PulseWire | undefined;
  readonly gps: MockGps | undefined;
  /** The last 1,000 things that the controller reported. */
  readonly events: BoardEvent[] = [];
  /** What the topology asks for that this lab does not do. */
  readonly warnings: string[] = [];
  private readonly topology: Topology;
  private readonly boards = new Map<string, VirtualBoard | EmulatedBoard>();
  private readonly trueTimes: TrueTimes;
  private onHostPacket: ((packet: Uint8Array, atUs: number) => void) | undefined;

  constructor(input?: TopologyInput, labOptions?: Options) {
    const { settleSeconds = 35, board: emulated, ...options }: LabOptions = labOptions ?? {};
    const topology = (this.topology = validate(
      topologySchema,
      input ?? defaultTopology(emulated),
      () => 'topology',
    ));
    const simulation = (this.simulation = new Simulation(options));
    this.links = topology.links.map((link) => new MockLink(simulation, link));
    this.trueTimes = new TrueTimes(simulation, topology.protocols);
    const pulseWire = (this.pulseWire = topology.pulse && new PulseWire(simulation));
    if (topology.pulse?.from === GPS) this.gps = new MockGps(pulseWire!, topology.pulse.hostAheadUs);
    if (emulated === undefined) this.addVirtualBoards();
    else this.addEmulatedBoards(emulated);
    const { link, side, address } = attachmentsOf(PROBE_HOST, topology)[0]!;
    this.host = this.links[link]![side];
    this.hostAddress = address;
    this.host.listen((packet, atUs) => this.onHostPacket?.(packet, atUs));
    const boards = topology.boards.map((board) => wireBoard(board, topology));
    this.controller = new Controller(
      { ...topology, proxy: topology.proxy ?? undefined, boards },
      {
        clock: simulation,
        connect: ({ name }) => this.board(name).cable.hostEnd,
        onEvent: (event) => this.events.splice(0, this.events.push(event) - 1000),
      },
    );
    simulation.run(settleSeconds);
  }

  board(name: string): BoardOf<Options> {
    const board = this.boards.get(name);
    if (!board)
      throw new HopstampError(`the lab has no board "${name}"${didYouMean(name, [...this.boards.keys()])}`);
    return board as BoardOf<Options>;
  }

  /** The address of a board's port that is nearest to the probing host. */
  addressOf(name: string): string {
    this.board(name);
    const byDistance = [...firstSteps(PROBE_HOST, this.topology).keys()];
    const own = attachmentsOf(name, this.topology);
    const nearest = byDistance.flatMap((link) => own.filter((each) => each.link === link))[0];
    return (nearest ?? own[0]!).address;
  }

  /** Starts probes that go out as the simulation runs. One run at a time gets the replies. */
  startProbe(
    options: LabProbeOptions = {},
    hooks: ProbeHooks = {},
    wrap = (port: PacketPort): PacketPort => port,
  ): ProbeRun {
    const { topology, simulation, host } = this;
    const target = options.target ?? topology.target ?? topology.boards.at(-1)!.name;
    const wanted = {
      ...options,
      seed: options.seed ?? simulation.random.below(2 ** 31),
      source: this.hostAddress,
      target: /^[\d.]+$/.test(target) && !this.boards.has(target) ? target : this.addressOf(target),
      protocols: topology.protocols,
    };
    return new ProbeRun(
      validate(probeOptionsSchema, wanted, () => 'probe options'),
      wrap({
        send: (packet, onSent) => host.send(packet, onSent),
        listen: (onPacket) => (this.onHostPacket = onPacket),
      }),
      simulation,
      {
        ...hooks,
        surroundings: { describeDrops: this.watchDrops() },
        trueTimeUs: (record, id) => this.trueTimes.of(record, id),
      },
    );
  }

  private addVirtualBoards(): void {
    const { topology, simulation, pulseWire } = this;
    for (const board of topology.boards) {
      const ends = attachmentsOf(board.name, topology).map(({ link, side }) => this.links[link]![side]);
      const serial = { ...board.serial, baud: board.baud ?? board.serial.baud };
      const virtual = new VirtualBoard(simulation, ends, { ...board, serial, pulseWire });
      this.boards.set(board.name, virtual);
      this.trueTimes.watch(virtual.nics);
    }
  }

  private addEmulatedBoards(kind: string): void {
    for (const [name, board] of emulateBoards(kind, this.topology, this)) {
      this.boards.set(name, board);
      this.trueTimes.watchPorts(board.ports);
    }
    const unused = unusedKeys(this.topology);
    if (unused.length > 0)
      this.warnings.push(
        `an emulated board has its own clock and ports, so ${unused.join(', ')} had no effect`,
      );
  }

  /** Returns what tells of each board's drops since now. The search for a loss makes TTLs run out on purpose. */
  private watchDrops(): () => string[] {
    const read = (): Record<string, number>[] =>
      [...this.boards.values()].map((board) => board.counters().dropped);
    const before = read();
    return () =>
      read().flatMap((dropped, i) => {
        const risen = Object.entries(dropped)
          .filter(([reason, count]) => count > before[i]![reason]! && reason !== 'ttlExpired')
          .map(([reason, count]) => `${reason} ${count - before[i]![reason]!}`);
        return risen.length > 0
          ? [`board ${this.topology.boards[i]!.name} dropped packets: ${risen.join(', ')}`]
          : [];
      });
  }

  /** Sends probes (10 by default), and runs the simulation until all are accounted for. */
  probe(options: LabProbeOptions = {}): ProbeSummary & { probes: ProbeResult[] } {
    const probes: ProbeResult[] = [];
    const run = this.startProbe(
      { ...options, count: options.count ?? 10 },
      { onProbe: (result) => probes.push(result) },
    );
    this.simulation.runUntil(() => run.done, Infinity);
    return { ...run.summary(), probes };
  }
}
