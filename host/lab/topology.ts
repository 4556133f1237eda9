// The lab's topology file.
import { z } from 'zod';
import { MAX_PORTS, MAX_ROUTES } from '../../firmware/wire/config';
import { behaviourFields, mtuField, routeField, stampFields } from '../ipmp/board/board-settings';
import { addressField, crossCheck, fileHeader, nameField, prefixField } from '../base/config/fields';
import { didYouMean } from '../base/config/json-file';
import { checkPulse, pulseFields } from '../ipmp/board/pulse-setting';
import { serviceFields } from '../ipmp/controller/config';

/** The measuring host's name in links. */
export const PROBE_HOST = 'probe';

const micros = z.number().min(0).max(60e6);
const chance = z.number().min(0).max(1);

const impairmentFields = {
  delayUs: micros.optional(),
  jitterUs: micros.optional(),
  bitsPerSecond: z.number().min(300).max(1e12).optional(),
  load: z.number().min(0).max(2).optional().describe('The share of the rate that other traffic takes'),
  queuePackets: z.int().min(1).max(4096).optional(),
  loss: chance.optional(),
  duplication: chance.optional(),
  reordering: chance.optional(),
  reorderUs: micros.optional(),
  corruption: chance.optional(),
};

const link = z.strictObject({
  from: nameField,
  to: nameField,
  nic: z.enum(['slip', 'w5500']).optional().describe('For emulated boards: the kind of port at its ends'),
  mtu: mtuField,
  ...impairmentFields,
  forward: z.strictObject(impairmentFields).optional(),
  reverse: z.strictObject(impairmentFields).optional(),
});

const pulse = z.strictObject({
  ...pulseFields,
  hostAheadUs: z
    .number()
    .min(-60e6)
    .max(60e6)
    .optional()
    .describe("With GPS: how far the host's clock is ahead of UTC"),
});

const pulseFaults = z.strictObject({
  cut: z.boolean().optional(),
  missed: chance.optional(),
  doubled: chance.optional(),
  bouncing: chance.optional(),
});

const opaqueId = z.uint32().optional().describe('What records name when addressType is "opaque"');

const port = z.strictObject({
  address: prefixField.optional().describe('If given, it must be the one that the link gives'),
  mtu: mtuField,
  opaqueId,
  stamps: stampFields.stamps.unwrap().optional(),
  addressType: stampFields.addressType,
  tunnel: stampFields.tunnel.unwrap().optional(),
  extensions: stampFields.extensions.unwrap().optional(),
});

const board = z.strictObject({
  name: nameField,
  ports: z
    .array(port)
    .max(MAX_PORTS)
    .optional()
    .describe("In the order of the board's links. These win over its own keys"),
  mtu: mtuField,
  opaqueId,
  baud: z.int().min(0).max(4_000_000).optional().describe('The same as serial.baud'),
  wanderPpm: z.number().min(0).max(65535).optional().describe('What the controller assumes of its clock'),
  clock: z
    .strictObject({
      offsetSeconds: z
        .number()
        .min(-(2 ** 32))
        .max(2 ** 32)
        .optional(),
      driftPpm: z.number().min(-150_000).max(150_000).optional(),
      wanderPpm: z.number().min(0).max(20_000).optional(),
      wanderSeconds: z.number().min(1).optional(),
      resolutionBits: z.int().min(4).max(30).optional(),
    })
    .default({}),
  serial: z
    .strictObject({
      baud: z.int().min(0).max(4_000_000).default(115_200),
      latencyUs: micros.default(0),
      jitterUs: micros.default(0),
      asymmetryUs: z
        .number()
        .min(-60e6)
        .max(60e6)
        .optional()
        .describe('How much slower it is towards the board'),
      noise: chance.default(0),
    })
    .prefault({}),
  nic: z.strictObject({ latencyUs: micros.optional(), stampJitterUs: micros.optional() }).default({}),
  pulseFaults: pulseFaults.optional().describe('What goes wrong between the pulse wire and this board'),
  routes: z.array(routeField).max(MAX_ROUTES).default([]).describe('These win over the shortest paths'),
  ...stampFields,
  ...behaviourFields,
});

const host = z.strictObject({
  name: nameField,
  namespace: nameField.describe('The network namespace that gets its TUN device, from `ip netns add`'),
});

/** Other traffic is simulated packet by packet, so its rate is bounded. */
const MOST_LOAD_BITS_PER_SECOND = 100e6;

export const topologySchema = z
  .strictObject({
    ...fileHeader,
    target: nameField.optional().describe('The board that echoes; by default the last'),
    proxy: addressField
      .nullable()
      .default('10.255.0.1')
      .describe("null: records name the boards' own addresses"),
    ...serviceFields,
    pulse: pulse.optional().describe('A wire that the boards share, which ties their clocks together'),
    slipBaud: z.int().min(4800).max(2_000_000).optional().describe('For emulated boards; 115200 by default'),
    boards: z.array(board).min(1).max(16),
    hosts: z.array(host).max(8).default([]).describe('With --live: more hosts, each at the end of one link'),
    links: z.array(link).min(1).max(20).describe('Link n is 10.0.n.0/24, from .1 to .2, counting from 1'),
  })
  .superRefine(
    crossCheck(({ boards, hosts, links, target, pulse }, complain) => {
      checkPulse(pulse, boards, complain);
      const names = boards.map(({ name }) => name);
      const portsOf = (name: string): number =>
        links.filter(({ from, to }) => from === name || to === name).length;
      links.forEach((each, i) => {
        for (const end of ['from', 'to'] as const) {
          const choices = [PROBE_HOST, ...names, ...hosts.map(({ name }) => name)];
          if (!choices.includes(each[end]))
            complain(['links', i, end], `no board has this name${didYouMean(each[end], choices)}`);
        }
        if (each.from === each.to) complain(['links', i], 'a link needs two different ends');
        for (const { load = 0, bitsPerSecond = 0 } of [
          { ...each, ...each.forward },
          { ...each, ...each.reverse },
        ]) {
          if (load > 0 && bitsPerSecond === 0)
            complain(['links', i], '"load" is a share of "bitsPerSecond"; set that too');
          if (load * bitsPerSecond > MOST_LOAD_BITS_PER_SECOND)
            complain(['links', i], 'the load is over 100 Mbit/s; lower it');
        }
      });
      names.forEach((name, i) => {
        if (name === PROBE_HOST || names.indexOf(name) < i)
          complain(['boards', i, 'name'], 'this name is taken; change it');
        if (portsOf(name) < 1 || portsOf(name) > MAX_PORTS)
          complain(['boards', i], `a board has 1 to ${MAX_PORTS} links`);
      });
      hosts.forEach(({ name, namespace }, i) => {
        if ([PROBE_HOST, ...names, ...hosts.slice(0, i).map((each) => each.name)].includes(name))
          complain(['hosts', i, 'name'], 'this name is taken; change it');
        if (hosts.findIndex((each) => each.namespace === namespace) < i)
          complain(['hosts', i, 'namespace'], 'another host has this namespace; give each its own');
        if (portsOf(name) !== 1) complain(['hosts', i], 'a host has exactly one link');
      });
      if (portsOf(PROBE_HOST) !== 1) complain(['links'], `exactly one link has "${PROBE_HOST}" at one end`);
      if (target !== undefined && !names.includes(target))
        complain(['target'], `no board has this name${didYouMean(target, names)}`);
    }),
  );

export type TopologyInput = z.input<typeof topologySchema>;
export type Topology = z.output<typeof topologySchema>;
export type TopologyBoard = Topology['boards'][number];

const usbSerial = { baud: 0, latencyUs: 100, jitterUs: 1000 };
// What espruino-rp2040 does in the emulator: it forwards in 16 µs, takes 57 µs to check a probe and turn it round,
// and its stamps claim 2⁻¹⁸ s.
const nic = { latencyUs: 16, stampJitterUs: 2 };
const echoingNic = { ...nic, latencyUs: 57 };

/** Three boards with bad clocks, a router that does not stamp, and a link that is congested on the way back. */
export const DEFAULT_TOPOLOGY: TopologyInput = {
  boards: [
    { name: 'edge', clock: { offsetSeconds: 7200, driftPpm: 80, wanderPpm: 0.5 }, serial: usbSerial, nic },
    { name: 'plain', stamps: [], nic },
    {
      name: 'core',
      clock: { offsetSeconds: -18_000, driftPpm: -100, wanderPpm: 0.5 },
      serial: usbSerial,
      nic,
    },
    {
      name: 'far',
      clock: { offsetSeconds: 40_000, driftPpm: 35, wanderPpm: 0.5 },
      serial: usbSerial,
      nic: echoingNic,
    },
  ],
  links: [
    { from: PROBE_HOST, to: 'edge', delayUs: 900, jitterUs: 50, bitsPerSecond: 10e6 },
    { from: 'edge', to: 'plain', delayUs: 700, jitterUs: 50, bitsPerSecond: 10e6 },
    { from: 'plain', to: 'core', delayUs: 1200, jitterUs: 50, bitsPerSecond: 10e6 },
    { from: 'core', to: 'far', delayUs: 500, jitterUs: 50, bitsPerSecond: 2e6, reverse: { load: 0.93 } },
  ],
};

/** For emulated boards: three in a row, with crystals as far off as crystals are, joined by bare wires. */
const CHAIN_TOPOLOGY: TopologyInput = {
  boards: [
    { name: 'edge', clock: { driftPpm: 28, wanderPpm: 0.5 }, serial: usbSerial },
    { name: 'core', clock: { driftPpm: -30, wanderPpm: 0.5 }, serial: usbSerial },
    { name: 'far', clock: { driftPpm: 12, wanderPpm: 0.5 }, serial: usbSerial },
  ],
  links: [
    { from: PROBE_HOST, to: 'edge' },
    { from: 'edge', to: 'core' },
    { from: 'core', to: 'far' },
  ],
};

export function defaultTopology(emulatedBoard: string | undefined): TopologyInput {
  return emulatedBoard === undefined ? DEFAULT_TOPOLOGY : CHAIN_TOPOLOGY;
}
