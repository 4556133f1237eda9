// Writes the core as C with JavaScript's meaning: operands from left to right, and no index outside its buffer.
// The range check has shown that every value of the core fits an int, and a driver's wrap, so the operators need no help.
import { inlineHelpers } from '../inline';
import type {
  Access,
  CoreArray,
  CoreFunction,
  Expression,
  Parameter,
  Program,
  Statement,
} from '../subset/program';
import { INTRINSICS, hasCall, isIntrinsic } from '../subset/program';
import { WIDE_ACCESS_MACROS, copiedFour, loadedPair, storedPair } from './wide-access';

const ELEMENT_TYPES = { Uint8Array: 'u8', Uint16Array: 'u16', Int32Array: 'int' } as const;

const INTRINSIC_BODIES: Record<(typeof INTRINSICS)[number], string> = {
  readRegister: '(address) (*(volatile int *)(address))',
  writeRegister: '(address, value) (*(volatile int *)(address) = (value))',
  maskInterrupts: '() __asm volatile("cpsid i" ::: "memory")',
  unmaskInterrupts: '() __asm volatile("cpsie i" ::: "memory")',
};

/** Prefixes keep the core's names clear of C's keywords and of the temporaries. */
export const functionSymbol = (name: string): string => `f_${name}`;
export const arraySymbol = (name: string): string => `a_${name}`;
const variable = (name: string): string => `v_${name}`;

function isArray({ type }: Parameter): boolean {
  return type in ELEMENT_TYPES;
}

function inliningOf({ isInline, isOutline }: CoreFunction): string {
  if (isInline) return 'inline __attribute__((always_inline)) ';
  return isOutline ? '__attribute__((noinline)) ' : '';
}

class FunctionWriter {
  private temporaries = 0;

  constructor(
    private readonly program: Program,
    private readonly source: CoreFunction,
    /** This copy is for callers that are known to keep it inside every buffer. */
    private readonly unchecked: boolean,
    private readonly onCall: (name: string, unchecked: boolean) => string,
  ) {}

  definition(symbol: string): string {
    const { parameters, locals, body, returns } = this.source;
    const list = parameters.map((each) => {
      if (!isArray(each)) return `int ${variable(each.name)}`;
      const pointer = `${ELEMENT_TYPES[each.type as CoreArray['type']]} *${variable(each.name)}`;
      return this.unchecked ? pointer : `${pointer}, unsigned n_${each.name}`;
    });
    const variables = locals.map((name) => `int ${variable(name)};`).join(' ');
    const head = `${returns === 'void' ? 'void' : 'int'} ${symbol}(${list.join(', ') || 'void'})`;
    return `${head} { ${variables}\n${this.block(body)} }`;
  }

  private array(name: string): { base: string; length: string } {
    return this.source.parameters.some((each) => each.name === name)
      ? { base: variable(name), length: `n_${name}` }
      : { base: arraySymbol(name), length: `${this.program.arrays.get(name)!.length}u` };
  }

  /** Gives `use` the operands. C may work them out in any order, so where a call could tell, they are named first. */
  private inOrder(operands: readonly Expression[], use: (texts: string[]) => string, always = false): string {
    const texts = operands.map((each) => this.expression(each));
    if (!always && !hasCall(operands)) return use(texts);
    const declarations: string[] = [];
    const names = texts.map((text, i) => {
      if (['array', 'constant', 'local'].includes(operands[i]!.kind)) return text;
      const name = `t${this.temporaries++}`;
      declarations.push(`int ${name} = ${text};`);
      return name;
    });
    return `({ ${declarations.join(' ')} ${use(names)}; })`;
  }

  /** Written as a pointer and a constant offset, which Thumb can load in one instruction. */
  private element(base: string, index: Expression): string {
    const hasOffset = index.kind === 'binary' && index.operator === '+' && index.right.kind === 'constant';
    if (index.kind === 'constant') return `${base}[${this.expression(index)}]`;
    const [moving, fixed] = hasOffset ? [index.left, this.expression(index.right)] : [index, '0'];
    return `(${base} + ${this.expression(moving)})[${fixed}]`;
  }

  private mayLeave(access: Access): boolean {
    return access.mayLeaveArray === true && !this.unchecked;
  }

  private readonly isPlain = (access: Access): boolean => {
    const { type } =
      this.source.parameters.find(({ name }) => name === access.array) ??
      this.program.arrays.get(access.array)!;
    return type === 'Uint8Array' && !this.mayLeave(access);
  };

  private place({ array, index }: Access): string {
    return `${this.array(array).base}, ${this.expression(index)}`;
  }

  private call(node: Expression & { kind: 'call' }): string {
    const unchecked = this.unchecked || !node.mayLeaveArray;
    const symbol = this.onCall(node.name, unchecked);
    return this.inOrder(node.args, (texts) => {
      const args = node.args.map((each, i) =>
        each.kind === 'array' && !unchecked ? `${texts[i]!}, ${this.array(each.name).length}` : texts[i],
      );
      return `${symbol}(${args.join(', ')})`;
    });
  }

  private expression(node: Expression): string {
    switch (node.kind) {
      case 'constant':
        return `(${Number(node.value) | 0})`;
      case 'local':
        return variable(node.name);
      case 'array':
        return this.array(node.name).base;
      case 'load': {
        const { base, length } = this.array(node.array);
        if (!this.mayLeave(node)) return this.element(base, node.index);
        return this.inOrder(
          [node.index],
          ([at]) => `(unsigned)${at!} < ${length} ? ${base}[${at!}] : 0`,
          true,
        );
      }
      case 'call':
        return this.call(node);
      case 'not':
        return `!${this.expression(node.operand)}`;
      case 'binary': {
        const pair = loadedPair(node, this.isPlain);
        if (pair) return `${pair[0]}(${this.place(pair[1])})`;
        const { operator, left, right } = node;
        const apply = ([a, b]: string[]): string => `(${a!} ${operator.slice(0, 2)} ${b!})`;
        if (operator === '&&' || operator === '||')
          return apply([this.expression(left), this.expression(right)]);
        return this.inOrder([left, right], apply);
      }
      case 'choice':
        return `(${this.expression(node.test)} ? ${this.expression(node.then)} : ${this.expression(node.otherwise)})`;
    }
  }

  private statement(node: Statement): string {
    switch (node.kind) {
      case 'assign':
        return `${variable(node.name)} = ${this.expression(node.value)};`;
      case 'store': {
        const { base, length } = this.array(node.array);
        if (!this.mayLeave(node) && !hasCall([node.index, node.value]))
          return `${this.element(base, node.index)} = ${this.expression(node.value)};`;
        const store = ([at, value]: string[]): string =>
          `${this.mayLeave(node) ? `if ((unsigned)${at!} < ${length}) ` : ''}${base}[${at!}] = ${value!}`;
        return `${this.inOrder([node.index, node.value], store, true)};`;
      }
      case 'evaluate':
        return `${this.expression(node.value)};`;
      case 'if':
        return `if (${this.expression(node.test)}) {\n${this.block(node.then)}} else {\n${this.block(node.otherwise)}}`;
      case 'for': {
        const counter = variable(node.counter);
        const head = `${counter} = ${this.expression(node.start)}; ${this.expression(node.test)}; ${counter} += ${node.step}`;
        const test = this.expression(node.test);
        // Built for size, gcc leaves the test at the top, where it costs a second branch on each turn.
        if (node.body.every(({ kind }) => kind === 'assign' || kind === 'store'))
          return `${counter} = ${this.expression(node.start)}; if (${test}) do {\n${this.block(node.body)}${counter} += ${node.step}; } while (${test});`;
        return `for (${head}) {\n${this.block(node.body)}}`;
      }
      case 'return':
        return `return ${node.value ? this.expression(node.value) : ''};`;
      default:
        return `${node.kind};`;
    }
  }

  private block(statements: readonly Statement[]): string {
    let text = '';
    for (let at = 0; at < statements.length;) {
      const four = copiedFour(statements, at, this.isPlain);
      const pair = storedPair(statements, at, this.isPlain);
      if (four) text += `COPY_FOUR(${this.place(four[0])}, ${this.place(four[1])});\n`;
      else if (pair) text += `STORE_PAIR(${this.place(pair[0])}, ${this.expression(pair[1])});\n`;
      else text += `${this.statement(statements[at]!)}\n`;
      at += four ? 4 : pair ? 2 : 1;
    }
    return text;
  }
}

export function emitC(source: Program): string {
  const program = inlineHelpers(source, []);
  const definitions = new Map<string, string>();
  const define = (name: string, unchecked: boolean): string => {
    if (isIntrinsic(name)) return name;
    const symbol = `${unchecked ? 'inside_' : 'checked_'}${name}`;
    if (!definitions.has(symbol)) {
      const each = program.functions.get(name)!;
      const text = new FunctionWriter(program, each, unchecked, define).definition(symbol);
      definitions.set(symbol, `static ${inliningOf(each)}${text}`);
    }
    return symbol;
  };
  // An argument from JavaScript may be anything, and the range check holds for 16 bits.
  const entries = program.exported.flatMap((name) => {
    const entry = program.functions.get(name);
    if (!entry) return [];
    const names = entry.parameters.map((each) => variable(each.name));
    const call = `${define(name, !entry.mayLeaveArray)}(${names.map((each) => `${each} & 0xffff`).join(', ')})`;
    const head = `${functionSymbol(name)}(${names.map((each) => `int ${each}`).join(', ') || 'void'})`;
    return entry.returns === 'void' ? `void ${head} { ${call}; }` : `int ${head} { return ${call}; }`;
  });
  return [
    'typedef unsigned char u8;',
    'typedef unsigned short u16;',
    WIDE_ACCESS_MACROS,
    ...INTRINSICS.map((name) => `#define ${name}${INTRINSIC_BODIES[name]}`),
    ...[...program.arrays.values()].map(({ name, type, length, viewOf }) =>
      viewOf === undefined
        ? `static ${ELEMENT_TYPES[type]} ${arraySymbol(name)}[${length}] __attribute__((used, aligned(4)));`
        : `#define ${arraySymbol(name)} ((${ELEMENT_TYPES[type]} *)${arraySymbol(viewOf)})`,
    ),
    ...definitions.values(),
    ...entries,
  ].join('\n');
}
