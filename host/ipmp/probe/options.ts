// What a user can set on a run of probes.
import { z } from 'zod';
import { IPMP_UDP_PORT } from '../../../firmware/wire/ipmp-udp';
import { ELEMENT_ECHO_OPTIONS } from '../../../firmware/wire/ipmp2003';
import { type Complain, addressField, crossCheck } from '../../base/config/fields';
import { protocolsField } from '../messages/protocols-field';
import { DIALECTS } from '../messages/dialect';
import type { EchoRequest } from '../messages/echo-request';

const byte = z.int().min(0).max(255);
const port = z.int().min(0).max(65535);
const ttl = z.int().min(1).max(255);
/** Half of what a 16-bit packet id can tell apart. */
export const MOST_IN_FLIGHT = 32_768;
export const MOST_FLOWS = 256;

/** What leaves the whole packet at 1,500 bytes. */
export const largestSize = ({ udp }: { udp: boolean }): number => (udp ? 1452 : 1460);

type UdpOptions = Record<'size' | 'flows' | 'fauxSourcePort' | 'fauxDestinationPort', number> & {
  dialect: string;
  sourcePort?: number | undefined;
};

function checkUdp({ dialect, size, sourcePort = 1, flows, ...faux }: UdpOptions, complain: Complain): void {
  const largest = largestSize({ udp: true });
  if (dialect !== '2003')
    complain(['dialect'], 'only the 2003 dialect goes in UDP; leave out one of the two');
  if (size > largest) complain(['size'], `at most ${largest} bytes fit in UDP; lower -s`);
  if (sourcePort < 1 || sourcePort + flows > 65536)
    complain(['sourcePort'], `each flow takes one of the UDP ports from here up; use 1 to ${65536 - flows}`);
  if (faux.fauxSourcePort > 0 || faux.fauxDestinationPort > 0)
    complain(
      ['udp'],
      'a probe in UDP has real ports, and no faux ones; use --source-port and --destination-port',
    );
}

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
    /** Carry the probes in UDP, from `sourcePort` to `destinationPort`. */
    udp: z.boolean().default(false),
    /** How many source ports to send from in turn. More than one implies `udp`. */
    flows: z.int().min(1).max(MOST_FLOWS).default(1),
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
  .overwrite((options) => ({ ...options, udp: options.udp || options.flows > 1 }))
  .superRefine(
    crossCheck((options, complain) => {
      if (options.udp) checkUdp(options, complain);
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

export const udpPortOf = ({ destinationPort }: ProbeSettings): number => destinationPort || IPMP_UDP_PORT;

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
