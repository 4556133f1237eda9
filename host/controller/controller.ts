import type { ByteStream, HostClock } from '../../hal/host';
import { addressOf } from '../config/board-settings';
import type { InfoRequest } from '../ipmp/info-request';
import { writePerformanceData } from '../ipmp/performance-data';
import { addressTypeOf } from './board-image';
import type { Network } from './board-image';
import { BoardSession } from './board-session';
import type { BoardEvent, SessionBoard } from './board-session';
import type { ServiceSettings } from './config';
import type { Counters } from './counters';
import { InfoResponder } from './info-responder';
import type { InterfaceFacts } from './info-responder';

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
}

function statusOf({ board, up, history }: BoardSession): BoardStatus {
  const latest = up ? history.latest() : undefined;
  const tenths = (value: number, round = Math.ceil): number => round(value * 10) / 10;
  return {
    name: board.name,
    up,
    driftPpm: latest ? tenths((1 / latest.fit.rate - 1) * 1e6, Math.round) : null,
    driftErrorPpm: latest ? tenths((latest.fit.rateError / latest.fit.rate ** 2) * 1e6 + 0.05) : null,
    clockErrorUs: latest ? tenths(latest.mapped.errorUs) : null,
    clockSteps: history.steps,
  };
}

function factsOf(
  { hello, history }: BoardSession,
  port: number,
  counters: Counters | undefined,
): InterfaceFacts {
  const upSeconds = (history.latest()?.boardUs ?? 0) / 1e6;
  return {
    precisionBits: hello!.clockBits,
    overheadUs: undefined,
    map: (stamp) => history.map(stamp),
    recentPoints: (most) => history.recentPoints(most),
    performance: counters
      ? writePerformanceData(upSeconds, port + 1, counters.ports[port]!)
      : new Uint8Array(0),
  };
}

/** Runs a set of boards, and answers Information Requests for them. */
export class Controller<Board extends SessionBoard = SessionBoard> {
  readonly sessions: BoardSession[];
  readonly responder: InfoResponder;

  constructor(
    private readonly config: ServiceSettings & Network & { boards: readonly Board[] },
    { clock, connect, onEvent = () => undefined }: ControllerOptions<Board>,
  ) {
    this.responder = new InfoResponder(config, clock, (request, done) => this.lookUp(request, done));
    this.sessions = config.boards.map((board) => {
      const session = new BoardSession(board, config, connect(board), clock, onEvent);
      session.link.onPacket = (packet) => this.responder.handle(packet, (reply) => session.sendPacket(reply));
      return session;
    });
  }

  status(): BoardStatus[] {
    return this.sessions.map(statusOf);
  }

  stop(): void {
    for (const session of this.sessions) session.stop();
  }

  private lookUp(request: InfoRequest, done: (facts: InterfaceFacts | undefined) => void): void {
    for (const session of this.sessions) {
      const port = session.board.ports.findIndex(
        (each) =>
          addressOf(each) === request.address &&
          ['interface', 'proxy'].includes(addressTypeOf(each, this.config)),
      );
      if (port < 0) continue;
      const answer = (counters?: Counters): void => {
        session.whenMapped((confirmed) => done(confirmed ? factsOf(session, port, counters) : undefined));
      };
      if (request.wantsPerformance) session.readCounters(answer);
      else answer();
      return;
    }
    done(undefined);
  }
}
