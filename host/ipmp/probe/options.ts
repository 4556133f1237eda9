// What a user can set on a run of probes.
import { z } from 'zod';
import { ELEMENT_ECHO_OPTIONS } from '../../../firmware/wire/ipmp2003';
import { addressField, crossCheck } from '../../base/config/fields';
import { protocolsField } from '../messages/protocols-field';
import { DIALECTS } from '../messages/dialect';
import type { EchoRequest } from '../messages/echo-request';

const byte = z.int().min(0).max(255);
const port = z.int().min(0).max(65535);
const ttl = z.int().min(1).max(255);
/** Half of what a 16-bit packet id can tell apart. */
export const MOST_IN_FLIGHT = 32_768;

export const probeOptionsSchema = z
  .strictObject({
    source: addressField,
    target: addressField,
    /** Without one, probes are sent until `stop`. */
    count: z.int().min(1).optional(),
    intervalSeconds: z.number().min(0.0001).max(3600).default(1),
    poisson: z.boolean().default(false),
    timeoutSeconds: z.number().min(0.001).max(60).default(2),
    size: z.int().min(0).max(1460).default(256),
    dialect: z.enum(DIALECTS).default('2003'),
    protocols: protocolsField,
    ttl: ttl.default(64),
    tos: byte.default(0),
    /** How far this host's clock may be from the clocks that the Information Replies are given on. */
    clockErrorUs: z.number().min(0).default(0),
    performanceData: z.boolean().default(false),
    /** First measures each hop's bit rate, with probes of its own. */
    capacity: z.boolean().default(false),
    /** Has the routers count the probes, which shows where each was lost. Any `infoFlags` turn this off. */
    countLoss: z.boolean().default(true),
    seed: z.int().optional(),
    sourcePort: port.optional(),
    destinationPort: port.default(0),
    fauxSourcePort: port.default(0),
    fauxDestinationPort: port.default(0),
    fauxProtocol: byte.default(0),
    infoFlags: byte.default(0),
    record: z.boolean().default(true),
    timestamps: z.boolean().default(true),
    fastPathOnly: z.boolean().default(false),
    redirect: z.boolean().default(false),
    echoOptions: z.boolean().default(true),
    echoRecords: z.literal([0, 1, 2]).default(2),
    swapFauxPorts: z.boolean().default(true),
    /** 0 leaves the TTL as it arrived. */
    replyTtl: byte.default(255),
    recordReverse: z.boolean().default(true),
    data: z
      .array(
        z.strictObject({
          type: z
            .int()
            .min(2)
            .max(ELEMENT_ECHO_OPTIONS - 1),
          hex: z.string().regex(/^([\da-f]{2}){0,253}$/i),
        }),
      )
      .default([]),
  })
  .superRefine(
    crossCheck((options, complain) => {
      if (options.timeoutSeconds / options.intervalSeconds > MOST_IN_FLIGHT) {
        complain(
          ['timeoutSeconds'],
          `at most ${MOST_IN_FLIGHT} probes can be in flight; shorten it, or send less often`,
        );
      }
    }),
  );

export type ProbeOptions = z.input<typeof probeOptionsSchema>;
export type ProbeSettings = z.output<typeof probeOptionsSchema>;

export function echoRequestFor(settings: ProbeSettings, sourcePort: number): EchoRequest {
  const { echoRecords: records, swapFauxPorts, replyTtl, recordReverse } = settings;
  return {
    ...settings,
    destination: settings.target,
    protocol: settings.protocols[settings.dialect],
    sourcePort,
    echoOptions:
      settings.echoOptions && settings.dialect === '2003'
        ? { records, swapFauxPorts, replyTtl: replyTtl === 0 ? undefined : replyTtl, recordReverse }
        : undefined,
    data: settings.data.map(({ type, hex }) => ({ type, value: Buffer.from(hex, 'hex') })),
  };
}
