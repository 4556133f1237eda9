// The controller's configuration file.
import { z } from 'zod';
import { addressOf, boardFields, checkBoard, mtuField, udpField } from '../board/board-settings';
import {
  addressField,
  crossCheck,
  fileHeader,
  interfaceNameField,
  nameField,
  prefixField,
} from '../../base/config/fields';
import { checkPulse, pulseField } from '../board/pulse-setting';
import { protocolsField } from '../messages/protocols-field';
import { exportField } from '../../passive/boards/board-export';

const baud = z.int().min(1200).max(4_000_000).default(115_200);

const board = z.strictObject({
  name: nameField,
  serial: z.string().min(1).describe('The device of the control link, such as /dev/ttyACM0'),
  baud,
  wanderPpm: z
    .number()
    .min(0)
    .max(65535)
    .optional()
    .describe("Overrides the board's own figure for its clock"),
  ...boardFields,
});

const node = z.strictObject({
  name: nameField,
  addresses: z.array(addressField).min(1).max(64).describe('All that its records name. The first is sampled'),
  wanderPpm: z
    .number()
    .min(1)
    .max(1000)
    .default(10)
    .describe("How far its clock's rate may stray in half a minute"),
});

const tun = z.strictObject({
  device: interfaceNameField.default('hopstamp0'),
  serial: z.string().min(1).describe("The device that is wired to a board's SLIP port"),
  baud,
  address: prefixField.describe("This machine's address on that link, such as 10.0.1.1/24"),
  routes: z.array(prefixField).max(256).optional().describe("By default, the boards' subnets and the proxy"),
  mtu: mtuField.describe("By default, that of the board's port"),
});

/** How the controller keeps time and answers, whatever the boards are. */
export const serviceFields = {
  protocols: protocolsField,
  samplesPerSecond: z.number().min(0.5).max(50).default(8).describe('Clock samples taken from each board'),
  historySeconds: z.int().min(60).max(7200).default(1800).describe('How long stamps can be asked about'),
  hostClockErrorUs: z
    .number()
    .min(0)
    .max(1e9)
    .default(0)
    .describe("How far this host's clock may be from real time"),
  repliesPerSecond: z.int().min(1).max(100_000).default(500),
  repliesPerSecondPerSource: z.int().min(1).max(100_000).default(50),
};

export const controllerConfigSchema = z
  .strictObject({
    ...fileHeader,
    proxy: addressField.optional().describe('The address that records name for Information Requests'),
    ...serviceFields,
    listen: z
      .boolean()
      .optional()
      .describe("Answer on this machine's interfaces too. By default, when one has the proxy address"),
    udp: udpField
      .optional()
      .describe("Answer in UDP too on this machine's interfaces. By default, as the boards do"),
    boards: z.array(board).max(64).default([]),
    nodes: z.array(node).max(64).default([]).describe('Linux nodes that name this proxy'),
    pulse: pulseField,
    export: exportField,
    tun: z.array(tun).max(8).default([]),
  })
  .superRefine(
    crossCheck((config, complain) => {
      const taken = new Set([`address ${config.proxy ?? ''}`]);
      const once = (what: string, ...path: (string | number)[]): void => {
        if (taken.size === taken.add(what).size) complain(path, `the ${what} is used twice; change one`);
      };
      if (config.boards.length + config.nodes.length === 0)
        complain(['boards'], 'list at least one board or node');
      if (config.proxy === undefined && (config.listen || config.nodes.length > 0))
        complain([config.listen ? 'listen' : 'nodes'], 'set "proxy" as well');
      checkPulse(config.pulse, config.boards, complain);
      config.nodes.forEach((each, i) => {
        once(`name ${each.name}`, 'nodes', i, 'name');
        each.addresses.forEach((address, a) => once(`address ${address}`, 'nodes', i, 'addresses', a));
      });
      config.tun.forEach((each, i) => {
        once(`interface ${each.device}`, 'tun', i, 'device');
        once(`device ${each.serial}`, 'tun', i, 'serial');
      });
      config.boards.forEach((each, i) => {
        once(`name ${each.name}`, 'boards', i, 'name');
        once(`device ${each.serial}`, 'boards', i, 'serial');
        each.ports.forEach((port, p) =>
          once(`address ${addressOf(port)}`, 'boards', i, 'ports', p, 'address'),
        );
        checkBoard(each, config.proxy, (path, message) => complain(['boards', i, ...path], message));
      });
    }),
  );

export type ControllerConfig = z.output<typeof controllerConfigSchema>;
export type BoardConfig = ControllerConfig['boards'][number];
export type NodeSettings = ControllerConfig['nodes'][number];
export type TunConfig = ControllerConfig['tun'][number];
export type ServiceSettings = z.output<z.ZodObject<typeof serviceFields>>;
