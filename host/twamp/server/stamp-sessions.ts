// What a stateful STAMP reflector remembers. No message starts or ends a session, so silence has to end it.
import { Quota } from './quota';
import type { ServerSettings } from './server-options';

/** In a full table, a session that has been silent this long makes room. */
const CROWDED_SILENCE_US = 60e6;
const SWEEP_US = 1e6;

export interface StampSession {
  readonly sender: string;
  heardUs: number;
  /** Probes received. Each gets a reply, so this is the next reply's number too. */
  count: number;
  /** When the last reply left. The kernel's time replaces the program's, where there is one. */
  lastSentUs: number | undefined;
  /** Under which the kernel will report that time. */
  tag: number | undefined;
}

export class StampSessions {
  private readonly sessions = new Map<string, StampSession>();
  private readonly quota: Quota;
  private readonly silenceUs: number;
  private sweepDueUs = -Infinity;

  constructor({ maxSessions, refwaitSeconds }: ServerSettings) {
    this.quota = new Quota(maxSessions);
    this.silenceUs = refwaitSeconds * 1e6;
  }

  /** Undefined if there is no room for a new one. */
  sessionFor(key: string, sender: string, nowUs: number): StampSession | undefined {
    let session = this.sessions.get(key);
    if (!session && !this.makeRoom(sender, nowUs)) return undefined;
    if (!session || nowUs - session.heardUs > this.silenceUs) {
      session = { sender, heardUs: nowUs, count: 0, lastSentUs: undefined, tag: undefined };
      this.sessions.set(key, session);
    }
    session.heardUs = nowUs;
    return session;
  }

  private makeRoom(sender: string, nowUs: number): boolean {
    if (this.quota.take(sender)) return true;
    if (nowUs < this.sweepDueUs) return false;
    this.sweepDueUs = nowUs + SWEEP_US;
    for (const [key, session] of this.sessions) {
      if (nowUs - session.heardUs <= Math.min(this.silenceUs, CROWDED_SILENCE_US)) continue;
      this.sessions.delete(key);
      this.quota.release(session.sender);
    }
    return this.quota.take(sender);
  }
}
