// A board that `up` is examining. Nothing that is sent from here is stored on it.
import * as wire from '../../../firmware/wire/control';
import type { ByteStream, HostClock } from '../../../hal/host';
import { sleep } from '../../base/clocks/waiting';
import { HopstampError } from '../../base/errors';
import { boardImage } from '../../ipmp/board/board-image';
import { boardSettingsSchema } from '../../ipmp/board/board-settings';
import { ControlLink } from '../../ipmp/board/control-link';
import { type Counters, readCounters } from '../../ipmp/board/counters';
import { type Hello, readHello } from '../../ipmp/board/messages';
import type { PulseRole } from '../../ipmp/board/pulse-setting';
import { DEFAULT_PROTOCOLS } from '../../ipmp/messages/dialect';

/** An Espruino Pico waits 6 s for its clock after it is plugged in. */
const GREETING_SECONDS = 8;

export class TrialBoard {
  /** Its `configCrc` is that of the stored configuration. */
  hello!: Hello;
  readonly link: ControlLink;
  private isOnTrial = false;
  private hasLeft = false;

  constructor(
    public name: string,
    stream: ByteStream,
    private readonly clock: HostClock,
    private readonly signal?: AbortSignal,
  ) {
    this.link = new ControlLink(stream, clock);
  }

  can(capability: number): boolean {
    return (this.hello.capabilities & capability) !== 0;
  }

  /** Returns why the device cannot be used, if it cannot. */
  async greet(): Promise<string | undefined> {
    for (const endUs = this.clock.nowUs() + GREETING_SECONDS * 1e6; this.clock.nowUs() < endUs;) {
      this.signal?.throwIfAborted();
      const outcome = await this.link.ask({ type: wire.MESSAGE_HELLO });
      if (outcome.kind === 'refused') return 'its firmware is newer; upgrade hopstamp';
      if (outcome.kind === 'silence') continue;
      const hello = readHello(outcome.body);
      if (!hello) return 'its hello is too short; flash it again';
      this.link.baud = hello.controlBaud;
      // An earlier program may have died in the middle of a trial.
      await this.ask(wire.MESSAGE_TRIAL_CONFIGURATION);
      this.hello = readHello(await this.ask(wire.MESSAGE_HELLO)) ?? hello;
      return undefined;
    }
    return 'hopstamp does not answer there; put it on the board with `hopstamp flash`';
  }

  async ask(type: number, body?: Uint8Array): Promise<Buffer> {
    this.signal?.throwIfAborted();
    // When another board fails, work that was under way must not start a new trial here.
    if (this.hasLeft) throw new HopstampError(`${this.name} is no longer being examined`);
    const outcome = await this.link.ask({ type, ...(body && { body }) });
    if (outcome.kind === 'reply') return outcome.body;
    const what = outcome.kind === 'silence' ? 'stopped answering' : 'restarted, or refused a request';
    throw new HopstampError(`${this.name} ${what}; check its cable and its power, and run this again`);
  }

  async wait(seconds: number): Promise<void> {
    await sleep(this.clock, seconds);
    this.signal?.throwIfAborted();
  }

  async try(settings: object, pulse?: PulseRole): Promise<void> {
    const board = { ...boardSettingsSchema.parse(settings), pulse };
    const image = boardImage(board, { protocols: DEFAULT_PROTOCOLS }, this.hello.packetBytes);
    this.isOnTrial = true;
    await this.ask(wire.MESSAGE_TRIAL_CONFIGURATION, image);
  }

  /** Goes back to the stored configuration, also after a failure or Ctrl-C, and gives up the line. */
  async leave(): Promise<void> {
    this.hasLeft = true;
    if (this.isOnTrial) await this.link.ask({ type: wire.MESSAGE_TRIAL_CONFIGURATION });
    this.link.close();
  }

  async counters(): Promise<Counters> {
    return readCounters(await this.ask(wire.MESSAGE_COUNTERS));
  }

  /** For each port, whether its Ethernet link is up; null for another kind of port. Undefined from old firmware. */
  async links(): Promise<(boolean | null)[] | undefined> {
    if (!this.can(wire.CAN_STATUS)) return undefined;
    const body = await this.ask(wire.MESSAGE_STATUS);
    const has = (word: number, port: number): boolean => ((body.readUInt16BE(2 * word) >> port) & 1) === 1;
    return Array.from({ length: this.hello.ports }, (_, port) =>
      has(wire.STATUS_LINKS_KNOWN, port) ? has(wire.STATUS_LINKS_UP, port) : null,
    );
  }
}
