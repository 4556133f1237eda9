// Runs the core on ranges instead of values, for every possible input and buffer content. That shows that
// no value of the core leaves ±2²⁷ and that every loop ends, and finds the array accesses that need a bounds check.
import { refuse } from '../modules';
import { MIRRORED, NEGATED, applyArithmetic, exactly, narrow, union, widen } from './intervals';
import type { Interval } from './intervals';
import { increaseOf } from './lower-function';
import { isComparison, isIntrinsic } from './program';
import type { Access, CoreArray, CoreFunction, Expression, Program, Statement } from './program';

/** JerryScript keeps integers up to this size in the value itself, and larger ones on its heap. */
const LIMIT = 2 ** 27;
const SHORT_LOOP_TURNS = 16;
const BOOLEAN: Interval = { min: 0, max: 1 };
const INT32: Interval = { min: -(2 ** 31), max: 2 ** 31 - 1 };
const ELEMENTS = {
  Uint8Array: { min: 0, max: 0xff },
  Uint16Array: { min: 0, max: 0xffff },
  Int32Array: INT32,
};
const ARGUMENT: Interval = { min: 0, max: 0xffff };

/** What each variable may hold at one point; undefined where the point cannot be reached. */
type Facts = ReadonlyMap<string, Interval> | undefined;

function merge(a: Facts, b: Facts, combine = union): Facts {
  if (!a || !b) return a ?? b;
  return new Map(
    [...a].flatMap(([name, range]) => (b.has(name) ? [[name, combine(range, b.get(name)!)]] : [])),
  );
}

interface Loop {
  counter: string;
  breaks: Facts;
  continues: Facts;
}

/** One call of one function. */
class Call {
  result: Interval | undefined;
  mayLeaveArray = false;
  private place: string;
  private readonly loops: Loop[] = [];

  constructor(
    private readonly checker: RangeChecker,
    private readonly arrays: ReadonlyMap<string, CoreArray>,
    place: string,
  ) {
    this.place = place;
  }

  run(block: readonly Statement[], facts: Facts): Facts {
    for (const statement of block) {
      if (!facts) break;
      this.place = statement.place;
      facts = this.step(statement, facts);
    }
    return facts;
  }

  private step(statement: Statement, facts: NonNullable<Facts>): Facts {
    switch (statement.kind) {
      case 'assign':
        if (this.loops.some((loop) => loop.counter === statement.name)) {
          const increase = increaseOf(statement.name, statement.value);
          if (!increase || this.range(increase, facts).min < 0) {
            refuse(this.place, 'this could move the loop counter back, and so the loop has no bound');
          }
        }
        return new Map(facts).set(statement.name, this.range(statement.value, facts));
      case 'store':
        this.access(statement, facts);
        this.range(statement.value, facts);
        return facts;
      case 'evaluate':
        this.range(statement.value, facts);
        return facts;
      case 'if': {
        const [whenTrue, whenFalse] = [true, false].map((holds) => this.assume(statement.test, holds, facts));
        return merge(this.run(statement.then, whenTrue), this.run(statement.otherwise, whenFalse));
      }
      case 'for':
        return this.loop(statement, facts);
      case 'return': {
        const value = statement.value ? this.range(statement.value, facts) : exactly(0);
        this.result = union(this.result ?? value, value);
        return undefined;
      }
      default: {
        const loop = this.loops.at(-1)!;
        const exit = statement.kind === 'break' ? 'breaks' : 'continues';
        loop[exit] = merge(loop[exit], facts);
        return undefined;
      }
    }
  }

  private loop(statement: Statement & { kind: 'for' }, before: NonNullable<Facts>): Facts {
    const { counter, test, step, body } = statement;
    const loop: Loop = { counter, breaks: undefined, continues: undefined };
    let head: NonNullable<Facts> = new Map(before).set(counter, this.range(statement.start, before));
    this.loops.push(loop);
    let finished: Facts;
    for (let turn = 0; ; turn++) {
      this.place = statement.place;
      finished = merge(finished, this.assume(test, false, head));
      loop.continues = undefined;
      const end = merge(this.run(body, this.assume(test, true, head)), loop.continues);
      if (!end) break;
      const advanced = this.withinLimit(applyArithmetic('+', end.get(counter)!, exactly(step)));
      let next: NonNullable<Facts> = new Map(end).set(counter, advanced);
      // A short loop is followed turn by turn, which bounds what it adds up. Any other, until nothing new is found.
      if (turn >= SHORT_LOOP_TURNS || head.get(counter)!.min !== head.get(counter)!.max) {
        next = merge(head, next, widen)!;
        if (JSON.stringify([...next]) === JSON.stringify([...head])) break;
      }
      head = next;
    }
    this.loops.pop();
    return merge(finished, loop.breaks);
  }

  /** What is known once `test` has come out as `holds`. */
  private assume(test: Expression, holds: boolean, facts: Facts): Facts {
    if (!facts) return undefined;
    if (test.kind === 'not') return this.assume(test.operand, !holds, facts);
    if (test.kind === 'binary' && (test.operator === '&&' || test.operator === '||')) {
      const goesOn = test.operator === '&&';
      const both = this.assume(test.right, holds, this.assume(test.left, goesOn, facts));
      return holds === goesOn ? both : merge(this.assume(test.left, holds, facts), both);
    }
    if (test.kind !== 'binary' || !isComparison(test.operator)) {
      return narrow(this.range(test, facts), '===', exactly(Number(holds))) && facts;
    }
    const operator = holds ? test.operator : NEGATED[test.operator];
    const [a, b] = [this.range(test.left, facts), this.range(test.right, facts)];
    const [left, right] = [narrow(a, operator, b), narrow(b, MIRRORED[operator], a)];
    if (!left || !right) return undefined;
    const known = new Map(facts);
    if (test.left.kind === 'local') known.set(test.left.name, left);
    if (test.right.kind === 'local') known.set(test.right.name, right);
    return known;
  }

  private withinLimit(range: Interval): Interval {
    if (this.checker.wraps) return range.min < INT32.min || range.max > INT32.max ? INT32 : range;
    if (range.min < -LIMIT || range.max >= LIMIT) {
      refuse(
        this.place,
        `a value here may reach ${range.max >= LIMIT ? range.max : range.min}, past ±2^27; mask it`,
      );
    }
    return range;
  }

  private access(access: Access, facts: NonNullable<Facts>): Interval {
    const array = this.arrays.get(access.array)!;
    const index = this.range(access.index, facts);
    if (index.min < 0 || index.max >= array.length) this.mayLeaveArray = access.mayLeaveArray = true;
    return ELEMENTS[array.type];
  }

  private range(expression: Expression, facts: NonNullable<Facts>): Interval {
    switch (expression.kind) {
      case 'constant':
        return this.withinLimit(
          exactly(this.checker.wraps ? Number(expression.value) | 0 : Number(expression.value)),
        );
      case 'local':
        return facts.get(expression.name)!;
      case 'load':
        return this.access(expression, facts);
      case 'call': {
        if (isIntrinsic(expression.name)) {
          for (const each of expression.args) this.range(each, facts);
          return INT32;
        }
        const call = this.checker.call(
          expression.name,
          expression.args.map((each) =>
            each.kind === 'array' ? this.arrays.get(each.name)! : this.range(each, facts),
          ),
        );
        if (call.mayLeaveArray) this.mayLeaveArray = expression.mayLeaveArray = true;
        return call.result ?? exactly(0);
      }
      case 'choice':
        return [true, false]
          .flatMap((holds) => {
            const known = this.assume(expression.test, holds, facts);
            return known ? [this.range(holds ? expression.then : expression.otherwise, known)] : [];
          })
          .reduce(union);
      case 'binary': {
        const { operator } = expression;
        if (operator === '&&' || operator === '||' || isComparison(operator)) break;
        const [a, b] = [this.range(expression.left, facts), this.range(expression.right, facts)];
        if (operator.length === 2 && (b.min < 0 || b.max > 31))
          refuse(this.place, 'a shift must be by 0 to 31 bits');
        if (operator === '*' && !this.checker.wraps && Math.min(a.min, b.min) < 0)
          refuse(this.place, 'a negative factor could give -0, a float');
        return this.withinLimit(applyArithmetic(operator, a, b));
      }
      default:
    }
    return {
      min: this.assume(expression, false, facts) ? 0 : 1,
      max: this.assume(expression, true, facts) ? 1 : 0,
    };
  }
}

class RangeChecker {
  private readonly results = new Map<string, Call>();

  constructor(
    private readonly program: Program,
    readonly wraps: boolean,
  ) {}

  call(name: string, args: readonly (Interval | CoreArray)[]): Call {
    const key = JSON.stringify([name, args]);
    const result = this.results.get(key) ?? this.analyse(this.program.functions.get(name)!, args);
    this.results.set(key, result);
    return result;
  }

  private analyse(callee: CoreFunction, args: readonly (Interval | CoreArray)[]): Call {
    const arrays = new Map(this.program.arrays);
    const facts = new Map<string, Interval>();
    callee.parameters.forEach(({ name }, i) => {
      const arg = args[i]!;
      if ('length' in arg) arrays.set(name, arg);
      else facts.set(name, arg);
    });
    const call = new Call(this, arrays, callee.place);
    call.run(callee.body, facts);
    return call;
  }
}

/** With `wraps`, the program only ever runs compiled, so its numbers have 32 bits and may wrap. */
export function checkRanges(program: Program, wraps: boolean): void {
  const checker = new RangeChecker(program, wraps);
  for (const name of program.exported) {
    const entry = program.functions.get(name);
    if (!entry) continue;
    const args = entry.parameters.map(({ type }) => {
      if (type !== 'number' && type !== 'boolean') refuse(entry.place, 'an entry point takes no array');
      return type === 'number' ? ARGUMENT : BOOLEAN;
    });
    entry.mayLeaveArray = checker.call(name, args).mayLeaveArray;
  }
}
