// What a reader must know before trusting a run's figures.
// A summary's `warnings` say what went wrong, and its `caveats` say what the figures rest on. Both are lists of sentences.
import { clockCaveat } from '../../ipmp/probe/clock-caveat';
import { markup } from './html';
import type { Html } from './html';

type Summary = Record<string, unknown>;

function sentencesIn(list: unknown): string[] {
  return Array.isArray(list) ? list.filter((each) => typeof each === 'string') : [];
}

/** Results that were saved without `caveats` still hold the facts behind them. */
function impliedCaveats({ kind, clock, errorUs, rttUs, delayUs, reverse, caveats }: Summary): string[] {
  const { synchronised, errorUs: allowedUs, method } = (clock ?? {}) as Summary;
  if (kind === 'probe' && typeof synchronised === 'boolean' && typeof allowedUs === 'number')
    return [clockCaveat({ synchronised, errorUs: allowedUs })];
  if (caveats !== undefined || errorUs !== null) return [];
  if (kind === 'twamp' && rttUs)
    return ['the two clocks are not synchronised, so each one-way delay includes the offset between them'];
  if (kind === 'owd' && (delayUs ?? ((reverse ?? {}) as Summary)['delayUs']) && method !== 'relative')
    return ['each delay includes the offset between the two clocks, which is not known'];
  return [];
}

function notesOf(summary: Summary = {}): { kind: 'warning' | 'caveat'; text: string }[] {
  const warnings = new Set(sentencesIn(summary['warnings']));
  const caveats = new Set([...sentencesIn(summary['caveats']), ...impliedCaveats(summary)]);
  return [
    ...[...warnings].map((text) => ({ kind: 'warning' as const, text })),
    ...[...caveats].filter((text) => !warnings.has(text)).map((text) => ({ kind: 'caveat' as const, text })),
  ];
}

/** The box that stands with a run's figures. */
export function notesBox(summary: Summary | undefined): Html | false {
  const items = notesOf(summary).map(
    ({ kind, text }) =>
      markup`<li class="${kind}"><b>${kind === 'warning' ? 'Warning' : 'Note'}:</b> ${text}</li>`,
  );
  return items.length > 0 && markup`<ul class="notes">${items}</ul>`;
}

/** For the headings of figures that are far down the page from the box. */
export function notesReminder(summary: Summary | undefined): Html | false {
  return notesOf(summary).length > 0 && markup`<small class="caveat">read with the notes above</small>`;
}
