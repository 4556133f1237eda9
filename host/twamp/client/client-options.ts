import { z } from 'zod';
import { TWAMP_PORT } from '../../../firmware/wire/twamp';
import { KEY_ID_BYTES } from '../wire/control-messages';
import { MODES } from '../wire/modes';
import { portField, portRangeField } from '../sockets/ports';
import { dscpField, socketFields, ssidField } from '../sockets/socket-fields';
import { TLV_NAMES } from './probe-packet';
import { LONGEST_SECONDS, SCHEDULE_HELP, parseSchedule } from './schedule';

export const MOST_PADDING_BYTES = 65_000;
const MOST_CLIENT_SESSIONS = 16;

const fields = z.strictObject({
  host: z.string().min(1),
  port: portField.min(1).default(TWAMP_PORT),
  /** Send straight to a TWAMP Light or STAMP reflector. */
  light: z.boolean().default(false),
  /** As `light`, with STAMP's session id and TLVs. Each of the next four implies it, as does `light` with a key. */
  stamp: z.boolean().default(false),
  /** The first session's. By default, a random one. */
  ssid: ssidField.optional(),
  /** Stop if a reply has no session id. */
  requireSsid: z.boolean().default(false),
  /** By default, all. */
  tlvs: z.array(z.enum(TLV_NAMES)).optional(),
  /** The ECN field of the probes, and to ask for in the replies. */
  ecn: z.int().min(0).max(3).default(0),
  /** The format of the reflector's times, where its Z bit is wrong. */
  timestampFormat: z.enum(['ntp', 'ptp']).optional(),
  /** How far its PTP-format times are ahead of UTC. By default 37, or 0 if they are seen to be on UTC. */
  taiOffsetSeconds: z.int().min(0).max(1000).optional(),
  ...socketFields,
  family: z.literal([4, 6]).optional(),
  /** An address, a name or an interface. */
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
  paddingBytes: z.int().min(0).optional(),
  zeroPadding: z.boolean().default(false),
  /** One test session for each, all at once. */
  dscp: z.array(dscpField).min(1).max(MOST_CLIENT_SESSIONS).default([0]),
  /** When a probe counts as lost. By default, or if 0, 2 seconds more than the time that connecting took. */
  timeoutSeconds: z.number().min(0).max(LONGEST_SECONDS).optional(),
  startDelaySeconds: z.number().min(0).max(LONGEST_SECONDS).default(0),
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
  /** The port to ask the server for. By default one from the Dynamic range, or with `testPorts` our own number. */
  reflectorPort: portField.optional(),
  zeroAddresses: z.boolean().default(false),
});

export const clientOptionsSchema = fields.transform((given) => {
  const { light, ssid, requireSsid, tlvs, ecn, identity } = given;
  const stamp =
    given.stamp || Boolean(ssid ?? tlvs) || requireSsid || ecn !== 0 || (light && identity !== undefined);
  return { ...given, stamp, light: light || stamp };
});

export type TwampClientOptions = z.input<typeof clientOptionsSchema>;
export type ClientSettings = z.output<typeof clientOptionsSchema>;
