// The collecting process of RFC 7011: messages in, data records out. It knows nothing of sockets or files.
import { DEFAULT_ENTERPRISE } from './elements';
import { MalformedMessage, RecordCursor, readMessage, readTemplates } from './message-reader';
import type { IpfixSet, Message } from './message-reader';
import { SequenceTracker } from './sequence';
import { FIRST_TEMPLATE_ID, OPTIONS_TEMPLATE_SET, TEMPLATE_SET } from './wire';
import type { Template } from './wire';

/** One observation domain of one transport session. */
export interface Source {
  readonly exporter: string;
  readonly domain: number;
}

export interface Session {
  /** Tells this session from every other that is open. */
  key: string;
  exporter: string;
  /** Over UDP, messages may repeat and withdrawals do not count. */
  datagrams: boolean;
}

export interface CollectorHooks {
  /** The cursor is valid only during the call. */
  onRecord(record: RecordCursor, source: Source, exportTime: number): void;
  /** Some of a source's records are missing, or are held until their template comes. */
  onMissing?(source: Source): void;
  /** Nothing more will come from this source. */
  onEnd?(source: Source): void;
  onProblem?(text: string): void;
}

export interface CollectorOptions {
  /** The enterprise number under which the per-packet draft's elements are read. */
  enterprise?: number;
  /** A UDP exporter that has been silent for this long loses its templates. */
  idleSeconds?: number;
}

export const DEFAULT_IDLE_SECONDS = 1800;
const MOST_SOURCES = 1024;
const MOST_TEMPLATES_A_SOURCE = 8192;
const MOST_FIELDS = 1 << 18;
const MOST_HELD_BYTES = 8 << 20;
/** What keeping a set costs beside its bytes. */
const HELD_SET_BYTES = 256;
const HOLD_SECONDS = 60;

interface SourceState extends Source {
  session: Session;
  templates: Map<number, Template>;
  fields: number;
  held: (IpfixSet & { exportTime: number; atSeconds: number })[];
  sequence: SequenceTracker;
  heardSeconds: number;
}

/** What a message would do, worked out before any of it is done. */
interface Plan {
  templates: Map<number, Template>;
  defined: number;
  data: (RecordCursor | IpfixSet)[];
  records: number | undefined;
  problems: string[];
}

function layoutOf({ scopeFields, fields }: Template): string {
  return `${scopeFields} ${fields.map(({ name, length }) => `${name}/${length}`).join()}`;
}

export class Collector {
  readonly stats = {
    messages: 0,
    templates: 0,
    records: 0,
    /** Records that sequence numbers show never came. */
    missingRecords: 0,
    malformedMessages: 0,
    repeatedMessages: 0,
    /** Messages that would have overfilled the table of templates. */
    refusedMessages: 0,
    setsWithoutTemplate: 0,
  };
  /** Messages that were neither malformed nor refused. */
  accepted = 0;
  /** The one heard from longest ago comes first. */
  private readonly sources = new Map<string, SourceState>();
  private fields = 0;
  private heldBytes = 0;

  constructor(
    private readonly hooks: CollectorHooks,
    private readonly options: CollectorOptions = {},
  ) {}

  get sourceCount(): number {
    return this.sources.size;
  }

  /** `atSeconds` is the time of arrival, on any steady clock. */
  receive(session: Session, bytes: Buffer, atSeconds = 0): void {
    this.stats.messages++;
    try {
      const message = readMessage(bytes);
      const source = this.sourceOf(session, message.domain, atSeconds);
      const plan = this.plan(source, message);
      if (session.datagrams && plan.records !== 0 && source.sequence.isRepeat(bytes))
        this.stats.repeatedMessages++;
      else if (this.adoptTemplates(source, plan)) this.deliver(source, message, plan);
    } catch (error) {
      if (!(error instanceof MalformedMessage)) throw error;
      this.discard(session, error.message);
    }
  }

  /** Counts and logs what a transport could not make a message of. */
  discard({ exporter }: Session, why: string): void {
    this.stats.malformedMessages++;
    this.hooks.onProblem?.(`${exporter}: discarded a message: ${why}`);
  }

  /** Ends one session, or all. */
  end(session?: Session): void {
    for (const [key, source] of this.sources)
      if (!session || source.session.key === session.key) this.forget(key, source);
  }

  /** Forgets silent UDP exporters, and sets that have waited too long for their template. */
  expire(nowSeconds: number): void {
    const { idleSeconds = DEFAULT_IDLE_SECONDS } = this.options;
    for (const [key, source] of this.sources) {
      if (source.session.datagrams && nowSeconds - source.heardSeconds > idleSeconds)
        this.forget(key, source);
      else this.dropHeld(source, nowSeconds - HOLD_SECONDS);
    }
  }

  private report(source: Source, text: string): void {
    this.hooks.onProblem?.(`${source.exporter}, domain ${source.domain}: ${text}`);
  }

  private sourceOf(session: Session, domain: number, atSeconds: number): SourceState {
    const key = `${domain} ${session.key}`;
    const source = this.sources.get(key) ?? {
      exporter: session.exporter,
      domain,
      session,
      templates: new Map<number, Template>(),
      fields: 0,
      held: [],
      sequence: new SequenceTracker(),
      heardSeconds: 0,
    };
    source.heardSeconds = atSeconds;
    this.sources.delete(key);
    if (this.sources.size >= MOST_SOURCES) {
      // One that never sent a template goes first, so that stray datagrams do not push out real exporters.
      const all = [...this.sources];
      const [oldKey, old] = all.find(([, { fields }]) => fields === 0) ?? all[0]!;
      this.report(old, `forgotten, since ${MOST_SOURCES} sources is the limit; use more collectors`);
      this.forget(oldKey, old);
    }
    this.sources.set(key, source);
    return source;
  }

  private forget(key: string, source: SourceState): void {
    this.dropHeld(source, Infinity);
    this.fields -= source.fields;
    this.sources.delete(key);
    this.hooks.onEnd?.(source);
  }

  private plan(source: SourceState, { sets }: Message): Plan {
    const plan: Plan = { templates: source.templates, defined: 0, data: [], records: 0, problems: [] };
    for (const set of sets) {
      if (set.id === TEMPLATE_SET || set.id === OPTIONS_TEMPLATE_SET) {
        if (plan.templates === source.templates) plan.templates = new Map(source.templates);
        for (const template of readTemplates(set, this.options.enterprise ?? DEFAULT_ENTERPRISE))
          planTemplate(plan, template, source.session);
      } else if (set.id < FIRST_TEMPLATE_ID)
        plan.problems.push(`skipped a set with the reserved ID ${set.id}`);
      else {
        const template = plan.templates.get(set.id);
        const cursor = template && new RecordCursor(template, set.body);
        const count = cursor?.count();
        plan.records = count === undefined || plan.records === undefined ? undefined : plan.records + count;
        plan.data.push(cursor ?? set);
      }
    }
    return plan;
  }

  private adoptTemplates(source: SourceState, { templates, defined }: Plan): boolean {
    if (templates === source.templates) return true;
    let fields = 0;
    for (const template of templates.values()) fields += template.fields.length;
    if (templates.size > MOST_TEMPLATES_A_SOURCE || this.fields + fields - source.fields > MOST_FIELDS) {
      this.stats.refusedMessages++;
      this.report(source, 'refused a message, since the table of templates is full; use more collectors');
      return false;
    }
    this.stats.templates += defined;
    this.fields += fields - source.fields;
    Object.assign(source, { templates, fields });
    return true;
  }

  private deliver(source: SourceState, { sequence, exportTime }: Message, plan: Plan): void {
    this.accepted++;
    for (const problem of plan.problems) this.report(source, problem);
    if (plan.defined > 0) this.releaseHeld(source);
    const arrival = source.sequence.arrive(sequence, plan.records);
    if ('missing' in arrival)
      this.stats.missingRecords = Math.max(0, this.stats.missingRecords + arrival.missing);
    if (arrival.kind === 'gap')
      this.report(source, `${arrival.missing} records are missing before ${sequence}`);
    if (arrival.kind === 'restart') this.report(source, `its sequence numbers went back to ${sequence}`);
    if (arrival.kind === 'gap' || arrival.kind === 'restart') this.hooks.onMissing?.(source);
    for (const set of plan.data) {
      if (set instanceof RecordCursor) this.emit(set, source, exportTime);
      else this.hold(source, set, exportTime);
    }
    // The set may have come ahead of its template within this message.
    if (plan.defined > 0 && plan.records === undefined) this.releaseHeld(source);
  }

  private emit(cursor: RecordCursor, source: Source, exportTime: number): void {
    while (cursor.next()) {
      this.stats.records++;
      this.hooks.onRecord(cursor, source, exportTime);
    }
  }

  private hold(source: SourceState, { id, body }: IpfixSet, exportTime: number): void {
    this.hooks.onMissing?.(source);
    if (this.heldBytes + body.length + HELD_SET_BYTES > MOST_HELD_BYTES) {
      this.giveUp(source, id);
      return;
    }
    this.heldBytes += body.length + HELD_SET_BYTES;
    source.held.push({ id, body: Buffer.from(body), exportTime, atSeconds: source.heardSeconds });
  }

  private releaseHeld(source: SourceState): void {
    source.held = source.held.filter(({ id, body, exportTime }) => {
      const template = source.templates.get(id);
      if (!template) return true;
      this.heldBytes -= body.length + HELD_SET_BYTES;
      try {
        const cursor = new RecordCursor(template, body);
        cursor.count();
        this.emit(cursor, source, exportTime);
      } catch (error) {
        if (!(error instanceof MalformedMessage)) throw error;
        this.discard(source.session, error.message);
      }
      return false;
    });
  }

  private dropHeld(source: SourceState, beforeSeconds: number): void {
    const kept = source.held.findIndex(({ atSeconds }) => atSeconds >= beforeSeconds);
    for (const { id, body } of source.held.splice(0, kept < 0 ? source.held.length : kept)) {
      this.heldBytes -= body.length + HELD_SET_BYTES;
      this.giveUp(source, id);
    }
  }

  private giveUp(source: Source, templateId: number): void {
    this.stats.setsWithoutTemplate++;
    this.report(source, `no template ${templateId} came for a data set; have the exporter resend templates`);
  }
}

function planTemplate(plan: Plan, template: Template, { datagrams }: Session): void {
  const { templates, problems } = plan;
  const { id } = template;
  const earlier = templates.get(id);
  if (template.fields.length > 0) {
    plan.defined++;
    if (earlier && layoutOf(earlier) === layoutOf(template)) return;
    if (earlier && !datagrams) problems.push(`template ${id} changed without being withdrawn`);
    templates.set(id, template);
  } else if (datagrams) problems.push('ignored a template withdrawal, which UDP does not allow');
  else if (id < FIRST_TEMPLATE_ID) {
    for (const each of templates.values())
      if (each.scopeFields > 0 === (id === OPTIONS_TEMPLATE_SET)) templates.delete(each.id);
  } else if (!templates.delete(id)) problems.push(`template ${id} was withdrawn, but never defined`);
}
