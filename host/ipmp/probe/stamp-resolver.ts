// Turns stamps into this host's time by sending Information Requests, a round at a time.
import type { Cancel, HostClock } from '../../../hal/host';
import { answersRequests } from '../messages/dialect';
import type { PathRecord } from '../messages/echo-reader';
import { readInfoReply } from '../messages/info-reply';
import { writeInfoRequest } from '../messages/info-request';
import { readPerformanceData } from '../messages/performance-data';
import { isUnicast } from '../../base/net/ipv4';
import type { IpPacket } from '../../base/net/ipv4';
import { ntpAt, ntpSpanUs } from '../../base/clocks/ntp';
import { recordErrorUs } from './hops/readings';
import type { StampTime } from './hops/readings';
import { StampAnswers, stampsToAsk } from './hops/stamp-answers';
import type { ProbeSettings } from './options';

/** What an interface's Information Replies said besides times. */
export interface InterfaceInfo {
  address: string;
  name?: string;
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
  /** The recent requests, by id. */
  requests: Map<number, { stamps: bigint[]; atUs: number }>;
  /** When the last request went, until an answer comes. */
  waitingSinceUs?: number | undefined;
}

const ROUND_US = 1e6;
/** Questions are put just after a reply, while the path is idle. This is how long they wait for one. */
const IDLE_WAIT_US = 300_000;
const GIVE_UP_US = 6e6;
const LONGEST_LATENCY_US = 12e6;
const KEPT_REQUESTS = 8;
/** With more stamps than this waiting, some are asked about and the rest lie between them. */
const STAMPS_PER_REQUEST = 14;
const MOST_SUBJECTS = 256;

export class StampResolver {
  readonly interfaces = new Map<string, InterfaceInfo>();
  /** How long answers have lately taken. Asking again sooner would only lengthen the queue on a slow line. */
  latencyUs = 0;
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
    if (last || dueInUs <= IDLE_WAIT_US) this.round(last);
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
    const nowUs = this.clock.nowUs();
    // A 1998 reply names no request. One that nothing waits for shows that a request was repeated too soon.
    const unnumbered = { stamps: [], atUs: subject?.waitingSinceUs ?? nowUs - 2 * this.latencyUs };
    const asked = reply.requestId === undefined ? unnumbered : subject?.requests.get(reply.requestId);
    if (!subject || !asked || packet.source !== (subject.proxy ?? subject.address)) return;
    subject.waitingSinceUs = undefined;
    this.latencyUs = Math.min(LONGEST_LATENCY_US, Math.max(nowUs - asked.atUs, 0.95 * this.latencyUs));
    const answers = new StampAnswers(reply, this.settings, this.clock);
    // Those that did not fit in the reply are asked about again.
    const refused = new Set<bigint>(asked.stamps.slice(0, reply.points.length || Infinity));
    if (
      reply.accuracyUs !== undefined &&
      (this.interfaces.size < MOST_SUBJECTS || this.interfaces.has(reply.address))
    ) {
      this.interfaces.set(reply.address, {
        address: reply.address,
        ...(answers.name !== undefined && { name: answers.name }),
        precisionBits: reply.precisionBits,
        overheadUs: reply.overheadUs === undefined ? null : Math.ceil(reply.overheadUs * 10) / 10,
        ...(this.settings.performanceData && { performance: readPerformanceData(reply.performance) }),
      });
    }
    this.settle(
      subject,
      ({ stamp, record }) => answers.timeOf(stamp, record) ?? (refused.has(stamp) ? null : undefined),
    );
  }

  /** `answer` gives a time, null for "never", or undefined for "not yet". */
  private settle(subject: Subject, answer: (question: Question) => StampTime | null | undefined): void {
    const answers = subject.questions.map((question) => ({ question, time: answer(question) }));
    subject.questions = answers.filter(({ time }) => time === undefined).map(({ question }) => question);
    for (const { question, time } of answers) if (time !== undefined) question.done(time ?? undefined);
  }

  private round(isLast = false): void {
    this.timer?.();
    this.timer = undefined;
    const nowUs = this.clock.nowUs();
    const giveUpUs = GIVE_UP_US + 4 * this.latencyUs;
    for (const [key, subject] of this.subjects) {
      this.settle(subject, ({ askedAtUs }) => (nowUs - askedAtUs > giveUpUs ? null : undefined));
      const isAwaited = nowUs - (subject.waitingSinceUs ?? -Infinity) < 1.5 * this.latencyUs;
      if (subject.questions.length === 0) this.subjects.delete(key);
      else if (isLast || !isAwaited) this.ask(subject);
    }
    if (this.subjects.size === 0) return;
    this.lastRoundUs = nowUs;
    this.timer = this.clock.after(ROUND_US + IDLE_WAIT_US, () => this.round());
  }

  private ask(subject: Subject): void {
    const { address, proxy, questions, requests } = subject;
    const { source, dialect, protocols, performanceData } = this.settings;
    const stamps = stampsToAsk(
      questions.map(({ stamp }) => stamp),
      STAMPS_PER_REQUEST - (performanceData ? 3 : 0),
    );
    const packetId = this.nextRequestId++ & 0xffff;
    const requestId = this.sourcePort * 65536 + packetId;
    subject.waitingSinceUs = this.clock.nowUs();
    requests.set(requestId, { stamps, atUs: subject.waitingSinceUs });
    if (requests.size > KEPT_REQUESTS) requests.delete(requests.keys().next().value!);
    const header = { source, destination: proxy ?? address, protocol: protocols[dialect] };
    const ids = { sourcePort: this.sourcePort, destinationPort: 0, packetId, requestId };
    this.send(
      writeInfoRequest(header, dialect, {
        address,
        proxy,
        stamps,
        wantsPerformance: performanceData,
        wantsNotes: true,
        ...ids,
      }),
    );
  }
}
