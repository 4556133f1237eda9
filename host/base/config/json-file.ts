// JSON as people write it, checked against a schema, with errors that name the key and the way out.
import { distance } from 'fastest-levenshtein';
import { findNodeAtLocation, getNodeValue, parseTree, printParseErrorCode } from 'jsonc-parser';
import type { Node, ParseError } from 'jsonc-parser';
import { z } from 'zod';
import { HopstampError } from '../errors';
import { readTextFile } from './text-file';

const MOST_LISTED = 32;

type Path = readonly PropertyKey[];

function keyName(path: Path): string {
  return path
    .map((part, i) => (typeof part === 'number' ? `[${part}]` : `${i > 0 ? '.' : ''}${String(part)}`))
    .join('');
}

function valueAt(value: unknown, path: Path): unknown {
  return path.reduce(
    (inner, part) => (inner as Record<PropertyKey, unknown> | null | undefined)?.[part],
    value,
  );
}

interface JsonSchema {
  properties?: Record<string, JsonSchema>;
  items?: JsonSchema;
}

function keysAllowedAt(schema: z.ZodType, path: Path): string[] {
  let inner = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }) as JsonSchema | undefined;
  for (const part of path)
    inner = typeof part === 'number' ? inner?.items : inner?.properties?.[String(part)];
  return Object.keys(inner?.properties ?? {});
}

/** A slip or two of the fingers, or the start of the word. */
function isClose(typed: string, choice: string): boolean {
  const letters = (text: string): string => text.split('').sort().join('');
  const isSwap = letters(typed) === letters(choice);
  const isStart =
    Math.min(typed.length, choice.length) >= 3 && (typed.startsWith(choice) || choice.startsWith(typed));
  return isStart || distance(typed, choice) <= Math.max(isSwap ? 2 : 1, Math.floor(typed.length / 4));
}

/** What follows a wrong name: the choice that was probably meant, or else all of them. */
export function didYouMean(typed: string, choices: readonly string[]): string {
  const lower = typed.slice(0, 100).toLowerCase();
  const [meant] = choices
    .filter((choice) => isClose(lower, choice.toLowerCase()))
    .sort((a, b) => distance(lower, a.toLowerCase()) - distance(lower, b.toLowerCase()));
  if (meant !== undefined) return `; did you mean ${JSON.stringify(meant)}?`;
  const listed = choices.filter((choice) => choice !== '$schema').slice(0, MOST_LISTED);
  const more = choices.length > MOST_LISTED ? ' and others' : '';
  return listed.length > 0
    ? `; the choices are ${listed.map((choice) => JSON.stringify(choice)).join(', ')}${more}`
    : '';
}

function explain(issue: z.core.$ZodIssue, schema: z.ZodType, value: unknown): { path: Path; reason: string } {
  const { path } = issue;
  const found = valueAt(value, path);
  if (issue.code === 'unrecognized_keys') {
    const key = issue.keys[0]!;
    return { path: [...path, key], reason: `unknown key${didYouMean(key, keysAllowedAt(schema, path))}` };
  }
  if (found === undefined && issue.code !== 'custom') return { path, reason: 'this key is missing; add it' };
  if (issue.code === 'invalid_value' && typeof found === 'string') {
    if (typeof issue.values[0] === 'number')
      return { path, reason: `expected ${issue.values.join(' or ')}, without quotes` };
    return {
      path,
      reason: `${JSON.stringify(found)} is not a choice${didYouMean(found, issue.values.map(String))}`,
    };
  }
  return { path, reason: issue.message.replace(/^Invalid input: /, '') };
}

/** Checks a value and fills in its defaults. `placeOf` names where a key came from. */
export function validate<T extends z.ZodType>(
  schema: T,
  value: unknown,
  placeOf: (path: Path) => string,
): z.output<T> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  // A misspelt key also shows up as a missing one, and the misspelling is the better clue.
  const { issues } = result.error;
  const { path, reason } = explain(
    issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!,
    schema,
    value,
  );
  throw new HopstampError(`${placeOf(path)}: ${path.length > 0 ? `${keyName(path)}: ` : ''}${reason}`);
}

function repeatedKey(node: Node): Node | undefined {
  const seen = new Set<unknown>();
  for (const child of node.children ?? []) {
    const key = child.type === 'property' ? child.children?.[0] : undefined;
    if (key && seen.size === seen.add(key.value).size) return key;
    const inner = repeatedKey(child);
    if (inner) return inner;
  }
  return undefined;
}

export function readJsonFile<T extends z.ZodType>(path: string, schema: T): z.output<T> {
  const text = readTextFile(path);
  const lineAt = (offset: number): string => `${path}:${text.slice(0, offset).split('\n').length}`;
  const errors: ParseError[] = [];
  let tree: Node | undefined;
  let repeated: Node | undefined;
  try {
    tree = parseTree(text, errors, { allowTrailingComma: true });
    repeated = tree && repeatedKey(tree);
  } catch (cause) {
    throw new HopstampError(`${path} is nested too deeply; check that it is the right file`, { cause });
  }
  if (errors[0] || !tree) {
    const words = errors[0]
      ? printParseErrorCode(errors[0].error)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase()
      : 'empty';
    throw new HopstampError(
      `${lineAt(errors[0]?.offset ?? 0)}: not valid JSON (${words}); correct that line`,
    );
  }
  if (repeated)
    throw new HopstampError(
      `${lineAt(repeated.offset)}: "${String(repeated.value)}" is given twice; keep one`,
    );
  return validate(schema, getNodeValue(tree), (keys) => {
    const node =
      findNodeAtLocation(tree, keys as string[]) ?? findNodeAtLocation(tree, keys.slice(0, -1) as string[]);
    return lineAt(node?.offset ?? 0);
  });
}
