// Results go to standard output; progress and warnings to standard error.
import { Option } from 'commander';
import type { Command } from 'commander';

/** Keeps text from files, boards and the network from acting on a terminal. */
export function plainText(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
}

export function print(...lines: string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

export function printJson(value: { type: string }): void {
  print(JSON.stringify(value));
}

type Cell = string | number | boolean | null | undefined;

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  // A spreadsheet would take these first characters for a formula.
  const text = plainText(cell).replace(/^[=+\-@]/, "'$&");
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvLine(cells: readonly Cell[]): string {
  return cells.map(csvCell).join(',');
}

export function notice(text: string): void {
  process.stderr.write(`${plainText(text)}\n`);
}

const MOST_KEPT_WARNINGS = 200;
const warnings = new Set<string>();

/** Each distinct warning so far, for a summary. A long run keeps the latest. */
export function printedWarnings(): string[] {
  return [...warnings];
}

export function warn(text: string): void {
  if (warnings.add(text).size > MOST_KEPT_WARNINGS) warnings.delete(warnings.values().next().value!);
  notice(`warning: ${text}`);
}

export function highlight(text: string): string {
  return process.stdout.isTTY && !process.env['NO_COLOR'] ? `\x1b[1;33m${text}\x1b[0m` : text;
}

export interface FormatFlags {
  json?: boolean;
  csv?: boolean;
}

export function addFormatFlags(command: Command): Command {
  return command
    .option('--json', 'print JSON Lines; the last object is the summary')
    .addOption(new Option('--csv', 'print one CSV row for each sample').conflicts('json'));
}

/** Ping's exit statuses. */
export const EXIT_NO_REPLY = 1;
export const EXIT_FAILURE = 2;

/** Calls `stop` on Ctrl-C, SIGTERM or SIGHUP, with how many there have been. Returns a function that stops listening. */
export function onInterrupt(stop: (times: number) => void): () => void {
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
  let times = 0;
  const listener = (): void => stop(++times);
  for (const signal of signals) process.on(signal, listener);
  return () => {
    for (const signal of signals) process.off(signal, listener);
  };
}

/** Resolves on the first Ctrl-C, SIGTERM or SIGHUP, or after `seconds` if that is given. */
export function interrupted(seconds?: number): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      release();
      clearTimeout(timer);
      resolve();
    };
    const release = onInterrupt(stop);
    const timer = seconds === undefined ? undefined : setTimeout(stop, seconds * 1000);
  });
}
