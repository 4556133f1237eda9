import { TwampClient } from '../twamp/client/client';
import type { TwampClientOptions } from '../twamp/client/client-options';
import type { TwampProbe, TwampSummary } from '../twamp/client/results';
import { finishingOnAbort } from './abort';

export interface TwampCallOptions extends Omit<TwampClientOptions, 'host'> {
  onProbe?: (probe: TwampProbe) => void;
  /** Ends the test early, with the summaries so far. */
  signal?: AbortSignal;
}

/** Measures against a TWAMP server, or with `light` a reflector. There is a summary for each DSCP. */
export async function twamp(host: string, options: TwampCallOptions = {}): Promise<TwampSummary[]> {
  const { onProbe, signal, ...settings } = options;
  const client = await TwampClient.start({ ...settings, host }, onProbe && { onProbe });
  return finishingOnAbort(client.done, signal, () => client.finish());
}
