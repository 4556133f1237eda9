// What a user can set on one board.
import { z } from 'zod';
import { MAX_EXTENSION_BYTES, MAX_PORTS, MAX_ROUTES, MAX_RULES } from '../../../firmware/wire/config';
import { EXTENSION_IPV6_PROXY, EXTENSION_IPV6_PROXY_BYTES } from '../../../firmware/wire/ipmp2003';
import { IPMP_UDP_PORT } from '../../../firmware/wire/ipmp-udp';
import { DEFAULT_ID_PAYLOAD_BYTES, MAX_ID_PAYLOAD_BYTES } from '../../../firmware/wire/meter';
import { TWAMP_PORT } from '../../../firmware/wire/twamp';
import { ADDRESS_TYPES } from '../messages/dialect';
import { EXTENSION_SIZES, writeElements } from '../messages/elements';
import { addressToNumber, addressToText, isUnicast, parsePrefix, prefixHolds } from '../../base/net/ipv4';
import { addressField, prefixField } from '../../base/config/fields';
import type { Complain } from '../../base/config/fields';
import { matchFields } from '../../base/config/match';

const extension = z
  .strictObject({
    type: z.int().min(1).max(254),
    hex: z.string().regex(/^([\da-f]{2}){0,32}$/i, { error: 'expected pairs of hex digits', abort: true }),
  })
  .refine(
    ({ type, hex }) => type !== EXTENSION_IPV6_PROXY || hex.length / 2 === EXTENSION_IPV6_PROXY_BYTES - 1,
    'type 1 is a partial IPv6 address of 12 bytes',
  );

export function extensionBytes(extensions: readonly z.output<typeof extension>[]): Buffer {
  const elements = extensions.map(({ type, hex }) => ({ type, value: Buffer.from(hex, 'hex') }));
  return elements.length > 0 ? writeElements(elements, EXTENSION_SIZES) : Buffer.alloc(0);
}

/** How a port stamps. */
export const stampFields = {
  stamps: z
    .array(z.enum(['receive', 'internal', 'transmit']))
    .default(['receive'])
    .describe('Where records are added'),
  addressType: z
    .enum(ADDRESS_TYPES)
    .optional()
    .describe('"proxy" when there is a proxy address, else "interface"'),
  tunnel: z.boolean().default(false),
  extensions: z
    .array(extension)
    .refine(
      (all) => extensionBytes(all).length <= MAX_EXTENSION_BYTES,
      `at most ${MAX_EXTENSION_BYTES - 1} bytes fit`,
    )
    .default([]),
};

export const mtuField = z
  .int()
  .min(96)
  .max(1500)
  .optional()
  .describe('By default, the most that the firmware takes');

const port = z.strictObject({
  address: prefixField.describe('The address and the length of its subnet, such as 10.0.1.2/24'),
  mtu: mtuField,
  opaqueId: z
    .int()
    .min(0)
    .max(2 ** 32 - 1)
    .optional()
    .describe('What records name when addressType is "opaque"'),
  ...stampFields,
});

export const routeField = z.strictObject({
  to: prefixField,
  via: addressField.optional(),
  port: z
    .union(
      [
        z
          .int()
          .min(0)
          .max(MAX_PORTS - 1),
        z.literal('host'),
      ],
      'expected 0 to 3, or "host"',
    )
    .optional(),
});

const rule = z
  .strictObject({ ...matchFields, drop: z.boolean().default(false), queue: z.int().min(0).max(3).default(0) })
  .describe('The first rule that matches drops a packet or picks its queue');

export const udpField = z.strictObject({ port: z.int().min(1).max(65535).default(IPMP_UDP_PORT) });

/** The settings that do not depend on how the board is wired. */
export const behaviourFields = {
  rules: z.array(rule).max(MAX_RULES).default([]),
  timestampType: z.enum(['undefined', 'local', 'external', 'near-utc', 'utc', 'none']).default('local'),
  fastPath: z.boolean().default(true),
  errorReturn: z.boolean().default(false),
  icmpPerSecond: z.int().min(0).max(65535).default(20),
  toHostPerSecond: z.int().min(0).max(65535).default(100),
  udp: udpField.optional().describe('Stamp and answer IPMP in UDP too'),
  reflector: z
    .strictObject({
      port: z.int().min(1).max(65535).default(TWAMP_PORT),
      perSecond: z.int().min(1).max(65535).default(1000),
    })
    .optional()
    .describe('Answer TWAMP Light and STAMP'),
  meter: z
    .strictObject({
      ports: z
        .array(
          z
            .int()
            .min(0)
            .max(MAX_PORTS - 1),
        )
        .min(1)
        .default([0, 1, 2, 3])
        .describe('Whose arrivals are metered'),
      filter: z.strictObject(matchFields).default({}),
      payloadBytes: z.int().min(0).max(MAX_ID_PAYLOAD_BYTES).default(DEFAULT_ID_PAYLOAD_BYTES),
      sampleOneIn: z.int().min(1).max(65536).default(1),
    })
    .optional()
    .describe('Record an ID and a time for passing packets'),
};

export const boardFields = {
  ports: z.array(port).min(1).max(MAX_PORTS),
  routes: z.array(routeField).max(MAX_ROUTES).default([]),
  ...behaviourFields,
};

export const boardSettingsSchema = z.strictObject(boardFields);
export type BoardSettings = z.output<typeof boardSettingsSchema>;
export type PortSettings = BoardSettings['ports'][number];
export type Route = BoardSettings['routes'][number];

export function addressOf(settings: PortSettings): string {
  return addressToText(parsePrefix(settings.address)!.address);
}

/** The port that a route leaves by; -1 when its gateway is on none. */
export function portOf(route: Route, ports: readonly { address: string }[]): number | 'host' {
  const { port: named, via } = route;
  if (named !== undefined || via === undefined) return named ?? -1;
  return ports.findIndex(({ address }) => prefixHolds(parsePrefix(address)!, addressToNumber(via)));
}

/** `path` is where the port stands in its file. */
export function checkAddressType(
  { addressType, opaqueId }: Pick<PortSettings, 'addressType' | 'opaqueId'>,
  path: (string | number)[],
  proxy: string | undefined,
  complain: Complain,
): void {
  if (addressType === 'proxy' && proxy === undefined)
    complain([...path, 'addressType'], 'set "proxy" as well');
  if (addressType === 'opaque' && opaqueId === undefined) complain(path, 'set "opaqueId" as well');
}

export function checkBoard(board: BoardSettings, proxy: string | undefined, complain: Complain): void {
  board.ports.forEach((each, i) => {
    if (!isUnicast(addressOf(each))) complain(['ports', i, 'address'], 'expected a unicast address');
    checkAddressType(each, ['ports', i], proxy, complain);
  });
  board.routes.forEach((route, i) => {
    const index = portOf(route, board.ports);
    if (index === 'host') return;
    if (index < 0) complain(['routes', i], 'give a "via" that is on the subnet of a port, or a "port"');
    if (index >= board.ports.length)
      complain(['routes', i, 'port'], `the last port is ${board.ports.length - 1}`);
  });
  if (board.udp && board.udp.port === board.reflector?.port)
    complain(['udp', 'port'], 'the reflector has this port; change one');
  const room = MAX_ROUTES - board.ports.length - (proxy === undefined ? 0 : 1);
  if (board.routes.length > room)
    complain(['routes'], `at most ${room} fit beside those for the ports and the proxy`);
}
