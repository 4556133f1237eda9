import { z } from 'zod';
import { DEFAULT_PROTOCOLS } from './dialect';

const protocolNumber = z
  .int()
  .min(2)
  .max(254)
  .refine((number) => number !== 6 && number !== 17, 'TCP and UDP have that number; use 253 or 254');

export const protocolsField = z
  .strictObject({
    '2003': protocolNumber.default(DEFAULT_PROTOCOLS['2003']),
    '1998': protocolNumber.default(DEFAULT_PROTOCOLS['1998']),
  })
  .refine((numbers) => numbers['2003'] !== numbers['1998'], 'the two dialects need different numbers')
  .prefault({})
  .describe('The IP protocol number of each IPMP dialect');
