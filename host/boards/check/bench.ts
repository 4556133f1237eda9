// A board under test: a one-armed router whose only port leads back to us.
import { z } from 'zod';
import {
  MESSAGE_COUNTERS,
  MESSAGE_TRIAL_CONFIGURATION,
  MESSAGE_TRIAL_PACKET,
} from '../../../firmware/wire/control';
import { IP_SAFE_BYTES } from '../../../firmware/wire/ipv4';
import type { ByteStream, HostClock, PacketPort } from '../../../hal/host';
import { boardSettingsSchema } from '../../ipmp/board/board-settings';
import type { BoardEvent, BoardSession } from '../../ipmp/controller/board-session';
import { serviceFields } from '../../ipmp/controller/config';
import { Controller } from '../../ipmp/controller/controller';
import { readCounters } from '../../ipmp/board/counters';
import type { Counters } from '../../ipmp/board/counters';
import type { Hello } from '../../ipmp/board/messages';
import { HopstampError } from '../../base/errors';
import { waitFor } from '../../base/clocks/waiting';

// From the range that RFC 2544 keeps for tests.
export const TESTER = '198.18.0.1';
export const BOARD = '198.18.0.2';
export const BEYOND = '198.19.0.1';

const UP_SECONDS = 15;
const ANSWER_SECONDS = 4;
/** A board that sends more than this unasked is not kept up with. */
const MOST_ARRIVALS = 1024;

export interface Target {
  control: ByteStream;
  clock: HostClock;
  /** A line to port 0. Without one, packets go in and out over the control link, and no NIC is tested. */
  wire?: PacketPort | undefined;
}

export interface Exchange {
  bytes: Buffer;
  sentUs: number;
  receivedUs: number;
}

export class Bench {
  readonly controller: Controller;
  readonly session: BoardSession;
  /** While set, takes the place of `nextArrival`. */
  onArrival: ((atUs: number) => void) | undefined;
  private problem = 'no answer';
  private arrivals: { bytes: Buffer; atUs: number }[] = [];

  constructor(readonly target: Target) {
    const settings = boardSettingsSchema.parse({
      ports: [{ address: `${BOARD}/24`, stamps: ['receive', 'transmit'] }],
      routes: [{ to: '0.0.0.0/0', via: TESTER }],
      toHostPerSecond: 65535,
    });
    const board = { ...settings, name: 'board', isTrial: true };
    const onEvent = (event: BoardEvent): void => {
      if (event.type !== 'up') this.problem = event.reason;
    };
    this.controller = new Controller(
      { ...z.object(serviceFields).parse({}), boards: [board] },
      { clock: target.clock, connect: () => target.control, onEvent },
    );
    this.session = this.controller.sessions[0]!;
    const arrive = (bytes: Uint8Array, atUs = target.clock.nowUs()): void => {
      if (this.onArrival) this.onArrival(atUs);
      else if (this.arrivals.length < MOST_ARRIVALS) this.arrivals.push({ bytes: Buffer.from(bytes), atUs });
    };
    if (target.wire) target.wire.listen(arrive);
    else this.session.link.onPacket = arrive;
  }

  get hello(): Hello {
    return this.session.hello!;
  }

  largestPacket(): number {
    return Math.min(this.hello.packetBytes, this.target.wire ? Infinity : IP_SAFE_BYTES);
  }

  async connect(): Promise<void> {
    if (!(await waitFor(this.target.clock, UP_SECONDS, () => this.session.up || undefined)))
      throw new HopstampError(`the board is not up: ${this.problem}`);
  }

  /** Puts the board's stored configuration back. */
  async close(): Promise<void> {
    if (this.session.up) await this.session.link.ask({ type: MESSAGE_TRIAL_CONFIGURATION });
    this.controller.stop();
  }

  send(packet: Buffer): void {
    if (this.target.wire) this.target.wire.send(packet);
    else this.session.link.request({ type: MESSAGE_TRIAL_PACKET, body: packet });
  }

  nextArrival(): Promise<{ bytes: Buffer; atUs: number } | undefined> {
    return waitFor(this.target.clock, ANSWER_SECONDS, () => this.arrivals.shift());
  }

  /** Undefined when nothing comes back. */
  async exchange(packet: Buffer): Promise<Exchange | undefined> {
    this.arrivals = [];
    const sentUs = this.target.clock.nowUs();
    this.send(packet);
    const arrival = await this.nextArrival();
    return arrival && { bytes: arrival.bytes, sentUs, receivedUs: arrival.atUs };
  }

  async counters(): Promise<Counters | undefined> {
    const outcome = await this.session.link.ask({ type: MESSAGE_COUNTERS });
    return outcome.kind === 'reply' ? readCounters(outcome.body) : undefined;
  }
}
