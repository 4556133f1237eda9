// What a session's figures rest on, where nothing has gone wrong.
import type { TwampSummary } from './results';

export const UNSYNCHRONISED =
  'the two clocks are not synchronised, so each one-way delay includes the offset between them';
export const PROGRAM_TIMES =
  "packets were timed by the program, and not the kernel, so delays include the program's own";

const withoutZone = (peer: string): string => peer.replace(/%.*\]/, ']');

export function caveatsOf(summary: Omit<TwampSummary, 'warnings' | 'caveats'>, lacksSsid = false): string[] {
  const { received, lost, forward, reflectorUs, stamp, source, target } = summary;
  if (received === 0) return [];
  const translated = (ours: string, theirs: string | null | undefined, end: string): string | false =>
    !!theirs &&
    theirs !== withoutZone(ours) &&
    `probes arrive ${end} ${theirs}, and not ${ours}, so there is NAT on the way`;
  return [
    forward.delayUs !== null && !summary.synchronised && UNSYNCHRONISED,
    !summary.kernelTimestamps && PROGRAM_TIMES,
    reflectorUs?.max === 0 &&
      'the reflector gives the same time for receiving and sending, so round trips include any time spent in it',
    lost > 0 &&
      forward.lost === null &&
      "the reflector's sequence numbers do not show in which direction the losses were",
    lacksSsid && 'the reflector does not copy the session id, so it may know only TWAMP Light or basic STAMP',
    stamp !== null &&
      stamp.unanswered.length > 0 &&
      `the reflector did not answer these TLVs: ${stamp.unanswered.join(', ')}`,
    translated(source, stamp?.location?.source, 'from'),
    translated(target, stamp?.location?.destination, 'at'),
  ].filter((caveat) => caveat !== false);
}
