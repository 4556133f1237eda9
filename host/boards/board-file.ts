// A board is a folder with a board.json. docs/boards.md explains each key.
import { existsSync, readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { z } from 'zod';
import { fileHeader } from '../base/config/fields';
import { didYouMean, readJsonFile } from '../base/config/json-file';
import { HopstampError } from '../base/errors';
import { packageRoot } from '../base/package-root';

const word = z.string().regex(/^\w{1,24}$/, 'use the name that the runtime gives it, such as Serial1 or B7');
const seconds = z.number().min(0).max(0.5);

const w5500Pins = { cs: word, int: word, reset: word.optional() };

export const CHIP_FAMILIES = ['rp2040', 'stm32f4'] as const;

export const boardFileSchema = z.strictObject({
  ...fileHeader,
  title: z.string().max(60),
  runtime: z.enum(['espruino', 'kaluma']),
  id: word.describe("Espruino's process.env.BOARD, or Kaluma's board.name"),
  usb: z
    .string()
    .regex(/^[\da-f]{4}:[\da-f]{4}$/, 'expected vendor:product, such as 0483:5740')
    .optional(),
  thumb: z.boolean().default(false).describe('The chip is a Cortex-M that Espruino can run code on'),
  chip: z
    .strictObject({
      family: z.enum(CHIP_FAMILIES),
      hz: z.int().min(48e6).max(250e6).describe("The processor's clock, as the runtime sets it"),
      wanderPpm: z.int().min(0).max(65535).describe('Of the main crystal'),
    })
    .optional()
    .describe('With this, the whole packet path is compiled, and runs in interrupts'),
  nics: z.array(z.string()).min(1).max(4).optional().describe('The ports when no --nic is given'),
  pulse: word.optional().describe('The pin for a pulse wire, on a board with a "chip"'),
  watchdogSeconds: z.int().min(1).max(30).default(15),
  control: z.strictObject({ device: word, baud: z.int().min(0).max(4_000_000).default(0) }),
  clock: z.strictObject({
    resolutionBits: z.int().min(4).max(19),
    wanderPpm: z.int().min(0).max(65535),
    settleSeconds: z.number().min(0).max(20).default(0),
  }),
  uarts: z.array(z.strictObject({ device: word, tx: word.optional(), rx: word.optional() })).max(8),
  uart: z.strictObject({
    watchRx: z.boolean().default(false),
    hiddenSeconds: seconds.default(0),
    hiddenBytes: z.int().min(0).max(128).default(0),
    backlogBytes: z.int().min(0).max(4096),
    queueBytes: z.int().min(64).max(16_000).default(1024).describe("The size of the runtime's input queue"),
    ring: z
      .strictObject({ bytes: z.int().min(64).max(4096), bytesPerSecond: z.int().min(480) })
      .refine(({ bytes, bytesPerSecond }) => bytes <= 0.45 * bytesPerSecond, 'it has to empty within 0.45 s')
      .optional()
      .describe('A buffer ahead of that queue, which is read at a limited rate and overflows with no sign'),
  }),
  w5500: z
    .strictObject({
      device: word,
      baud: z.int().min(100_000).max(33_000_000),
      ...{ sck: word, miso: word, mosi: word, ...w5500Pins },
    })
    .optional(),
  secondW5500: z.strictObject(w5500Pins).optional().describe('On the same bus, on a board with a "chip"'),
  send: z.strictObject({
    leadSeconds: seconds,
    compiledLeadSeconds: seconds.optional(),
    handoverSeconds: seconds.min(1e-6),
  }),
  budget: z.strictObject({ programBytes: z.int().min(1), memoryBytes: z.int().min(1) }),
});

export type Board = z.output<typeof boardFileSchema> & { name: string };

const BOARDS = join(packageRoot, 'boards');

export function boardNames(): string[] {
  return readdirSync(BOARDS).filter((name) => existsSync(join(BOARDS, name, 'board.json')));
}

/** `name` is one of ours, or the path of a folder of the user's. */
export function readBoard(name: string): Board {
  const names = boardNames();
  const folder = names.includes(name) ? join(BOARDS, name) : name;
  const path = join(folder, 'board.json');
  if (!existsSync(path)) throw new HopstampError(`there is no board "${name}"${didYouMean(name, names)}`);
  return { ...readJsonFile(path, boardFileSchema), name: basename(resolve(folder)) };
}

/** How much is compiled: the whole packet path, only the core, or nothing. */
export type Tier = 'interrupts' | 'compiled' | 'interpreted';

/** The most that a board can have compiled. */
export function bestTier({ runtime, chip, thumb }: Board): Tier {
  if (runtime !== 'espruino') return 'interpreted';
  return chip ? 'interrupts' : thumb ? 'compiled' : 'interpreted';
}
