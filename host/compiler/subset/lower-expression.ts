// Turns a TypeScript expression into the subset's, or refuses it.
import ts from 'typescript';
import { refuse } from '../modules';
import { binary, choice, constant, not } from './fold';
import { ARITHMETIC, hasCall, isComparison } from './program';
import type { BinaryOperator, Constant, CoreArray, Expression, Parameter, ValueType } from './program';

export interface Signature {
  parameters: Parameter[];
  returns: ValueType | 'void';
  /** A contract's function may be defined without its last parameters. This is how many it has. */
  takes?: number;
}

export interface Scope {
  constants: ReadonlyMap<string, Constant>;
  arrays: ReadonlyMap<string, CoreArray>;
  signatures: ReadonlyMap<string, Signature>;
  /** By their name in the source. */
  variables: Map<string, Parameter>;
}

export interface Typed {
  value: Expression;
  type: Parameter['type'] | 'void';
}

const NOT_IN_SUBSET: Partial<Record<ts.SyntaxKind, string>> = {
  [ts.SyntaxKind.ObjectLiteralExpression]: 'an object',
  [ts.SyntaxKind.ArrayLiteralExpression]: 'an array literal',
  [ts.SyntaxKind.NewExpression]: '"new" inside a function',
  [ts.SyntaxKind.ArrowFunction]: 'a closure',
  [ts.SyntaxKind.FunctionExpression]: 'a closure',
  [ts.SyntaxKind.FunctionDeclaration]: 'a closure',
  [ts.SyntaxKind.StringLiteral]: 'a string',
  [ts.SyntaxKind.TemplateExpression]: 'a string',
  [ts.SyntaxKind.NoSubstitutionTemplateLiteral]: 'a string',
  [ts.SyntaxKind.PropertyAccessExpression]: 'a property or method',
  [ts.SyntaxKind.ThrowStatement]: 'an exception',
  [ts.SyntaxKind.TryStatement]: 'an exception',
  [ts.SyntaxKind.WhileStatement]: 'a loop without a bound',
  [ts.SyntaxKind.DoStatement]: 'a loop without a bound',
};

export function refuseSyntax(node: ts.Node): never {
  refuse(
    node,
    `${NOT_IN_SUBSET[node.kind] ?? `"${node.getText().split('\n')[0]!}"`} is not in the core's subset`,
  );
}

export function lowerAs(type: Typed['type'], node: ts.Expression, scope: Scope): Expression {
  const lowered = lower(node, scope);
  if (lowered.type !== type) refuse(node, `expected a ${type}, found a ${lowered.type}`);
  return lowered.value;
}

export function lowerTest(node: ts.Expression, scope: Scope): Expression {
  const { type, value } = lower(node, scope);
  if (type !== 'number' && type !== 'boolean') refuse(node, `a ${type} is not a condition`);
  return type === 'number' ? binary('!==', value, constant(0)) : value;
}

export function lowerAccess(
  node: ts.ElementAccessExpression,
  scope: Scope,
): { array: string; index: Expression } {
  const { value } = lower(node.expression, scope);
  if (value.kind !== 'array') refuse(node, 'only a typed array can be indexed');
  return { array: value.name, index: lowerAs('number', node.argumentExpression, scope) };
}

export function arithmeticOperator(node: ts.Node, text: string): BinaryOperator {
  return (
    ARITHMETIC.find((each) => each === text) ??
    refuse(node, `the operator ${text} is not in the core's subset`)
  );
}

function lowerName(node: ts.Identifier, scope: Scope): Typed {
  const variable = scope.variables.get(node.text) ?? scope.arrays.get(node.text);
  if (variable) {
    const kind = variable.type === 'number' || variable.type === 'boolean' ? 'local' : 'array';
    return { type: variable.type, value: { kind, name: variable.name } };
  }
  const value =
    scope.constants.get(node.text) ?? refuse(node, `"${node.text}" is not a constant or buffer of the core`);
  return { type: typeof value as ValueType, value: constant(value) };
}

function lowerCall(node: ts.CallExpression, scope: Scope): Typed {
  const name = node.expression.getText();
  const signature =
    scope.signatures.get(name) ?? refuse(node, `the core never calls out, and "${name}" is outside it`);
  if (node.arguments.length !== signature.parameters.length && node.arguments.length !== signature.takes)
    refuse(node, `wrong number of arguments to "${name}"`);
  const args = node.arguments.map((each, i) => lowerAs(signature.parameters[i]!.type, each, scope));
  if (hasCall(args.slice(signature.takes ?? Infinity)))
    refuse(node, `"${name}" ignores an argument on this chip, so that may not be a call`);
  return { type: signature.returns, value: { kind: 'call', name, args: args.slice(0, signature.takes) } };
}

function lowerUnary(node: ts.PrefixUnaryExpression, scope: Scope): Typed {
  if (node.operator === ts.SyntaxKind.ExclamationToken) {
    return { type: 'boolean', value: not(lowerTest(node.operand, scope)) };
  }
  const operand = lowerAs('number', node.operand, scope);
  // Negating 0 gives -0, which engines hold as a float. Subtracting from 0 does not.
  if (node.operator === ts.SyntaxKind.MinusToken)
    return { type: 'number', value: binary('-', constant(0), operand) };
  if (node.operator === ts.SyntaxKind.TildeToken)
    return { type: 'number', value: binary('^', operand, constant(-1)) };
  return refuseSyntax(node);
}

function lowerBinary(node: ts.BinaryExpression, scope: Scope): Typed {
  const text = node.operatorToken.getText();
  const isLogical = text === '&&' || text === '||';
  const operator = isLogical || isComparison(text) ? text : arithmeticOperator(node, text);
  const operands = isLogical ? 'boolean' : 'number';
  return {
    type: isLogical || isComparison(text) ? 'boolean' : 'number',
    value: binary(operator, lowerAs(operands, node.left, scope), lowerAs(operands, node.right, scope)),
  };
}

export function lower(node: ts.Expression, scope: Scope): Typed {
  if (ts.isParenthesizedExpression(node) || ts.isNonNullExpression(node))
    return lower(node.expression, scope);
  if (ts.isNumericLiteral(node)) {
    if (!Number.isInteger(Number(node.text))) refuse(node, "a float is not in the core's subset");
    return { type: 'number', value: constant(Number(node.text)) };
  }
  if (node.kind === ts.SyntaxKind.TrueKeyword || node.kind === ts.SyntaxKind.FalseKeyword) {
    return { type: 'boolean', value: constant(node.kind === ts.SyntaxKind.TrueKeyword) };
  }
  if (ts.isIdentifier(node)) return lowerName(node, scope);
  if (ts.isElementAccessExpression(node))
    return { type: 'number', value: { kind: 'load', ...lowerAccess(node, scope) } };
  if (ts.isCallExpression(node)) return lowerCall(node, scope);
  if (ts.isPrefixUnaryExpression(node)) return lowerUnary(node, scope);
  if (ts.isBinaryExpression(node)) return lowerBinary(node, scope);
  if (!ts.isConditionalExpression(node)) return refuseSyntax(node);
  const then = lower(node.whenTrue, scope);
  if (then.type !== 'number' && then.type !== 'boolean') refuse(node, `?: cannot choose a ${then.type}`);
  const otherwise = lowerAs(then.type, node.whenFalse, scope);
  return { type: then.type, value: choice(lowerTest(node.condition, scope), then.value, otherwise) };
}
