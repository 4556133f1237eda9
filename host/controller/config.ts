// The controller's configuration file.
import { z } from 'zod';
import { addressOf, boardFields, checkBoard } from '../config/board-settings';
import { addressField, crossCheck, fileHeader, nameField, protocolsField } from '../config/fields';

const board = z.strictObject({
  name: nameField,
  serial: z.string().min(1).describe('The device of the control link, such as /dev/ttyACM0'),
  baud: z.int().min(1200).max(4_000_000).default(115_200),
  wanderPpm: z
    .number()
    .min(0)
    .max(65535)
    .optional()
    .describe("Overrides the board's own figure for its clock"),
  ...boardFields,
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
    boards: z.array(board).min(1).max(64),
  })
  .superRefine(
    crossCheck((config, complain) => {
      const taken = new Set([`address ${config.proxy ?? ''}`]);
      config.boards.forEach((each, i) => {
        const once = (what: string, ...path: (string | number)[]): void => {
          if (taken.size === taken.add(what).size)
            complain(['boards', i, ...path], `the ${what} is used twice; change one`);
        };
        once(`name ${each.name}`, 'name');
        once(`device ${each.serial}`, 'serial');
        each.ports.forEach((port, p) => once(`address ${addressOf(port)}`, 'ports', p, 'address'));
        checkBoard(each, config.proxy, (path, message) => complain(['boards', i, ...path], message));
      });
    }),
  );

export type ControllerConfig = z.output<typeof controllerConfigSchema>;
export type BoardConfig = ControllerConfig['boards'][number];
export type ServiceSettings = z.output<z.ZodObject<typeof serviceFields>>;
