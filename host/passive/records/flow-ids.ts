// An exporter's flow IDs. Each lives for a while from when its flow was last defined, and is then used again.
import { FlowMap } from '../meter/flow';
import type { FlowKey } from '../meter/flow';

export interface ExportedFlow {
  key: FlowKey;
  id: number;
  definedSeconds: number;
  /** The round of resending in which it was last defined. */
  round: number;
  older: ExportedFlow | undefined;
  newer: ExportedFlow | undefined;
}

const MOST_FLOWS = 65_536;

export class FlowIds {
  private readonly flows = new FlowMap<ExportedFlow>();
  private size = 0;
  private oldest: ExportedFlow | undefined;
  private newest: ExportedFlow | undefined;

  constructor(
    private nextId: number,
    private readonly lastId: number,
    private readonly lifetimeSeconds: number,
  ) {}

  /** The flow's entry, which is new and in no round if it had none. Undefined when every ID is in use. */
  lookUp(key: FlowKey, nowSeconds: number): ExportedFlow | undefined {
    const known = this.flows.get(key);
    if (known) return known;
    const { oldest } = this;
    const expired = oldest && this.hasExpired(oldest, nowSeconds);
    if (!expired && this.nextId > this.lastId) return undefined;
    // A full table forgets its oldest flow. That ID is still alive at the collector, so it is not handed out again.
    if (oldest && (expired || this.size >= MOST_FLOWS)) {
      this.unlink(oldest);
      this.flows.delete(oldest);
      this.size--;
    }
    const id = expired ? oldest.id : this.nextId++;
    const flow = {
      key: key.slice(),
      id,
      definedSeconds: nowSeconds,
      round: -1,
      older: undefined,
      newer: undefined,
    };
    this.flows.add(flow);
    this.append(flow);
    this.size++;
    return flow;
  }

  /** Starts the ID's lifetime again. */
  noteDefined(flow: ExportedFlow, nowSeconds: number): void {
    flow.definedSeconds = nowSeconds;
    this.unlink(flow);
    this.append(flow);
  }

  /** Up to `most` living flows, the latest defined first. */
  *living(nowSeconds: number, most: number): Generator<ExportedFlow> {
    for (let flow = this.newest; flow && most-- > 0 && !this.hasExpired(flow, nowSeconds); flow = flow.older)
      yield flow;
  }

  private hasExpired(flow: ExportedFlow, nowSeconds: number): boolean {
    return nowSeconds - flow.definedSeconds > this.lifetimeSeconds;
  }

  private unlink({ older, newer }: ExportedFlow): void {
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
  }

  private append(flow: ExportedFlow): void {
    flow.older = this.newest;
    flow.newer = undefined;
    if (this.newest) this.newest.newer = flow;
    else this.oldest = flow;
    this.newest = flow;
  }
}
