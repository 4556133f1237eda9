// Why a meter passes over a packet, in words.

/** Each reads after a count. */
const SKIP_WORDS = {
  filtered: 'filtered',
  unsampled: 'unsampled',
  notIp: 'not IP',
  unknownLink: 'of an unknown link type',
  untimed: 'untimed',
  truncated: 'truncated',
  offloaded: 'offloaded',
  malformed: 'malformed',
  encrypted: 'encrypted',
  aggregated: 'aggregated',
  otherInterface: 'on other interfaces',
  repeated: 'seen again on another interface',
} as const;

/** Only `collect` skips for this reason. */
const OTHER_TRAFFIC = 'with no export in them';

export type SkipReason = keyof typeof SKIP_WORDS;
export type SkipCounts = Record<SkipReason, number>;

export function noSkips(): SkipCounts {
  return Object.fromEntries(Object.keys(SKIP_WORDS).map((reason) => [reason, 0])) as SkipCounts;
}

/** Such as "3 not IP, 1 malformed". */
export function skipsText(counts: Partial<SkipCounts & { otherTraffic: number }>): string {
  return Object.entries(counts)
    .flatMap(([reason, count]) =>
      count > 0
        ? [`${count} ${reason === 'otherTraffic' ? OTHER_TRAFFIC : SKIP_WORDS[reason as SkipReason]}`]
        : [],
    )
    .join(', ');
}
