// Turns a TypeScript function into the subset's, or refuses it.
import ts from 'typescript';
import { placeOf, refuse } from '../modules';
import { binary, constant } from './fold';
import { arithmeticOperator, lower, lowerAccess, lowerAs, lowerTest, refuseSyntax } from './lower-expression';
import type { Scope, Signature } from './lower-expression';
import type { CoreFunction, Expression, Parameter, Statement, ValueType } from './program';

const PARAMETER_TYPES = ['number', 'boolean', 'Uint8Array', 'Uint16Array'] as const;
const RETURN_TYPES = ['number', 'boolean', 'void'] as const;
const LOOP_FORM =
  'a loop needs a bound: for (let i = start; i < limit; i += step), with a constant step above 0';

export function signatureOf(node: ts.FunctionDeclaration): Signature {
  const parameters = node.parameters.map((each): Parameter => {
    const type = PARAMETER_TYPES.find((name) => name === each.type?.getText());
    if (
      !type ||
      !ts.isIdentifier(each.name) ||
      each.initializer ||
      each.questionToken ||
      each.dotDotDotToken
    ) {
      refuse(each, `a parameter is a plain name, typed as one of ${PARAMETER_TYPES.join(', ')}`);
    }
    return { name: each.name.text, type };
  });
  const returns = RETURN_TYPES.find((name) => name === node.type?.getText());
  return {
    parameters,
    returns: returns ?? refuse(node, `a function returns one of ${RETURN_TYPES.join(', ')}`),
  };
}

function isBoundedBy(test: Expression, counter: string): boolean {
  if (test.kind !== 'binary') return false;
  if (test.operator === '&&') return isBoundedBy(test.left, counter);
  return ['<', '<='].includes(test.operator) && test.left.kind === 'local' && test.left.name === counter;
}

/** How much `value` adds to the variable `name`, when it is written as `name + amount`. */
export function increaseOf(name: string, value: Expression): Expression | undefined {
  const adds = value.kind === 'binary' && value.operator === '+';
  return adds && value.left.kind === 'local' && value.left.name === name ? value.right : undefined;
}

class FunctionLowering {
  readonly locals: string[] = [];

  constructor(private readonly signature: Signature) {}

  block(node: ts.Statement, outer: Scope): Statement[] {
    const scope = { ...outer, variables: new Map(outer.variables) };
    const lowered: Statement[] = [];
    for (const statement of ts.isBlock(node) ? node.statements : [node]) {
      const ended = ['return', 'break', 'continue'].includes(lowered.at(-1)?.kind ?? '');
      // What a build setting made unreachable is still checked, and then left out.
      const next = this.statement(statement, scope);
      if (!ended) lowered.push(...next);
    }
    return lowered;
  }

  private declare(list: ts.VariableDeclarationList, scope: Scope): (Statement & { kind: 'assign' })[] {
    if (!(list.flags & ts.NodeFlags.BlockScoped)) refuse(list, 'use let or const');
    return list.declarations.map((each) => {
      if (!ts.isIdentifier(each.name) || !each.initializer)
        refuse(each, 'a variable is a plain name with a value');
      const { type, value } = lower(each.initializer, scope);
      if (type !== 'number' && type !== 'boolean') refuse(each, `a variable cannot hold a ${type}`);
      // Blocks and inlining lose their scopes in ES5, so every local gets a name of its own.
      const name = `${each.name.text}_${this.locals.length}`;
      this.locals.push(name);
      scope.variables.set(each.name.text, { name, type });
      return { kind: 'assign', place: placeOf(each), name, value };
    });
  }

  private effect(node: ts.Expression, scope: Scope): Statement {
    const place = placeOf(node);
    if (ts.isCallExpression(node)) return { kind: 'evaluate', place, value: lower(node, scope).value };
    const isIncrement = ts.isPostfixUnaryExpression(node) && node.operator === ts.SyntaxKind.PlusPlusToken;
    if (!isIncrement && !ts.isBinaryExpression(node)) return refuseSyntax(node);
    const [target, operator, right] = ts.isBinaryExpression(node)
      ? [node.left, node.operatorToken.getText(), node.right]
      : [node.operand, '+='];
    const operand = (type: ValueType): Expression => (right ? lowerAs(type, right, scope) : constant(1));
    if (ts.isElementAccessExpression(target) && operator === '=') {
      return { kind: 'store', place, ...lowerAccess(target, scope), value: operand('number') };
    }
    if (!ts.isIdentifier(target) || !operator.endsWith('=')) return refuseSyntax(node);
    const { type, value: variable } = lower(target, scope);
    if (variable.kind !== 'local') refuse(node, 'only a local variable or an array element can be assigned');
    const value =
      operator === '='
        ? operand(type as ValueType)
        : binary(arithmeticOperator(node, operator.slice(0, -1)), variable, operand('number'));
    return { kind: 'assign', place, name: variable.name, value };
  }

  private loop(node: ts.ForStatement, outer: Scope): Statement {
    const scope = { ...outer, variables: new Map(outer.variables) };
    const { initializer, condition, incrementor } = node;
    if (!initializer || !ts.isVariableDeclarationList(initializer) || !condition || !incrementor)
      refuse(node, LOOP_FORM);
    const [first, ...others] = this.declare(initializer, scope);
    const counter = first!.name;
    const test = lowerTest(condition, scope);
    const advance = this.effect(incrementor, scope);
    const step =
      advance.kind === 'assign' && advance.name === counter ? increaseOf(counter, advance.value) : undefined;
    if (
      others.length > 0 ||
      !isBoundedBy(test, counter) ||
      step?.kind !== 'constant' ||
      Number(step.value) < 1
    ) {
      refuse(node, LOOP_FORM);
    }
    const body = this.block(node.statement, scope);
    return {
      kind: 'for',
      place: placeOf(node),
      counter,
      start: first!.value,
      test,
      step: Number(step.value),
      body,
    };
  }

  private statement(node: ts.Statement, scope: Scope): Statement[] {
    const place = placeOf(node);
    if (ts.isBlock(node)) return this.block(node, scope);
    if (ts.isVariableStatement(node)) return this.declare(node.declarationList, scope);
    if (ts.isExpressionStatement(node)) return [this.effect(node.expression, scope)];
    if (ts.isForStatement(node)) return [this.loop(node, scope)];
    if (ts.isBreakOrContinueStatement(node) && !node.label) {
      return [{ kind: ts.isBreakStatement(node) ? 'break' : 'continue', place }];
    }
    if (ts.isReturnStatement(node)) {
      if (!node.expression) return [{ kind: 'return', place }];
      return [{ kind: 'return', place, value: lowerAs(this.signature.returns, node.expression, scope) }];
    }
    if (!ts.isIfStatement(node)) return refuseSyntax(node);
    const test = lowerTest(node.expression, scope);
    const then = this.block(node.thenStatement, scope);
    const otherwise = node.elseStatement ? this.block(node.elseStatement, scope) : [];
    if (test.kind === 'constant') return test.value ? then : otherwise;
    return [{ kind: 'if', place, test, then, otherwise }];
  }
}

export function lowerFunction(node: ts.FunctionDeclaration, scope: Scope): CoreFunction {
  if (!node.name || !node.body) return refuseSyntax(node);
  const signature = signatureOf(node);
  const lowering = new FunctionLowering(signature);
  const variables = new Map(signature.parameters.map((each) => [each.name, each]));
  const body = lowering.block(node.body, { ...scope, variables });
  const tags = ts.getJSDocTags(node).map(({ tagName }) => tagName.text);
  return {
    name: node.name.text,
    place: placeOf(node),
    ...signature,
    locals: lowering.locals,
    body,
    isInline: tags.includes('inline'),
    isOutline: tags.includes('outline'),
  };
}
