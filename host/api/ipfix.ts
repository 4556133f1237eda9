import { z } from 'zod';
import { parseFile } from '../base/capture/read-capture';
import { validate } from '../base/config/json-file';
import { CLOCK_CHOICES } from '../passive/clocks/reconcile';
import type { ClockChoice } from '../passive/clocks/reconcile';
import { Collector } from '../passive/ipfix/collector';
import { ExportReader } from '../passive/ipfix/ipfix-file';
import { listen } from '../passive/ipfix/listener';
import type { ListenOptions, Listener } from '../passive/ipfix/listener';
import { fieldsOf } from '../passive/ipfix/values';
import type { Fields } from '../passive/ipfix/values';
import { matchFiles } from '../passive/match/match-files';
import { DEFAULT_WINDOW_SECONDS, Matcher } from '../passive/match/matcher';
import type { DelaySummary } from '../passive/match/matcher';
import type { Filter } from '../passive/meter/selection';

export interface IpfixRecord {
  exporter: string;
  domain: number;
  template: number;
  /** By IANA element name, as `collect --json` prints them. */
  fields: Fields;
}

export type CollectOptions = ListenOptions;
type OnProblem = Pick<CollectOptions, 'onProblem'>;

function collectorFor(onRecord: (record: IpfixRecord) => void, { onProblem }: OnProblem): Collector {
  return new Collector({
    onRecord: (record, { exporter, domain }) =>
      onRecord({ exporter, domain, template: record.template.id, fields: fieldsOf(record) }),
    onProblem: (text) => onProblem?.(text),
  });
}

/** The data records of an IPFIX file, or of a capture of an export. */
export async function* readIpfix(path: string, options: OnProblem = {}): AsyncGenerator<IpfixRecord> {
  const records: IpfixRecord[] = [];
  const collector = collectorFor((record) => records.push(record), options);
  const reader = new ExportReader(collector, options);
  const steps = parseFile(path, reader.parser, options);
  try {
    while (!(await steps.next()).done) yield* records.splice(0);
  } finally {
    await steps.return(undefined);
  }
  reader.end(path);
  collector.end();
  yield* records;
}

/** Receives IPFIX at a udp://, tcp:// or tls:// URL until `close`. */
export function collectIpfix(
  url: string,
  onRecord: (record: IpfixRecord) => void,
  options: CollectOptions = {},
): Promise<Listener> {
  return listen(url, collectorFor(onRecord, options), options);
}

export interface OneWayOptions extends OnProblem {
  windowSeconds?: number;
  /** How far the monitor's clock is ahead of the reference's, and how far they may differ after that. */
  clockOffsetSeconds?: number;
  clockErrorSeconds?: number;
  /** Whether the clocks are fitted from the traffic: by default only when they need it, and no offset is given. */
  clocks?: ClockChoice;
  filter?: Filter;
}

const timesSchema = z.strictObject({
  windowSeconds: z.number().min(1e-6).max(3600).default(DEFAULT_WINDOW_SECONDS),
  clockOffsetSeconds: z
    .number()
    .min(-(2 ** 32))
    .max(2 ** 32)
    .optional(),
  clockErrorSeconds: z.number().min(0).max(3600).optional(),
  clocks: z.enum(CLOCK_CHOICES).optional(),
});

/** One-way delay and loss between two captures or IPFIX files. */
export async function oneWayDelay(
  reference: string,
  monitor: string,
  options: OneWayOptions = {},
): Promise<DelaySummary> {
  const { filter = {}, onProblem, ...times } = options;
  const matcher = new Matcher({ ...validate(timesSchema, times, () => 'oneWayDelay'), recorded: true });
  await matchFiles(reference, monitor, matcher, { meter: { filter }, onProblem });
  const summary = matcher.finish();
  for (const warning of matcher.warnings(summary)) onProblem?.(warning);
  return summary;
}
