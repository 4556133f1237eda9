import { CAN_UDP } from '../../../firmware/wire/control';
import type { ByteStream, HostClock, PacketPort } from '../../../hal/host';
import type { PulseFault } from '../../base/clocks/pulse-edges';
import { BoardPulses, GpsPulses } from '../../base/clocks/pulse-sources';
import { GPS } from '../board/pulse-setting';
import type { PulseSetting } from '../board/pulse-setting';
import { addressOf } from '../board/board-settings';
import { answersRequests } from '../messages/dialect';
import type { InfoRequest } from '../messages/info-request';
import { writePerformanceData } from '../messages/performance-data';
import { addressTypeOf } from '../board/board-image';
import type { Network } from '../board/board-image';
import { outOfUdp } from '../udp/datagrams';
import { answerInUdp } from '../udp/udp-requests';
import { BoardSession } from './board-session';
import type { BoardEvent, SessionBoard } from './board-session';
import type { ClockHistory } from './clock-history';
import type { NodeSettings, ServiceSettings } from './config';
import type { Counters } from '../board/counters';
import { InfoResponder } from './info-responder';
import type { InterfaceFacts } from './info-responder';
import { type NodeEvent, NodeSession } from './node-session';
import { StatusWatch } from './status-watch';

export interface ControllerOptions<Board extends SessionBoard> {
  clock: HostClock;
  /** The control link of each board. */
  connect: (board: Board) => ByteStream;
  onEvent?: (event: BoardEvent) => void;
}

export interface BoardStatus {
  name: string;
  up: boolean;
  /** Above 0 when the board's clock is fast. These three are null until its clock is mapped. */
  driftPpm: number | null;
  driftErrorPpm: number | null;
  clockErrorUs: number | null;
  clockSteps: number;
  /** Where the board tells them: each port's Ethernet link, or null; and its Processing Overhead. */
  links?: (boolean | null)[];
  overheadUs?: number | null;
  /** Only with a pulse wire: whether the board's clock is tied to it, or why not. */
  pulse?: 'tied' | PulseFault;
}

/** A node has no counters here: it reports its own. */
export type BoardReport = BoardStatus & { counters: Counters | null };

/** A node's stamps have all the fraction bits that a record can carry. */
const NODE_PRECISION_BITS = 24;

const LACKS_UDP =
  'its firmware was built without "udp", so it stamps no probes in UDP; flash it with --with udp';

function statusOf(name: string, up: boolean, history: ClockHistory): BoardStatus {
  const latest = up ? history.latest() : undefined;
  const tenths = (value: number, round = Math.ceil): number => round(value * 10) / 10;
  return {
    name,
    up,
    driftPpm: latest ? tenths((1 / latest.fit.rate - 1) * 1e6, Math.round) : null,
    driftErrorPpm: latest ? tenths((latest.fit.rateError / latest.fit.rate ** 2) * 1e6 + 0.05) : null,
    clockErrorUs: latest ? tenths(latest.mapped.errorUs) : null,
    clockSteps: history.steps,
  };
}

function clockFacts(name: string, history: ClockHistory, precisionBits: number): InterfaceFacts {
  return {
    name,
    precisionBits,
    overheadUs: undefined,
    map: (stamp) => history.map(stamp),
    recentPoints: (most) => history.recentPoints(most),
    performance: new Uint8Array(0),
  };
}

function factsOf(
  { board, hello, history }: BoardSession,
  port: number,
  counters: Counters | undefined,
  { overheadUs }: StatusWatch,
): InterfaceFacts {
  const upSeconds = (history.latest()?.boardUs ?? 0) / 1e6;
  return {
    ...clockFacts(board.name, history, hello!.clockBits),
    recordsAreSure: true,
    overheadUs,
    ...(counters && { performance: writePerformanceData(upSeconds, port + 1, counters.ports[port]!) }),
  };
}

/** Runs a set of boards, and answers Information Requests for them. */
export class Controller<Board extends SessionBoard = SessionBoard> {
  readonly sessions: BoardSession[];
  readonly responder: InfoResponder;
  /** Where a GPS receiver drives the pulse wire. */
  readonly gps: GpsPulses | undefined;
  private readonly watches = new Map<BoardSession, StatusWatch>();
  private readonly nodes: NodeSession[] = [];
  private readonly clock: HostClock;

  constructor(
    private readonly config: ServiceSettings & Network & { boards: readonly Board[]; pulse?: PulseSetting },
    { clock, connect, onEvent = () => undefined }: ControllerOptions<Board>,
  ) {
    this.clock = clock;
    this.responder = new InfoResponder(config, clock, (request, done) => this.lookUp(request, done));
    const { pulse } = config;
    if (pulse?.from === GPS) this.gps = new GpsPulses(clock, config.hostClockErrorUs);
    const driver = (): BoardSession | undefined =>
      this.sessions.find(({ board }) => board.name === pulse?.from);
    const pulses = pulse && (this.gps ?? new BoardPulses(() => driver()?.history.track));
    const usesUdp = config.boards.some((board) => board.udp);
    this.sessions = config.boards.map((board) => {
      const tell = (event: BoardEvent): void => {
        onEvent(event);
        if (event.type === 'up') watch.start();
        if (event.type === 'up' && board.udp && (event.hello.capabilities & CAN_UDP) === 0)
          onEvent({ type: 'problem', board: board.name, reason: LACKS_UDP });
      };
      const session = new BoardSession(board, config, connect(board), clock, tell, pulses);
      const watch = new StatusWatch(session, clock, (reason) =>
        onEvent({ type: 'problem', board: board.name, reason }),
      );
      this.watches.set(session, watch);
      const send = (reply: Buffer): void => session.sendPacket(reply);
      session.link.onPacket = (packet) => {
        const datagram = usesUdp && outOfUdp(packet);
        if (datagram) answerInUdp(this.responder, datagram, config.protocols['2003'], send, 'board');
        else this.responder.handle(packet, send);
      };
      return session;
    });
  }

  /** Maps the clock of a Linux node through `port`, sending from the proxy address, and answers for it. */
  addNode(node: NodeSettings, port: PacketPort, onEvent: (event: NodeEvent) => void): void {
    this.nodes.push(
      new NodeSession(node, { ...this.config, proxy: this.config.proxy! }, port, this.clock, onEvent),
    );
  }

  /** The boards, and then the nodes. */
  status(): BoardStatus[] {
    return [
      ...[...this.watches].map(([{ board, up, history, pulseState }, { links, overheadUs }]) => ({
        ...statusOf(board.name, up, history),
        ...(pulseState && { pulse: pulseState }),
        ...(up && links && { links, overheadUs: overheadUs ?? null }),
      })),
      ...this.nodes.map(({ node, up, history }) => statusOf(node.name, up === true, history)),
    ];
  }

  /** The status, with counters read from the boards. */
  async report(): Promise<BoardReport[]> {
    const counters = await Promise.all(
      this.sessions.map(
        (session) => new Promise<Counters | undefined>((resolve) => session.readCounters(resolve)),
      ),
    );
    return this.status().map((board, i) => ({ ...board, counters: counters[i] ?? null }));
  }

  stop(): void {
    for (const session of [...this.sessions, ...this.watches.values(), ...this.nodes]) session.stop();
  }

  private lookUp(request: InfoRequest, done: (facts: InterfaceFacts | undefined) => void): void {
    for (const session of this.sessions) {
      const port = session.board.ports.findIndex(
        (each) => addressOf(each) === request.address && answersRequests(addressTypeOf(each, this.config)),
      );
      if (port < 0) continue;
      const answer = (counters?: Counters): void => {
        session.whenMapped((confirmed) =>
          done(confirmed ? factsOf(session, port, counters, this.watches.get(session)!) : undefined),
        );
      };
      if (request.wantsPerformance) session.readCounters(answer);
      else answer();
      return;
    }
    const node = this.nodes.find((each) => each.node.addresses.includes(request.address));
    if (!node) done(undefined);
    else
      node.whenMapped((confirmed) =>
        done(confirmed ? clockFacts(node.node.name, node.history, NODE_PRECISION_BITS) : undefined),
      );
  }
}
