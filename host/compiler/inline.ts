// Puts the smallest functions in place of their calls, where constants can then be folded. A call costs an
// interpreter as much as a statement does.
import { binary, choice, not } from './subset/fold';
import { inCallOrder } from './subset/front-end';
import { expressionsIn, hasCall } from './subset/program';
import type { CoreFunction, Expression, Program, Statement } from './subset/program';

/** Counted in expression nodes. Larger bodies would cost more Storage than they save time. */
const LARGEST_BODY = 11;

type Rewrite = (expression: Expression) => Expression;

/** Rebuilds an expression from its leaves up. `arrays` renames the ones that it indexes. */
function rebuild(node: Expression, rewrite: Rewrite, arrays: (name: string) => string): Expression {
  const inner = (each: Expression): Expression => rebuild(each, rewrite, arrays);
  switch (node.kind) {
    case 'load':
      return { ...node, array: arrays(node.array), index: inner(node.index) };
    case 'call':
      return rewrite({ ...node, args: node.args.map(inner) });
    case 'not':
      return not(inner(node.operand));
    case 'binary':
      return binary(node.operator, inner(node.left), inner(node.right));
    case 'choice':
      return choice(inner(node.test), inner(node.then), inner(node.otherwise));
    default:
      return rewrite(node);
  }
}

function rebuildStatement(
  node: Statement,
  each: Rewrite,
  block: (inner: Statement[]) => Statement[],
): Statement {
  if (node.kind === 'if')
    return { ...node, test: each(node.test), then: block(node.then), otherwise: block(node.otherwise) };
  if (node.kind === 'for')
    return { ...node, start: each(node.start), test: each(node.test), body: block(node.body) };
  if (node.kind === 'store') return { ...node, index: each(node.index), value: each(node.value) };
  return 'value' in node ? { ...node, value: each(node.value) } : node;
}

const isLeaf = ({ kind }: Expression): boolean => kind === 'constant' || kind === 'local' || kind === 'array';

/** The callee's body with these arguments in it; undefined where that would change the order or amount of work. */
function bodyFor(callee: CoreFunction | undefined, args: readonly Expression[]): Statement[] | undefined {
  if (!callee || callee.isOutline) return undefined;
  if (!callee.body.every(({ kind }) => kind === 'store' || kind === 'return' || kind === 'evaluate')) return;
  const parts = expressionsIn(callee.body);
  const given = new Map(callee.parameters.map(({ name }, i) => [name, args[i]!]));
  // A worked-out argument may move only where nothing is stored between the call and its one use.
  const [first] = callee.body;
  const outer = first && 'value' in first && first.value.kind === 'call' ? first.value : undefined;
  const storesNothing =
    callee.body.length === 1 && !parts.some((part) => part.kind === 'call' && part !== outer);
  const canMove = ([name, arg]: [string, Expression]): boolean =>
    isLeaf(arg) ||
    (storesNothing &&
      !hasCall([arg]) &&
      parts.filter((part) => part.kind === 'local' && part.name === name).length < 2);
  if (parts.length > LARGEST_BODY || ![...given].every(canMove)) return undefined;
  const arrays = (name: string): string => (given.get(name) as { name: string } | undefined)?.name ?? name;
  const substitute: Rewrite = (node) =>
    rebuild(node, (leaf) => (leaf.kind !== 'call' && 'name' in leaf && given.get(leaf.name)) || leaf, arrays);
  return callee.body.map((statement) => {
    const copy = rebuildStatement(statement, substitute, (inner) => inner);
    return copy.kind === 'store' ? { ...copy, array: arrays(copy.array) } : copy;
  });
}

/** Functions named in `kept` are called as they are, because something else will stand in for them. */
export function inlineHelpers(program: Program, kept: readonly string[]): Program {
  const done = new Map<string, CoreFunction>();
  const bodyOf = (node: Expression): Statement[] | undefined =>
    node.kind === 'call' && !kept.includes(node.name) ? bodyFor(done.get(node.name), node.args) : undefined;
  const inlineValue: Rewrite = (node) => {
    const [only, ...more] = bodyOf(node) ?? [];
    return (only?.kind === 'return' && more.length === 0 && only.value) || node;
  };
  const block = (statements: Statement[]): Statement[] =>
    statements.flatMap((statement) => {
      const copy = rebuildStatement(statement, (node) => rebuild(node, inlineValue, String), block);
      const body = copy.kind === 'evaluate' ? bodyOf(copy.value) : undefined;
      return body?.every(({ kind }) => kind !== 'return') ? body : [copy];
    });
  for (const [name, each] of program.functions) done.set(name, { ...each, body: block(each.body) });
  return { ...program, functions: inCallOrder(done, program.exported) };
}
