/** Allows `perSecond` events on average, and as many at once. */
export class TokenBucket {
  private tokens: number;
  private filledAtUs = -Infinity;

  constructor(private readonly perSecond: number) {
    this.tokens = perSecond;
  }

  take(nowUs: number): boolean {
    this.tokens = Math.min(this.perSecond, this.tokens + ((nowUs - this.filledAtUs) / 1e6) * this.perSecond);
    this.filledAtUs = nowUs;
    if (!(this.tokens >= 1)) return false;
    this.tokens--;
    return true;
  }
}

/** The least recently seen source is forgotten beyond this. */
const MOST_SOURCES = 1024;

/** A limit for each source under a limit for all. A source over its own limit uses none of the shared one. */
export class SourceLimiter {
  private readonly overall: TokenBucket;
  private readonly sources = new Map<string, TokenBucket>();
  private latest: string | undefined;

  constructor(
    private readonly perSource: number,
    overall: number,
  ) {
    this.overall = new TokenBucket(overall);
  }

  allows(source: string, nowUs: number): boolean {
    const bucket = this.sources.get(source) ?? new TokenBucket(this.perSource);
    if (source !== this.latest) {
      this.latest = source;
      this.sources.delete(source);
      this.sources.set(source, bucket);
    }
    if (this.sources.size > MOST_SOURCES) this.sources.delete(this.sources.keys().next().value!);
    return bucket.take(nowUs) && this.overall.take(nowUs);
  }
}
