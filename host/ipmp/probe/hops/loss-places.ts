// Puts lost probes on the hop where they were lost.
//
// Each router counts the probes of the run that pass it. Between two replies, the probes that one router missed,
// less those that the router before it missed, were lost on the hop between the two.
import type { FlowCount } from '../../messages/flow-count';

export interface RowLoss {
  /** Null when some probe before the last reply may have been lost here, and may not. */
  lost: number | null;
  /** How many are known to have been. */
  lostAtLeast: number;
}

export interface CountedReply {
  sequence: number;
  /** Null for a path that is not kept. */
  path: number | null;
  /** For each record. */
  counts: readonly (FlowCount | undefined)[];
  /** An earlier probe came back after this one, so it is missing from some of these counts. */
  overtook: boolean;
}

interface Row {
  placed: number;
  inDoubt: boolean;
}

/** A router counts a late probe only within this many packet ids. */
const MOST_MADE_UP = 16;

export class LossPlaces {
  private readonly paths = new Map<number | null, Row[]>();
  private readonly lost = { inAll: 0, sinceBase: 0, sinceReply: 0 };
  private first: CountedReply | undefined;
  private last: CountedReply | undefined;
  /** The last reply whose counts were used. Until there is one, counts are taken from the start of the run. */
  private base: Pick<CountedReply, 'sequence' | 'counts'> | undefined;
  /** Probes have gone back to an earlier path, so a lost one may have taken any. */
  private pathsAlternate = false;

  /** At each point, the highest count of any reply so far. */
  private highest: (FlowCount | undefined)[] = [];
  private seesReordering = false;
  /** The sequence numbers of the last few that were lost before the last reply. */
  private recentlyLost: number[] = [];

  /** Call this or `addReply` for each probe, in the order sent. */
  addLost(): void {
    this.lost.inAll++;
    this.lost.sinceBase++;
    this.lost.sinceReply++;
  }

  addReply(reply: CountedReply): void {
    const { last, lost, paths } = this;
    const { path, counts } = reply;
    if (last?.path !== path) this.highest = [];
    const isOutOfOrder = this.noteOrder(reply);
    const isUsable = !isOutOfOrder && counts.some(Boolean);
    const isKnown = paths.has(path);
    if (!isKnown)
      paths.set(
        path,
        [...counts, undefined].map(() => ({ placed: 0, inDoubt: false })),
      );
    this.seesReordering ||= isOutOfOrder;
    const newlyLost = Array.from(
      { length: Math.min(lost.sinceReply, MOST_MADE_UP) },
      (_, i) => reply.sequence - 1 - i,
    );
    this.recentlyLost = [...this.recentlyLost, ...newlyLost].filter(
      (each) => reply.sequence - each <= MOST_MADE_UP,
    );
    this.first ??= reply;
    this.last = reply;
    lost.sinceReply = 0;
    if (last && (last.path !== path || path === null)) {
      this.pathsAlternate ||= isKnown;
      if (lost.sinceBase > 0)
        for (const row of [...paths.get(path)!, ...paths.get(last.path)!]) row.inDoubt = true;
    } else if (!isUsable) {
      return;
    } else if (path !== null) {
      this.place(reply, paths.get(path)!);
    }
    this.base = isUsable ? reply : { sequence: reply.sequence, counts: [] };
    lost.sinceBase = 0;
  }

  /** `strays` came home, but too late or damaged, and so count as lost without having vanished on the last hop. */
  rows(path: number, strays: { late: number; damaged: number }): RowLoss[] {
    const rows = this.paths.get(path) ?? [];
    const isWaiting = this.last?.path === path && this.lost.sinceBase > this.lost.sinceReply;
    const hasLoss = this.lost.inAll > this.lost.sinceReply;
    // Where probes overtake each other, one that is missing at a point may have passed it later, and been lost further on.
    const unsettled = this.seesReordering ? this.recentlyLost.length : 0;
    const allInDoubt = isWaiting || unsettled > 0 || (hasLoss && (this.pathsAlternate || strays.damaged > 0));
    return rows.map(({ placed, inDoubt }, i) => {
      const cameHome = i === rows.length - 1 ? strays.late + strays.damaged : 0;
      const lostAtLeast = this.pathsAlternate ? 0 : Math.max(0, placed - cameHome - unsettled);
      return { lost: allInDoubt || inDoubt ? null : lostAtLeast, lostAtLeast };
    });
  }

  /** Whether a probe passed any point ahead of an earlier one, or behind a later one. Its counts then mislead. */
  private noteOrder({ counts, overtook }: CountedReply): boolean {
    let isOutOfOrder = overtook;
    this.highest = counts.map((now, point) => {
      const before = this.highest[point];
      const isAhead =
        now && now.first === before?.first && ((before.count - now.count) & 0xffff) <= MOST_MADE_UP;
      isOutOfOrder ||= isAhead === true || now?.overtaken === true;
      return isAhead ? before : (now ?? before);
    });
    return isOutOfOrder;
  }

  /** How many probes since the base did not pass a point; undefined when its counts do not tell. */
  private missedAt(point: number, { sequence, counts }: CountedReply): number | undefined {
    const [now, before] = [counts[point], this.base?.counts[point]];
    if (!now) return undefined;
    const goesOn = this.base
      ? now.first === before?.first
      : !now.begunLate && now.first <= this.first!.sequence;
    if (!goesOn) return undefined;
    const passed = now.count - (before?.count ?? 0);
    const missed = ((sequence - (this.base?.sequence ?? -1) - passed + MOST_MADE_UP) & 0xffff) - MOST_MADE_UP;
    return missed <= this.lost.sinceBase && this.lost.sinceBase < 0xffff - MOST_MADE_UP ? missed : undefined;
  }

  private place(reply: CountedReply, rows: Row[]): void {
    const missed = [...reply.counts.map((_, point) => this.missedAt(point, reply)), this.lost.sinceBase];
    // A probe that was delayed at one point and lost at a later one moves from the one row to the other.
    const changes: { rows: Row[]; lost: number }[] = [];
    let [from, missedBefore] = [0, 0];
    missed.forEach((here, i) => {
      if (here === undefined) return;
      if (here !== missedBefore) changes.push({ rows: rows.slice(from, i + 1), lost: here - missedBefore });
      [from, missedBefore] = [i + 1, here];
    });
    if (changes.some((change) => change.rows[0]!.placed + change.lost < 0)) {
      for (const row of rows) row.inDoubt ||= this.lost.inAll > 0;
      return;
    }
    for (const change of changes) {
      if (change.rows.length === 1) change.rows[0]!.placed += change.lost;
      else for (const row of change.rows) row.inDoubt = true;
    }
  }
}
