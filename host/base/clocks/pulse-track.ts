// Ties one clock to a shared scale, at each pulse that both heard.
//
// The control link only tells which pulse an edge was. Between two ties a reading is interpolated, so its error is
// that of this clock's own two edges, plus its wander. The source's errors bend the scale itself, alike for every
// clock on it, and so drop out of a difference. Whatever is irregular ends the chain of ties, and readings outside
// a chain are not put on the scale at all.
import { GREATEST_RATE } from './clock-fit';
import type { ClockRun } from './clock-run';
import { EdgePlacer } from './pulse-edges';
import type { Edge, Knot, PlacedEdge, PulseFault, PulseSource, Scale } from './pulse-edges';
import { firstWhere } from './search';

interface Tie extends Edge {
  knot: Knot;
  /** Both ends timed it well. */
  isFine: boolean;
}

interface Chain {
  /** What ended the chain before. */
  cause: PulseFault;
  ties: Tie[];
}

export interface TiedTime {
  scale: Scale;
  scaleUs: number;
  /** In real time, and apart from the stamp's own error. */
  errorUs: number;
  /** How far the scale may be from the source's own clock. */
  offsetUs: number;
  /** Real microseconds in one of the scale's. */
  rate: number;
  rateError: number;
  /** How far the scale's rate against this clock may stray from a constant. */
  bend: number;
}

/** An edge takes time to rise and to travel: this allows for 20 m of wire. */
const WIRE_US = 0.1;
/** Ties count once there are this many in a row. The first is never used, since it may follow a false edge closely. */
const LEAST_TIES = 4;
/** A new tie is checked against the rate over this many. */
const CHECK_TIES = 16;
/** How long an edge waits for the source to report it. */
const SOURCE_PATIENCE_US = 6e6;
const SILENT_AFTER_GAPS = 3;

/** A run's wander allows for the fastest clock. Here the rate is known. */
function pace(
  run: ClockRun | undefined,
  atUs: number,
): { rate: number; rateError: number; wander: number } | undefined {
  if (!run) return { rate: 1, rateError: 0, wander: 0 };
  const fit = atUs <= run.mappedToUs ? run.fitAround(atUs) : undefined;
  if (!fit || !(fit.rateError > 0)) return undefined;
  const most = Math.min(fit.rate + fit.rateError, GREATEST_RATE);
  return { rate: fit.rate, rateError: fit.rateError, wander: run.wander * (most / GREATEST_RATE) ** 2 };
}

export class PulseTrack {
  readonly placer: EdgePlacer;
  /** Every edge up to this host time has been placed. */
  placedToUs = -Infinity;
  private readonly chains: Chain[] = [{ cause: 'starting', ties: [] }];
  private readonly pending: PlacedEdge[] = [];

  constructor(
    readonly run: ClockRun,
    private readonly source: PulseSource,
  ) {
    this.placer = new EdgePlacer(run);
  }

  /** Undefined while the clock is tied. */
  get fault(): PulseFault | undefined {
    return this.chain.ties.length >= LEAST_TIES ? undefined : this.chain.cause;
  }

  /** The newest reading that is on the scale, while the clock is tied. */
  get tiedToUs(): number | undefined {
    return this.fault ? undefined : this.chain.ties.findLast(({ isFine }) => isFine)?.boardUs;
  }

  private get chain(): Chain {
    return this.chains.at(-1)!;
  }

  /** Call after each sample of the run. `mappedToHostUs` is no later than the run's newest mapped reading. */
  hear(edges: readonly Edge[], followsLoss: boolean, mappedToHostUs: number): void {
    const { placer, pending, run, source } = this;
    placer.hear(edges, followsLoss);
    for (let edge = placer.next(); edge; edge = placer.next()) pending.push(edge);
    this.placedToUs = Math.max(this.placedToUs, mappedToHostUs);
    while (pending[0]) {
      const [edge] = pending;
      const knot = edge.fault ?? (edge.host ? source.knotFor(edge, edge.host) : 'doubt');
      if (!knot && run.mappedToUs - edge.boardUs < SOURCE_PATIENCE_US) return;
      pending.shift();
      if (typeof knot === 'object')
        this.add({
          boardUs: edge.boardUs,
          errorUs: edge.errorUs,
          knot,
          isFine: !edge.isCoarse && !knot.isCoarse,
        });
      else this.endChain(knot ?? 'source-away');
    }
    const quietGaps = (run.mappedToUs - (placer.recent.at(-1) ?? run.first).boardUs) / source.longestGapUs;
    if (quietGaps > SILENT_AFTER_GAPS) this.endChain('silent');
    else if (quietGaps > 1 && this.chain.ties.length > 0) this.endChain('missed');
  }

  map(boardUs: number): TiedTime | PulseFault {
    const at = this.chains.findLastIndex(({ ties }) => ties[0] && ties[0].boardUs <= boardUs);
    const { ties = [], cause = 'starting' } = this.chains[at] ?? {};
    let after = firstWhere(ties.length, (i) => ties[i]!.boardUs >= boardUs);
    if (after === ties.length) return this.chains[at + 1]?.cause ?? this.fault ?? 'source-away';
    let before = after - 1;
    while (before > 0 && !ties[before]!.isFine) before--;
    while (after < ties.length && !ties[after]!.isFine) after++;
    if (ties.length < LEAST_TIES || before < 1) return cause;
    if (after === ties.length) return this.chains[at + 1]?.cause ?? 'source-away';
    return this.between(ties.slice(before, after + 1), boardUs) ?? 'starting';
  }

  /** The scale's microseconds in one of this clock's, over the newest ties. Call while it is tied. */
  recentRate(): { rate: number; rateError: number } | undefined {
    const fine = this.chain.ties.slice(-2 * CHECK_TIES).filter(({ isFine }) => isFine);
    const [first, last] = [fine[0], fine.at(-1)];
    const own = last && pace(this.run, last.boardUs);
    if (!first || !own || first === last) return undefined;
    const spanUs = last.boardUs - first.boardUs;
    return {
      rate: (last.knot.scaleUs - first.knot.scaleUs) / spanUs,
      rateError: (slackOf(first) + slackOf(last)) / spanUs + 2 * own.wander,
    };
  }

  forgetBefore(boardUs: number): void {
    const { chains } = this;
    while (chains.length > 1 && chains[0]!.ties.at(-1)!.boardUs < boardUs) chains.shift();
    const { ties } = chains[0]!;
    if (ties.length > 2 * CHECK_TIES && ties[CHECK_TIES]!.boardUs < boardUs) ties.splice(0, CHECK_TIES - 2);
  }

  private between(ties: readonly Tie[], boardUs: number): TiedTime | undefined {
    const [from, to] = [ties[0]!, ties.at(-1)!];
    const { scale } = from.knot;
    const spanUs = to.boardUs - from.boardUs;
    const share = (boardUs - from.boardUs) / spanUs;
    const scaleUs = from.knot.scaleUs + share * (to.knot.scaleUs - from.knot.scaleUs);
    const [own, source] = [pace(this.run, boardUs), pace(scale.run, scaleUs)];
    if (!own || !source) return undefined;
    const knots = ties.map(({ knot }) => knot).filter(({ isCoarse }) => !isCoarse);
    const knotErrorUs = Math.max(...knots.map(({ errorUs }) => errorUs)) * (source.rate + source.rateError);
    const edgeErrorUs = (from.errorUs + share * (to.errorUs - from.errorUs)) * (own.rate + own.rateError);
    const sagUs = 2 * share * (1 - share) * spanUs;
    // Where this clock's edge was too coarse to use, the scale may bend at a knot that is not followed.
    const skippedUs = knots.length > 2 ? 2 * knotErrorUs + source.wander * sagUs * GREATEST_RATE : 0;
    const unevenness = (2 * knotErrorUs) / this.source.leastGapUs;
    return {
      scale,
      scaleUs,
      errorUs: edgeErrorUs + own.wander * sagUs + skippedUs + WIRE_US,
      offsetUs: knotErrorUs + source.wander * sagUs * GREATEST_RATE,
      rate: source.rate,
      rateError: source.rateError + unevenness,
      bend: own.wander + (source.wander + unevenness) * GREATEST_RATE,
    };
  }

  private add(tie: Tie): void {
    const fault = this.faultOf(tie);
    if (fault) this.endChain(fault);
    this.chain.ties.push(tie);
  }

  /** Why a tie cannot follow those before it. */
  private faultOf(tie: Tie): PulseFault | undefined {
    const { ties } = this.chain;
    const previous = ties.at(-1)?.knot;
    const { knot } = tie;
    if (!previous) return undefined;
    if (knot.scale !== previous.scale) return 'starting';
    const gapUs = knot.scaleUs - previous.scaleUs;
    if (knot.index <= previous.index || gapUs < this.source.leastGapUs) return 'extra';
    if (knot.index > previous.index + 1 || gapUs > this.source.longestGapUs) return 'missed';
    const recent = ties.slice(-CHECK_TIES);
    const fine = recent.filter(({ isFine }) => isFine);
    const known = fine.length >= 2 ? fine : recent;
    const [first, last] = [known[0]!, known.at(-1)!];
    if (first === last) return undefined;
    const aheadUs = tie.boardUs - last.boardUs;
    const share = aheadUs / (last.boardUs - first.boardUs);
    const expectedUs = last.knot.scaleUs + share * (last.knot.scaleUs - first.knot.scaleUs);
    const wander = this.run.wander + (knot.scale.run?.wander ?? 0);
    const slackUs =
      slackOf(tie) + slackOf(last) + share * (slackOf(first) + slackOf(last)) + 2 * wander * aheadUs;
    return Math.abs(knot.scaleUs - expectedUs) <= slackUs ? undefined : 'doubt';
  }

  private endChain(cause: PulseFault): void {
    if (this.fault) this.chains.pop();
    this.chains.push({ cause, ties: [] });
  }
}

function slackOf({ errorUs, knot }: Tie): number {
  return GREATEST_RATE * (errorUs + knot.errorUs) + WIRE_US;
}
