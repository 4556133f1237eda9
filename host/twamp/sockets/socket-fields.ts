// Options that the client and the server share.
import { z } from 'zod';

export const dscpField = z.int().min(0).max(63);
export const ssidField = z.int().min(1).max(65535);

export const socketFields = {
  /** An interface or a VRF, for the control connection and the test packets. */
  interface: z
    .string()
    .regex(/^[^\s/\0]+$/, 'name an interface or a VRF')
    .refine((name) => Buffer.byteLength(name) < 16, "an interface's name has at most 15 bytes")
    .optional(),
  controlDscp: dscpField.optional(),
  dontFragment: z.boolean().default(false),
  /** Take IPv6 test packets whose UDP checksum is zero. */
  zeroChecksum: z.boolean().default(false),
};
