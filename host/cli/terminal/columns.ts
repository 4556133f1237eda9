// Text that fits a terminal.

export const TERMINAL_WIDTH = 80;
const GAP = 2;

/** Pads the numbers of each column after the first `left`, so that their points stand in line. */
export function alignPoints(rows: readonly (readonly string[])[], left: number): string[][] {
  const tailOf = (cell: string): number => (/\d$/.test(cell) ? (/\.\d+$/.exec(cell)?.[0].length ?? 0) : NaN);
  const tails = rows[0]!.map((_, i) => Math.max(...rows.map((row) => tailOf(row[i]!) || 0)));
  return rows.map((row) =>
    row.map((cell, i) => (i < left ? cell : cell + ' '.repeat(tails[i]! - tailOf(cell) || 0))),
  );
}

/** Pads each column to its widest cell: the first `left` on the right, and the rest on the left. */
export function alignColumns(rows: readonly (readonly string[])[], left: number, gap = GAP): string[] {
  const widths = rows[0]!.map((_, i) => Math.max(...rows.map((row) => row[i]!.length)));
  return rows.map((row) =>
    row
      .map((cell, i) => (i < left ? cell.padEnd(widths[i]!) : cell.padStart(widths[i]!)))
      .join(' '.repeat(gap)),
  );
}

export function shortened(text: string, width: number): string {
  return text.length <= width ? text : `${text.slice(0, Math.max(0, width - 1))}…`;
}

/** Breaks a line between words. Those after the first are indented. */
export function wrapped(text: string): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + 1 + word.length <= TERMINAL_WIDTH)
      lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(last === undefined ? word : `  ${word}`);
  }
  return lines;
}
