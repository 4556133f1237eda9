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
  }),
  w5500: z
    .strictObject({
      device: word,
      baud: z.int().min(100_000).max(33_000_000),
      ...{ sck: word, miso: word, mosi: word, cs: word, int: word },
    })
    .optional(),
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
