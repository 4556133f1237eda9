// The core, as the subset check understands it. Both back ends start from this.

export type Constant = number | boolean;
export type ArrayType = 'Uint8Array' | 'Uint16Array' | 'Int32Array';
export const ELEMENT_BYTES = { Uint8Array: 1, Uint16Array: 2, Int32Array: 4 } as const;
export type ValueType = 'number' | 'boolean';

export const ARITHMETIC = ['+', '-', '*', '&', '|', '^', '<<', '>>'] as const;
export const COMPARISONS = ['<', '<=', '>', '>=', '===', '!=='] as const;
export type Comparison = (typeof COMPARISONS)[number];
export type BinaryOperator = (typeof ARITHMETIC)[number] | Comparison | '&&' | '||';

export interface Access {
  array: string;
  index: Expression;
  /** Set by the range check when it cannot show that the index is inside the array. */
  mayLeaveArray?: boolean;
}

export type Expression =
  | { kind: 'constant'; value: Constant }
  | { kind: 'local'; name: string }
  /** Only as an argument. */
  | { kind: 'array'; name: string }
  | ({ kind: 'load' } & Access)
  /** `mayLeaveArray` as for an Access, but about all that this call goes on to do. */
  | { kind: 'call'; name: string; args: Expression[]; mayLeaveArray?: boolean }
  | { kind: 'not'; operand: Expression }
  | { kind: 'binary'; operator: BinaryOperator; left: Expression; right: Expression }
  | { kind: 'choice'; test: Expression; then: Expression; otherwise: Expression };

export type Statement = { place: string } & (
  | { kind: 'assign'; name: string; value: Expression }
  | ({ kind: 'store'; value: Expression } & Access)
  | { kind: 'evaluate'; value: Expression }
  | { kind: 'if'; test: Expression; then: Statement[]; otherwise: Statement[] }
  | { kind: 'for'; counter: string; start: Expression; test: Expression; step: number; body: Statement[] }
  | { kind: 'return'; value?: Expression }
  | { kind: 'break' | 'continue' }
);

export interface Parameter {
  name: string;
  type: ValueType | ArrayType;
}

export interface CoreFunction {
  name: string;
  place: string;
  parameters: Parameter[];
  returns: ValueType | 'void';
  /** Unique within the function, whatever their block. */
  locals: string[];
  body: Statement[];
  /** Its comment says `@inline`: compiled, it is worth a copy at every call. */
  isInline: boolean;
  /** Its comment says `@outline`: it is never copied into a caller, whose common path it would slow or swell. */
  isOutline: boolean;
  /** On an entry point: as for a call. */
  mayLeaveArray?: boolean;
}

export interface CoreArray {
  name: string;
  type: ArrayType;
  length: number;
  /** The array whose memory it shares. */
  viewOf?: string;
}

export interface Program {
  constants: Map<string, Constant>;
  arrays: Map<string, CoreArray>;
  /** Those that an entry point reaches, each after the ones it calls. */
  functions: Map<string, CoreFunction>;
  /** The functions and arrays that code outside the subset may use. */
  exported: string[];
  /** The source files that it was read from, from the package's root. */
  files: string[];
}

/** What hal/processor.ts declares. The C back end has their bodies. */
export const INTRINSICS = ['readRegister', 'writeRegister', 'maskInterrupts', 'unmaskInterrupts'] as const;

export function isIntrinsic(name: string): boolean {
  return (INTRINSICS as readonly string[]).includes(name);
}

export function isComparison(operator: string): operator is Comparison {
  return (COMPARISONS as readonly string[]).includes(operator);
}

function operandsOf(expression: Expression): Expression[] {
  switch (expression.kind) {
    case 'load':
      return [expression.index];
    case 'call':
      return expression.args;
    case 'not':
      return [expression.operand];
    case 'binary':
      return [expression.left, expression.right];
    case 'choice':
      return [expression.test, expression.then, expression.otherwise];
    default:
      return [];
  }
}

/** An expression and all that is inside it. */
function partsOf(expression: Expression): Expression[] {
  return [expression, ...operandsOf(expression).flatMap(partsOf)];
}

export function hasCall(expressions: readonly Expression[]): boolean {
  return expressions.flatMap(partsOf).some(({ kind }) => kind === 'call');
}

function statementsIn(block: readonly Statement[]): Statement[] {
  return block.flatMap((statement) => {
    if (statement.kind === 'if')
      return [statement, ...statementsIn([...statement.then, ...statement.otherwise])];
    return statement.kind === 'for' ? [statement, ...statementsIn(statement.body)] : [statement];
  });
}

export function expressionsIn(block: readonly Statement[]): Expression[] {
  return statementsIn(block)
    .flatMap((statement) => [
      ...('start' in statement ? [statement.start] : []),
      ...('test' in statement ? [statement.test] : []),
      ...('index' in statement ? [statement.index] : []),
      ...('value' in statement ? [statement.value] : []),
    ])
    .flatMap(partsOf);
}

export function arraysIn(block: readonly Statement[]): string[] {
  return [...statementsIn(block), ...expressionsIn(block)].flatMap((node) => {
    if (node.kind === 'array') return [node.name];
    return 'array' in node ? [node.array] : [];
  });
}
