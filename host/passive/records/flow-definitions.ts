// A collector's side of flow IDs: the properties that options records define, for packet records to point to.
import type { Source } from '../ipfix/collector';
import type { FlowKey } from '../meter/flow';

/** Two generations of this many are kept, for all exporters together. */
const GENERATION = 131_072;

interface Definition {
  key: FlowKey;
  definedSeconds: number;
}

export class FlowDefinitions {
  private newer = new Map<Source, Map<number, Definition>>();
  private older = new Map<Source, Map<number, Definition>>();
  private added = 0;

  constructor(private readonly lifetimeSeconds: number) {}

  /** A scope that a definition lacks is undefined. */
  define(
    source: Source,
    templateId: number | undefined,
    flowId: number | undefined,
    definition: Definition,
  ): void {
    if (this.added >= GENERATION)
      [this.older, this.newer, this.added] = [this.newer, new Map() as typeof this.newer, 0];
    const flows = this.newer.get(source) ?? new Map<number, Definition>();
    this.newer.set(source, flows);
    this.added -= flows.size - flows.set(keyOf(templateId, flowId), definition).size;
  }

  /** The narrowest scope that fits is used. */
  find(
    source: Source,
    templateId: number,
    flowId: number | undefined,
    nowSeconds: number,
  ): FlowKey | 'unknown' | 'expired' {
    const found =
      this.get(source, keyOf(templateId, flowId)) ??
      this.get(source, keyOf(undefined, flowId)) ??
      this.get(source, keyOf(templateId, undefined));
    if (!found) return 'unknown';
    return nowSeconds - found.definedSeconds > this.lifetimeSeconds ? 'expired' : found.key;
  }

  forget(source: Source): void {
    this.added -= this.newer.get(source)?.size ?? 0;
    this.newer.delete(source);
    this.older.delete(source);
  }

  private get(source: Source, key: number): Definition | undefined {
    return this.newer.get(source)?.get(key) ?? this.older.get(source)?.get(key);
  }
}

/** The draft's flow IDs have 32 bits. The usual key, of a flow ID alone, stays a small integer. */
function keyOf(templateId: number | undefined, flowId: number | undefined): number {
  return flowId === undefined ? -1 - (templateId ?? 0) : (templateId ?? 0) * 2 ** 32 + (flowId >>> 0);
}
