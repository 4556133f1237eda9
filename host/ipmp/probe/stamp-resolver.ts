// Turns stamps into this host's time by sending Information Requests, a round at a time.
import type { Cancel, HostClock } from '../../../hal/host';
import { STAMP_BITS, answersRequests } from '../messages/dialect';
import type { PathRecord } from '../messages/echo-reader';
import { readInfoReply } from '../messages/info-reply';
import type { InfoReply } from '../messages/info-reply';
import { writeInfoRequest } from '../messages/info-request';
import { readPerformanceData } from '../messages/performance-data';
import { isUnicast } from '../../base/net/ipv4';
import type { IpPacket } from '../../base/net/ipv4';
import { hostUsAt, ntpAt, ntpSpanUs } from '../../base/clocks/ntp';
import type { ProbeSettings } from './options';

export interface StampTime {
  hostUs: number;
  errorUs: number;
}

/** What an interface's Information Replies said besides times. */
export interface InterfaceInfo {
  address: string;
  precisionBits: number;
  overheadUs: number | null;
  performance?: Record<string, number>;
}

interface Question {
  record: PathRecord;
  stamp: bigint;
  askedAtUs: number;
  done: (time: StampTime | undefined) => void;
}

interface Subject {
  address: string;
  proxy: string | undefined;
  questions: Question[];
  /** The stamps in each recent request, by request id. */
  requests: Map<number, Set<bigint>>;
}

const ROUND_US = 1e6;
/** Questions are put just after a reply, while the path is idle. This is how long they wait for one. */
const IDLE_WAIT_US = 300_000;
const GIVE_UP_US = 6e6;
/** With more stamps than this waiting, some are asked about and the rest lie between them. */
const STAMPS_PER_REQUEST = 20;
const WIDEST_2003_GAP_US = 1e6;
const MOST_SUBJECTS = 256;

function recordErrorUs({ accuracy }: PathRecord): number {
  return accuracy === undefined ? 0 : 2 ** -accuracy * 1e6;
}

function spreadOver<T>(items: readonly T[], most: number): T[] {
  if (items.length <= most) return [...items];
  return Array.from({ length: most }, (_, i) => items[Math.round((i * (items.length - 1)) / (most - 1))]!);
}

export class StampResolver {
  readonly interfaces = new Map<string, InterfaceInfo>();
  private readonly subjects = new Map<string, Subject>();
  private lastRoundUs = -Infinity;
  private timer: Cancel | undefined;
  private nextRequestId = 1;

  constructor(
    private readonly settings: ProbeSettings,
    private readonly sourcePort: number,
    private readonly clock: HostClock,
    private readonly send: (packet: Buffer) => void,
  ) {}

  /** Calls `done` once: with undefined when the stamp cannot be mapped. */
  resolve(record: PathRecord, done: (time: StampTime | undefined) => void): void {
    const { address, proxy, stamp, addressType } = record;
    const key = `${address} ${proxy ?? ''}`;
    const answers = answersRequests(addressType) && isUnicast(proxy ?? address);
    if (stamp !== undefined && !answers && record.timestampType === 'utc') {
      const nowUs = this.clock.nowUs();
      done({
        hostUs: nowUs + ntpSpanUs(stamp, ntpAt(this.clock, nowUs), 48),
        errorUs: recordErrorUs(record),
      });
    } else if (
      stamp === undefined ||
      !answers ||
      (!this.subjects.has(key) && this.subjects.size >= MOST_SUBJECTS)
    ) {
      done(undefined);
    } else {
      const subject: Subject = this.subjects.get(key) ?? {
        address,
        proxy,
        questions: [],
        requests: new Map(),
      };
      this.subjects.set(key, subject);
      subject.questions.push({ record, stamp, askedAtUs: this.clock.nowUs(), done });
    }
  }

  /** Call when no probe is about to use the path. With `last`, nothing is gained by waiting for more stamps. */
  pathIsIdle(last = false): void {
    const dueInUs = this.lastRoundUs + ROUND_US - this.clock.nowUs();
    if (last || dueInUs <= IDLE_WAIT_US) this.round();
    else if (this.subjects.size > 0)
      this.timer ??= this.clock.after(dueInUs + IDLE_WAIT_US, () => this.round());
  }

  stop(): void {
    this.timer?.();
    for (const subject of this.subjects.values()) this.settle(subject, () => null);
  }

  handle(packet: IpPacket): void {
    const reply = readInfoReply(packet.bytes, this.settings.dialect);
    if (!reply) return;
    const subject =
      this.subjects.get(`${reply.address} ${packet.source}`) ?? this.subjects.get(`${reply.address} `);
    const asked = reply.requestId === undefined ? new Set<bigint>() : subject?.requests.get(reply.requestId);
    if (!subject || !asked || packet.source !== (subject.proxy ?? subject.address)) return;
    if (
      reply.accuracyUs !== undefined &&
      (this.interfaces.size < MOST_SUBJECTS || this.interfaces.has(reply.address))
    ) {
      this.interfaces.set(reply.address, {
        address: reply.address,
        precisionBits: reply.precisionBits,
        overheadUs: reply.overheadUs === undefined ? null : Math.ceil(reply.overheadUs * 10) / 10,
        ...(this.settings.performanceData && { performance: readPerformanceData(reply.performance) }),
      });
    }
    this.settle(
      subject,
      (question) => this.timeOf(question, reply) ?? (asked.has(question.stamp) ? null : undefined),
    );
  }

  /** `answer` gives a time, null for "never", or undefined for "not yet". */
  private settle(subject: Subject, answer: (question: Question) => StampTime | null | undefined): void {
    const answers = subject.questions.map((question) => ({ question, time: answer(question) }));
    subject.questions = answers.filter(({ time }) => time === undefined).map(({ question }) => question);
    for (const { question, time } of answers) if (time !== undefined) question.done(time ?? undefined);
  }

  private timeOf({ stamp, record }: Question, { points, accuracyUs }: InfoReply): StampTime | undefined {
    if (accuracyUs === undefined) return undefined;
    const bits = STAMP_BITS[this.settings.dialect];
    let before = { real: 0n, awayUs: Infinity };
    let after = before;
    for (const { real, reported } of points) {
      const awayUs = ntpSpanUs(stamp, reported, bits);
      if (awayUs >= 0 && awayUs < before.awayUs) before = { real, awayUs };
      if (awayUs <= 0 && -awayUs < after.awayUs) after = { real, awayUs: -awayUs };
    }
    const gapUs = before.awayUs + after.awayUs;
    // Points that were asked for one by one may have a restart between them, unless they are close.
    if (before.real === 0n || after.real === 0n || (bits < 64 && gapUs > WIDEST_2003_GAP_US))
      return undefined;
    const betweenUs = gapUs === 0 ? 0 : (ntpSpanUs(after.real, before.real) * before.awayUs) / gapUs;
    return {
      hostUs: hostUsAt(this.clock, before.real) + betweenUs,
      errorUs: Math.max(accuracyUs, recordErrorUs(record)),
    };
  }

  private round(): void {
    this.timer?.();
    this.timer = undefined;
    const nowUs = this.clock.nowUs();
    for (const [key, subject] of this.subjects) {
      this.settle(subject, ({ askedAtUs }) => (nowUs - askedAtUs > GIVE_UP_US ? null : undefined));
      if (subject.questions.length === 0) this.subjects.delete(key);
      else this.ask(subject);
    }
    if (this.subjects.size === 0) return;
    this.lastRoundUs = nowUs;
    this.timer = this.clock.after(ROUND_US + IDLE_WAIT_US, () => this.round());
  }

  private ask({ address, proxy, questions, requests }: Subject): void {
    const { source, dialect, protocols, performanceData } = this.settings;
    const stamps = spreadOver(questions, STAMPS_PER_REQUEST).map(({ stamp }) => stamp);
    const packetId = this.nextRequestId++ & 0xffff;
    const requestId = this.sourcePort * 65536 + packetId;
    requests.set(requestId, new Set(stamps));
    if (requests.size > GIVE_UP_US / ROUND_US + 2) requests.delete(requests.keys().next().value!);
    const header = { source, destination: proxy ?? address, protocol: protocols[dialect] };
    const ids = { sourcePort: this.sourcePort, destinationPort: 0, packetId, requestId };
    this.send(
      writeInfoRequest(header, dialect, {
        address,
        proxy,
        stamps,
        wantsPerformance: performanceData,
        ...ids,
      }),
    );
  }
}
