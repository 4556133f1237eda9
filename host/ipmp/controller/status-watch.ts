// Keeps up with what a board's drivers know: its Ethernet links, and its Processing Overhead.
import * as wire from '../../../firmware/wire/control';
import type { Cancel, HostClock } from '../../../hal/host';
import type { BoardSession } from './board-session';

const POLL_US = 1e6;
/** A link takes a few seconds to come up after its chip was reset. */
const NEGOTIATION_US = 5e6;

export class StatusWatch {
  /** For each port; null where it has no link to see, as with SLIP. Undefined until the board has told. */
  links: (boolean | null)[] | undefined;
  overheadUs: number | undefined;
  private readonly reportedDown = new Set<number>();
  private sinceUs = 0;
  private timer: Cancel | undefined;

  constructor(
    private readonly session: BoardSession,
    private readonly clock: HostClock,
    private readonly onProblem: (reason: string) => void,
  ) {}

  /** Call each time that the board comes up. */
  start(): void {
    this.stop();
    this.links = this.overheadUs = undefined;
    this.sinceUs = this.clock.nowUs();
    if (this.session.hello!.capabilities & wire.CAN_STATUS) this.poll();
  }

  stop(): void {
    this.timer?.();
  }

  private poll(): void {
    this.timer = this.clock.after(POLL_US, () => this.session.up && this.poll());
    this.session.link.request({
      type: wire.MESSAGE_STATUS,
      tries: 1,
      done: (outcome) => {
        if (outcome.kind === 'reply' && outcome.body.length >= 2 * wire.STATUS_WORDS) this.take(outcome.body);
      },
    });
  }

  private take(body: Buffer): void {
    const has = (word: number, port: number): boolean => ((body.readUInt16BE(2 * word) >> port) & 1) === 1;
    const before = this.links;
    this.overheadUs = body.readUInt16BE(2 * wire.STATUS_OVERHEAD_US) || undefined;
    this.links = this.session.board.ports.map((_, port) =>
      has(wire.STATUS_LINKS_KNOWN, port) ? has(wire.STATUS_LINKS_UP, port) : null,
    );
    const isSettled = this.clock.nowUs() - this.sinceUs >= NEGOTIATION_US;
    this.links.forEach((isUp, port) => {
      if (isUp && this.reportedDown.delete(port)) this.onProblem(`port ${port} has its Ethernet link again`);
      if (isUp !== false || this.reportedDown.has(port) || !(isSettled || before?.[port])) return;
      this.reportedDown.add(port);
      this.onProblem(`port ${port} has no Ethernet link; check its cable, and the W5500's wiring and power`);
    });
  }
}
