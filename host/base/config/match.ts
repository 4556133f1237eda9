// Which packets a rule or a meter is about.
import { z } from 'zod';
import { prefixField } from './fields';

const portNumber = z.int().min(0).max(65535);
const portRange = z.union(
  [
    portNumber,
    z.tuple([portNumber, portNumber]).refine(([low, high]) => low <= high, 'put the lower port first'),
  ],
  'expected a port, or [lowest, highest]',
);

/** Which packets a rule is about. What is left out matches everything. */
export const matchFields = {
  source: prefixField.optional(),
  destination: prefixField.optional(),
  protocol: z.int().min(0).max(255).optional(),
  dscp: z.int().min(0).max(63).optional(),
  sourcePort: portRange.optional(),
  destinationPort: portRange.optional(),
};
export type Match = z.output<z.ZodObject<typeof matchFields>>;
