// How much room a probe needs, judged from one whose room ran out.
import type { Echo } from '../../messages/echo-reader';
import { type ProbeSettings, largestSize } from '../options';
import type { Path } from '../path';

/** A record that names a proxy. */
const USUAL_RECORD_BYTES = 16;
/** A router that has not been heard from may stamp on the way in and on the way out. */
const LEAST_RECORDS_EACH = 2;
const ECHO_RECORDS = 2;

/** The TTLs tell how many routers left no record. Where the way out was cut short, it is taken to be like the way back. */
export function sizeThatFits(
  echo: Echo,
  { points, echoStamped }: Path,
  { size, dialect }: ProbeSettings,
): number {
  const isOld = dialect === '1998';
  const back = points.at(-1)!.silentHops;
  const silent = isOld ? points.reduce((sum, { silentHops }) => sum + silentHops, 0) : back;
  const routers = silent + (echoStamped || isOld ? 0 : back);
  const sharing = echo.records.map(({ ttl }) => echo.records.filter((other) => other.ttl === ttl).length);
  const recordsEach = isOld ? 1 : Math.max(LEAST_RECORDS_EACH, ...sharing);
  const recordBytes = isOld ? echo.recordBytes : Math.max(USUAL_RECORD_BYTES, echo.recordBytes);
  return size - echo.freeBytes + (routers * recordsEach + (echoStamped ? 1 : ECHO_RECORDS)) * recordBytes;
}

export function describeLackOfSpace(needed: number, settings: ProbeSettings): string {
  const largest = largestSize(settings);
  const remedy =
    settings.size < largest
      ? `use -s ${Math.min(needed, largest)}`
      : 'no probe can be larger, so try --no-record-reverse, or a nearer target';
  return `the record space ran out, so the last hop covers the rest of the path; ${remedy}`;
}
