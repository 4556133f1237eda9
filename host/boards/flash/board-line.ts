// One serial line to a board, on which either hopstamp or the runtime's console may be listening.
import { MESSAGE_HELLO, MESSAGE_RELEASE } from '../../../firmware/wire/control';
import type { ByteStream, HostClock } from '../../../hal/host';
import { ControlLink } from '../../ipmp/board/control-link';
import { readHello } from '../../ipmp/board/messages';
import type { Hello } from '../../ipmp/board/messages';
import { HopstampError } from '../../base/errors';
import { sleep, waitFor } from '../../base/clocks/waiting';

/** Enough to read back the largest program. */
const MOST_HEARD = 1 << 20;

export class BoardLine {
  private heard = '';
  private readonly link: ControlLink;

  constructor(
    private readonly stream: ByteStream,
    readonly clock: HostClock,
  ) {
    const listen = (toLink: (bytes: Uint8Array) => void): void =>
      stream.listen((bytes) => {
        this.heard = (this.heard + Buffer.from(bytes).toString('latin1')).slice(-MOST_HEARD);
        toLink(bytes);
      });
    this.link = new ControlLink({ write: (bytes) => stream.write(bytes), listen }, clock);
  }

  async hello(): Promise<Hello | undefined> {
    const outcome = await this.link.ask({ type: MESSAGE_HELLO, tries: 1 });
    return outcome.kind === 'reply' ? readHello(outcome.body) : undefined;
  }

  async release(): Promise<void> {
    await this.link.ask({ type: MESSAGE_RELEASE, tries: 1 });
  }

  /** Forgets what has been heard so far. */
  async type(text: string | Uint8Array, pauseSeconds = 0): Promise<void> {
    this.heard = '';
    this.stream.write(typeof text === 'string' ? Buffer.from(text, 'latin1') : text);
    await sleep(this.clock, pauseSeconds);
  }

  hear(pattern: RegExp, seconds: number): Promise<RegExpExecArray | undefined> {
    return waitFor(this.clock, seconds, () => pattern.exec(this.heard) ?? undefined);
  }

  /** As `hear`, but silence ends the flash. `doing` names the step. */
  async expect(pattern: RegExp, seconds: number, doing: string): Promise<RegExpExecArray> {
    const match = await this.hear(pattern, seconds);
    if (match) return match;
    const said = this.complaint();
    throw new HopstampError(
      `the board stopped answering while ${doing}${said ? ` ("${said}")` : ''}; check the cable, and flash again`,
    );
  }

  /** The last error that the console printed. */
  complaint(): string | undefined {
    return this.heard.match(/\w*Error\b[ -~]{0,100}/g)?.at(-1);
  }

  /** The value of an expression at either runtime's console. The marks are split, so that an echo has none. */
  async evaluate(expression: string, seconds: number, prefix = ''): Promise<string | undefined> {
    await this.type(`${prefix}console.log("<"+"<"+(${expression})+">"+">")\r`);
    return (await this.hear(/<<([ -~]*?)>>/, seconds))?.[1];
  }
}
