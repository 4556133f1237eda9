import { addon, addonProblem, bytesOf } from './binding';

export interface ClockSync {
  /** Whether a time daemon tells the kernel that the clock follows UTC. */
  synchronised: boolean;
  /** The daemon's bound; 16 s when there is none. */
  maxErrorUs: number;
  estimatedErrorUs: number;
}

/** From adjtimex. Undefined without the addon, or where a sandbox forbids the call. */
export function clockSync(): ClockSync | undefined {
  const state = addonProblem() ? undefined : addon().clockState();
  return typeof state === 'object' ? { ...state, synchronised: state.synchronised !== 0 } : undefined;
}

const reading = new BigInt64Array(2);
const readingBytes = bytesOf(reading);

/** The wall clock less `process.hrtime`. Undefined without the addon. */
export function wallOffset(): { offsetNs: bigint; errorNs: number } | undefined {
  if (addonProblem()) return undefined;
  addon().wallClockOffset(readingBytes);
  return { offsetNs: reading[0]!, errorNs: Number(reading[1]) };
}
