import { z } from 'zod';
import { TWAMP_PORT } from '../../../firmware/wire/twamp';
import { canonicalHost } from '../../base/net/address';
import { dscpField, socketFields, ssidField } from '../sockets/socket-fields';
import { MODES } from '../wire/modes';
import type { PassPhrases } from '../wire/pass-phrases';
import { portField, portRangeField } from '../sockets/ports';
import { LARGEST_PACKET_BYTES } from '../wire/test-packets';
import { SYNC_SOURCES } from '../wire/tlvs';

const seconds = z.number().min(0.001).max(86_400);
const limit = z.int().min(1);

export const serverOptionsSchema = z.strictObject({
  /** Every address of both families, if absent. */
  address: z.string().transform(canonicalHost).optional(),
  port: portField.default(TWAMP_PORT),
  ...socketFields,
  /** Be a TWAMP Light and STAMP reflector instead. */
  light: z.boolean().default(false),
  /** Whether a Light reflector numbers its own replies. By default it does for a session whose TLVs need state. */
  stateful: z.boolean().optional(),
  /** The only STAMP sessions to answer. */
  ssids: z.array(ssidField).min(1).optional(),
  /** The only DSCPs that a Class of Service TLV may ask for. */
  allowedDscps: z.array(dscpField).min(1).optional(),
  /** Answer a Location TLV with zeros. */
  hideLocation: z.boolean().default(false),
  /** What Timestamp Information says while the clock is synchronised. The kernel does not know it. */
  syncSource: z.enum(SYNC_SOURCES).default('ntp'),
  passPhrases: z.custom<PassPhrases>((value) => value instanceof Map, 'expected a Map').optional(),
  /** By default open without pass-phrases. With them, all four, or for STAMP authenticated alone. */
  modes: z.array(z.enum(MODES)).min(1).optional(),
  testPorts: portRangeField.optional(),
  /** Believe the control connection's addresses and the first probe's port over what a request says. */
  nat: z.boolean().default(false),
  servwaitSeconds: seconds.default(900),
  refwaitSeconds: seconds.default(900),
  /** For the set-up, and for the rest of a command after its first byte. */
  stallSeconds: seconds.default(10),
  /** One client address may have half of these two. */
  maxConnections: limit.default(512),
  maxSessions: limit.default(1024),
  maxPacketBytes: z.int().min(112).max(LARGEST_PACKET_BYTES).default(9000),
  /** Probes a second, from all clients. One client address may have half. */
  maxRate: limit.default(100_000),
});

export type TwampServerOptions = z.input<typeof serverOptionsSchema>;
export type ServerSettings = z.output<typeof serverOptionsSchema>;

export function shareOfOneClient(total: number): number {
  return Math.ceil(total / 2);
}
