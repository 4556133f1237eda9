import { z } from 'zod';
import { TWAMP_PORT } from '../../../firmware/wire/twamp';
import { KEY_ID_BYTES } from '../wire/control-messages';
import { MODES } from '../wire/modes';
import { portField, portRangeField } from '../sockets/ports';
import { SCHEDULE_HELP, parseSchedule } from './schedule';

export const MOST_PADDING_BYTES = 65_000;
const MOST_CLIENT_SESSIONS = 16;
export const LONGEST_WAIT_SECONDS = 600;

export const clientOptionsSchema = z.strictObject({
  host: z.string().min(1),
  port: portField.min(1).default(TWAMP_PORT),
  /** Send straight to a TWAMP Light or STAMP reflector. */
  light: z.boolean().default(false),
  family: z.literal([4, 6]).optional(),
  source: z.string().optional(),
  count: z
    .int()
    .min(1)
    .max(2 ** 32 - 1)
    .default(100),
  /** As twping's -i. */
  schedule: z
    .string()
    .refine((text) => parseSchedule(text) !== undefined, `expected ${SCHEDULE_HELP}`)
    .default('0.1e'),
  /** By default, what makes both directions the same size. */
  paddingBytes: z.int().min(0).max(MOST_PADDING_BYTES).optional(),
  zeroPadding: z.boolean().default(false),
  /** One test session for each, all at once. */
  dscp: z.array(z.int().min(0).max(63)).min(1).max(MOST_CLIENT_SESSIONS).default([0]),
  /** When a probe counts as lost. By default 2 seconds more than the time that connecting took. */
  timeoutSeconds: z.number().min(0.001).max(LONGEST_WAIT_SECONDS).optional(),
  startDelaySeconds: z.number().min(0).max(LONGEST_WAIT_SECONDS).default(0),
  /** By default all four with an identity, and open without. */
  modes: z.array(z.enum(MODES)).min(1).optional(),
  identity: z
    .string()
    .min(1)
    .refine((text) => Buffer.byteLength(text) <= KEY_ID_BYTES, `use at most ${KEY_ID_BYTES} bytes`)
    .optional(),
  passPhrase: z
    .custom<Uint8Array>((value) => value instanceof Uint8Array, 'expected bytes; use Buffer.from')
    .optional(),
  maxKeyCount: z
    .int()
    .min(1024)
    .max(2 ** 31 - 1)
    .default(32_768),
  testPorts: portRangeField.optional(),
  /** The port to ask the server for. By default, the number of our own. */
  reflectorPort: portField.optional(),
  zeroAddresses: z.boolean().default(false),
});

export type TwampClientOptions = z.input<typeof clientOptionsSchema>;
export type ClientSettings = z.output<typeof clientOptionsSchema>;
