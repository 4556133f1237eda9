// Keeps one board greeted, configured and sampled, through restarts and pulled cables.
import * as wire from '../../../firmware/wire/control';
import type { ByteStream, Cancel, HostClock } from '../../../hal/host';
import type { BoardSettings } from '../board/board-settings';
import { crcOf } from '../../base/net/crc32';
import { ntpAt } from '../../base/clocks/ntp';
import { boardImage } from '../board/board-image';
import type { Network } from '../board/board-image';
import { GREATEST_RATE } from '../../base/clocks/clock-fit';
import { PULSE_FAULT_TEXTS } from '../../base/clocks/pulse-edges';
import type { PulseFault, PulseSource } from '../../base/clocks/pulse-edges';
import { ClockHistory, LONGEST_PULSE_WAIT_US } from './clock-history';
import type { ServiceSettings } from './config';
import { ControlLink } from '../board/control-link';
import type { Outcome, Reply } from '../board/control-link';
import { readCounters } from '../board/counters';
import type { Counters } from '../board/counters';
import { readClockReply, readHello, wordsToBytes } from '../board/messages';
import type { ClockReply, Hello } from '../board/messages';
import { pulseRoleOf } from '../board/pulse-setting';
import type { PulseSetting } from '../board/pulse-setting';
import { MappingWaiters } from './mapping-waiters';
import { realTimeMessage } from './real-time-message';

export type BoardEvent =
  | { type: 'up'; board: string; hello: Hello; restarted: boolean }
  | { type: 'down' | 'problem'; board: string; reason: string };

export interface SessionBoard extends BoardSettings {
  name: string;
  wanderPpm?: number | undefined;
  /** The board is not to store these settings. */
  isTrial?: boolean;
}

const RETRY_US = 500_000;
const MISSES_BEFORE_DOWN = 4;
/** The first samples of a connection are taken quickly, so that stamps can be mapped within a second. */
const QUICK_SAMPLES = 32;
const QUICK_INTERVAL_US = 20_000;
/** A UART works with its rate up to this far off, and reports a byte half a bit before its end. */
const BAUD_TOLERANCE = 0.04;
/** The host's own clock is slewed too, so no board is taken to be steadier than this. */
const LEAST_WANDER_PPM = 1;
const COUNTERS_FRESH_US = 1e6;
const REAL_TIME_INTERVAL_US = 1e6;
/** A fault of the pulse wire is reported at most this often. */
const PULSE_REPORT_US = 60e6;

/** Why these settings cannot run on this firmware. */
function mismatch(board: BoardSettings, hello: Hello): string | undefined {
  if (board.ports.length > hello.ports) {
    return `it has ${hello.ports} ports, and the configuration ${board.ports.length}; remove some, or flash more`;
  }
  if (board.ports.some(({ mtu = 0 }) => mtu > hello.packetBytes)) {
    return `its firmware takes packets of ${hello.packetBytes} bytes; lower "mtu", or flash a larger one`;
  }
  const needs = {
    rules: board.rules.length > 0 ? wire.CAN_RULES : 0,
    reflector: board.reflector ? wire.CAN_REFLECT : 0,
    meter: board.meter ? wire.CAN_METER : 0,
  };
  const lacking = Object.entries(needs).find(([, capability]) => capability & ~hello.capabilities)?.[0];
  return (
    lacking && `its firmware was built without "${lacking}"; remove that key, or flash with --with ${lacking}`
  );
}

export class BoardSession {
  readonly link: ControlLink;
  readonly history: ClockHistory;
  up = false;
  hello: Hello | undefined;
  private lastProblem: string | undefined;
  private timer: Cancel | undefined;
  private earlier: Reply | undefined;
  private sampled = 0;
  private misses = 0;
  private realTimeSentUs = -Infinity;
  private wantedEdge = 0;
  private pulseReport: { fault: PulseFault | undefined; atUs: number } = {
    fault: undefined,
    atUs: -Infinity,
  };
  private readonly waiters: MappingWaiters;
  private counters: { atUs: number; value: Counters } | undefined;
  private counterReaders: ((counters: Counters | undefined) => void)[] = [];

  constructor(
    public board: SessionBoard,
    private readonly service: ServiceSettings & Network & { pulse?: PulseSetting },
    stream: ByteStream,
    private readonly clock: HostClock,
    private readonly onEvent: (event: BoardEvent) => void,
    private readonly pulses?: PulseSource,
  ) {
    this.waiters = new MappingWaiters(clock);
    this.link = new ControlLink(stream, clock);
    this.history = new ClockHistory(service.historySeconds * 1e6);
    this.timer = clock.after(0, () => this.greet());
  }

  /** Undefined where there is no pulse wire, or the board is down. */
  get pulseState(): 'tied' | PulseFault | undefined {
    const { pulses, track } = this.history;
    if (!this.up || !pulses) return undefined;
    return pulses === 'no-pin' ? pulses : track ? (track.fault ?? 'tied') : 'starting';
  }

  stop(): void {
    this.timer?.();
    this.link.close();
    this.waiters.abandon();
  }

  /** Gives the board new settings: at once if it is up, and otherwise when it is next greeted. */
  reconfigure(board: SessionBoard): void {
    this.board = board;
    if (!this.up) return;
    this.link.request({
      type: wire.MESSAGE_CONFIGURE,
      body: this.imageFor(this.hello!),
      done: ({ kind }) => {
        if (kind !== 'reply') this.report('problem', 'it did not take the new configuration');
      },
    });
  }

  sendPacket(packet: Uint8Array): void {
    if (this.up) this.link.request({ type: wire.MESSAGE_SEND_PACKET, body: packet });
  }

  drainMeter(wanted: number | undefined, done: (reply: Reply | undefined) => void): void {
    this.link.request({
      type: wire.MESSAGE_DRAIN_METER,
      body: wordsToBytes(wanted === undefined ? [] : [wanted]),
      done: (outcome) => done(outcome.kind === 'reply' ? outcome : undefined),
    });
  }

  /**
   * Calls `done(true)` once the stamp of any event up to this moment can be mapped, which also shows that the
   * board has not restarted unnoticed. Calls `done(false)` when the board stays silent.
   */
  whenMapped(done: (confirmed: boolean) => void): void {
    // On a slow line each sample may queue behind a long message.
    const sampleUs = 1e6 / this.service.samplesPerSecond + this.link.longestMessageUs;
    if (this.up) this.waiters.add(done, 2e6 + 3 * sampleUs + (this.pulses ? LONGEST_PULSE_WAIT_US : 0));
    else done(false);
  }

  /** The board's counters, at most a second old; undefined when it does not answer. */
  readCounters(done: (counters: Counters | undefined) => void): void {
    if (!this.up) done(undefined);
    else if (this.counters && this.clock.nowUs() - this.counters.atUs < COUNTERS_FRESH_US)
      done(this.counters.value);
    else if (this.counterReaders.push(done) === 1) {
      this.link.request({
        type: wire.MESSAGE_COUNTERS,
        done: (outcome) => {
          this.counters =
            outcome.kind === 'reply'
              ? { atUs: outcome.receivedUs, value: readCounters(outcome.body) }
              : undefined;
          for (const reader of this.counterReaders.splice(0)) reader(this.counters?.value);
        },
      });
    }
  }

  private imageFor({ packetBytes }: Hello): Buffer {
    const pulse = pulseRoleOf(this.board.name, this.service.pulse);
    return boardImage({ ...this.board, pulse }, this.service, packetBytes);
  }

  private report(type: 'down' | 'problem', reason: string): void {
    if (reason !== this.lastProblem) this.onEvent({ type, board: this.board.name, reason });
    this.lastProblem = reason;
  }

  private startOver(reason: string): void {
    this.report(this.up ? 'down' : 'problem', reason);
    this.up = false;
    this.link.flush();
    this.timer = this.clock.after(RETRY_US, () => this.greet());
  }

  /** One step of the greeting. Any failure starts it over. */
  private ask(type: number, body: Uint8Array, next: (reply: Reply) => void): void {
    const done = (outcome: Outcome): void => {
      if (outcome.kind === 'reply') next(outcome);
      else if (outcome.kind === 'silence')
        this.startOver('no answer; check the cable, the baud rate and that it is flashed');
      else if (outcome.reason === wire.REFUSED_VERSION)
        this.startOver('its firmware is newer; upgrade hopstamp');
      else this.startOver('it refused its configuration; flash it with this release');
    };
    this.link.request({ type, body, done });
  }

  private greet(): void {
    this.ask(wire.MESSAGE_HELLO, new Uint8Array(0), ({ body }) => {
      const hello = readHello(body);
      const problem = hello ? mismatch(this.board, hello) : 'its hello is too short; flash it again';
      if (hello && problem === undefined) this.setEpoch(hello);
      else this.startOver(problem!);
    });
  }

  private setEpoch(hello: Hello): void {
    const { history, clock } = this;
    this.link.baud = hello.controlBaud;
    history.pulses = this.pulses && (hello.capabilities & wire.CAN_PULSE ? this.pulses : 'no-pin');
    if (history.knows(hello)) {
      this.configure(hello, false);
      return;
    }
    const begin = (epoch: number): void => {
      const wanderPpm = Math.max(this.board.wanderPpm ?? hello.wanderPpm, LEAST_WANDER_PPM);
      history.beginBoot(hello, epoch, wanderPpm, clock.nowUs());
      this.configure(hello, this.hello !== undefined);
    };
    if (hello.epoch !== undefined) {
      begin(hello.epoch);
      return;
    }
    // Stamps that claim to be UTC must stay as they are, and a restart does not repeat them.
    const keepsUtc = this.board.timestampType.endsWith('utc');
    const epoch = keepsUtc
      ? 0
      : history.chooseEpoch(hello, clock.nowUs(), Number(ntpAt(clock, clock.nowUs()) >> 32n));
    this.ask(wire.MESSAGE_EPOCH, wordsToBytes([hello.bootId >>> 16, hello.bootId & 0xffff, epoch]), () =>
      begin(epoch),
    );
  }

  private configure(hello: Hello, restarted: boolean): void {
    const image = this.imageFor(hello);
    const ready = (): void => {
      this.hello = hello;
      this.up = true;
      this.lastProblem = this.earlier = this.counters = undefined;
      this.sampled = this.misses = 0;
      this.onEvent({ type: 'up', board: this.board.name, hello, restarted });
      this.sample();
    };
    if (crcOf(image) === hello.configCrc) ready();
    else
      this.ask(this.board.isTrial ? wire.MESSAGE_TRIAL_CONFIGURATION : wire.MESSAGE_CONFIGURE, image, ready);
  }

  private sample(): void {
    const done = (outcome: Outcome): void => {
      if (outcome.kind === 'refused') {
        this.startOver('it restarted');
        return;
      }
      this.misses = outcome.kind === 'reply' ? 0 : this.misses + 1;
      if (this.misses >= MISSES_BEFORE_DOWN) {
        this.startOver('it stopped answering');
        return;
      }
      if (outcome.kind === 'reply') this.takeSample(outcome);
      // An uneven interval keeps samples from locking on to a USB frame or a board's polling.
      const unevenness = 0.75 + ((this.sampled * 0.618034) % 1) / 2;
      const intervalUs =
        this.sampled < QUICK_SAMPLES ? QUICK_INTERVAL_US : 1e6 / this.service.samplesPerSecond;
      this.timer = this.clock.after(intervalUs * unevenness, () => this.sample());
    };
    const body = wordsToBytes(typeof this.history.pulses === 'object' ? [this.wantedEdge] : []);
    this.link.request({ type: wire.MESSAGE_CLOCK, body, tries: 1, done });
  }

  private sendRealTime(): void {
    const nowUs = this.clock.nowUs();
    if (nowUs - this.realTimeSentUs < REAL_TIME_INTERVAL_US) return;
    const body = realTimeMessage(this.history, this.clock, this.service.hostClockErrorUs);
    if (!body) return;
    this.realTimeSentUs = nowUs;
    this.link.request({ type: wire.MESSAGE_REAL_TIME, body, tries: 1 });
  }

  private takeEdges({ edges }: ClockReply, mappedToHostUs: number): void {
    const { history, pulseReport } = this;
    if (edges) {
      const heard = edges.list.map(({ time, accuracy }) => ({
        boardUs: history.boardUs(time),
        errorUs: 2 ** -accuracy * 1e6,
      }));
      history.track?.hear(heard, edges.first !== this.wantedEdge, mappedToHostUs);
      this.wantedEdge = (edges.first + heard.length) & 0xffff;
    }
    const fault = this.pulseState;
    const nowUs = this.clock.nowUs();
    if (fault === 'tied') pulseReport.fault = undefined;
    if (!fault || fault === 'tied' || fault === 'starting' || fault === pulseReport.fault) return;
    // One missed pulse must not hide that the wire has been cut.
    const isWorse = fault === 'silent' && pulseReport.fault === 'missed';
    if (!isWorse && nowUs - pulseReport.atUs < PULSE_REPORT_US) return;
    this.pulseReport = { fault, atUs: nowUs };
    const reason = `its times fall back to the control link's bound: ${PULSE_FAULT_TEXTS[fault]}`;
    this.onEvent({ type: 'problem', board: this.board.name, reason });
  }

  private takeSample(reply: Reply): void {
    const times = readClockReply(reply.body);
    if (!times) return;
    const { controlBaud, clockBits } = this.hello!;
    const bitUs = controlBaud > 0 ? 1e6 / controlBaud : 0;
    const wireUs = (bytes: number): number => bytes * 10 * bitUs;
    const slackUs = (bytes: number): number =>
      wireUs(bytes) * BAUD_TOLERANCE + bitUs / 2 + 2 ** -clockBits * 1e6 * GREATEST_RATE;
    const earlier = this.earlier?.sequence === times.earlierSequence ? this.earlier : undefined;
    // The frame's opening END is not in `receivedBytes`.
    const earlierBytes = (earlier?.receivedBytes ?? 0) + 1;
    this.history.add({
      floor: {
        boardUs: this.history.boardUs(times.received),
        hostUs: reply.sentUs + wireUs(reply.sentBytes),
        slackUs: slackUs(reply.sentBytes),
      },
      ceiling: earlier && {
        boardUs: this.history.boardUs(times.earlierSent),
        hostUs: earlier.receivedUs - wireUs(earlierBytes),
        slackUs: slackUs(earlierBytes),
      },
      // A lost reply took its figure with it.
      stampErrorUs: 2 ** -(earlier || this.sampled === 0 ? times.recentAccuracy : times.worstAccuracy) * 1e6,
    });
    this.earlier = reply;
    if (this.pulses) this.takeEdges(times, earlier?.sentUs ?? -Infinity);
    if (this.board.reflector) this.sendRealTime();
    this.sampled++;
    if (earlier && !this.waiters.isEmpty)
      this.waiters.confirmUpTo(earlier.sentUs - this.history.stampLeadUs());
  }
}
