// Builds expressions, working out whatever is constant.
import type { BinaryOperator, Constant, Expression } from './program';

const OPERATIONS: Record<Exclude<BinaryOperator, '&&' | '||'>, (a: number, b: number) => Constant> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b + 0,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a * 2 ** b,
  '>>': (a, b) => a >> b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '===': (a, b) => a === b,
  '!==': (a, b) => a !== b,
};

export function constant(value: Constant): Expression {
  return { kind: 'constant', value };
}

function numberIn(expression: Expression): number | undefined {
  return expression.kind === 'constant' ? Number(expression.value) : undefined;
}

export function binary(operator: BinaryOperator, left: Expression, right: Expression): Expression {
  const a = numberIn(left);
  const b = numberIn(right);
  if (operator === '&&' || operator === '||') {
    const neutral = operator === '&&' ? 1 : 0;
    if (a !== undefined) return a === neutral ? right : left;
    if (b === neutral) return left;
  } else if (a !== undefined && b !== undefined) {
    return constant(OPERATIONS[operator](a, b));
  } else if (b === 0 && ['+', '-', '|', '^', '<<', '>>'].includes(operator)) {
    return left;
  } else if (a === 0 && operator === '+') {
    return right;
  } else if (operator === '+' && b !== undefined && left.kind === 'binary' && left.operator === '+') {
    if (left.right.kind === 'constant') return binary('+', left.left, binary('+', left.right, right));
  }
  return { kind: 'binary', operator, left, right };
}

export function not(operand: Expression): Expression {
  return operand.kind === 'constant' ? constant(!operand.value) : { kind: 'not', operand };
}

export function choice(test: Expression, then: Expression, otherwise: Expression): Expression {
  if (test.kind === 'constant') return test.value ? then : otherwise;
  return { kind: 'choice', test, then, otherwise };
}
