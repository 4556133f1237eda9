// What a probe's summary says of a hop besides its delay. Results of the first release have none of it.
import { z } from 'zod';
import {
  bitRate,
  bitRates,
  boundInMilliseconds,
  decimalsFor,
  hopLoss,
  milliseconds,
} from '../terminal/format';

const n = z.number();
const median = z.object({ median: n }).nullish();

export const hopFactFields = {
  name: z.string().optional(),
  samples: n.optional(),
  lost: n.nullish(),
  lostAtLeast: n.default(0),
  queueUs: median,
  queueErrorUs: n.nullish(),
  roundTripUs: median,
  roundTripErrorUs: n.nullish(),
  capacityBitsPerSecond: n.nullish(),
  capacityRangeBitsPerSecond: z.object({ min: n, max: n.nullable() }).nullish(),
  capacityNote: z.string().optional(),
};

type Hop = z.output<z.ZodObject<typeof hopFactFields>>;

function withBound(figure: Hop['queueUs'], errorUs: number | null | undefined): string | undefined {
  return figure && errorUs
    ? `${milliseconds(figure.median, decimalsFor(errorUs))} ${boundInMilliseconds(errorUs)}`
    : undefined;
}

function rateOf({
  capacityBitsPerSecond: rate,
  capacityRangeBitsPerSecond: range,
  capacityNote: note,
}: Hop): string | undefined {
  if (rate === undefined || note === 'no-link') return undefined;
  const details = [range && bitRates(range), note?.replace('-', ' ')].filter(Boolean).join(', ');
  return `${rate === null ? 'unknown' : bitRate(rate)} (${details})`;
}

/** By the title of its column. */
export function hopFacts(hop: Hop): Record<string, string | undefined> {
  const { name, samples, lost, lostAtLeast } = hop;
  return {
    name,
    samples: samples?.toString(),
    lost: lost === undefined ? undefined : hopLoss({ lost, lostAtLeast }),
    'median queueing': withBound(hop.queueUs, hop.queueErrorUs),
    'with the way back': withBound(hop.roundTripUs, hop.roundTripErrorUs),
    'bit/s': rateOf(hop),
  };
}
