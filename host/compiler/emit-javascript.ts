// Writes the core as ES5.
import type { CoreFunction, Expression, Program, Statement } from './subset/program';

const BITWISE = ['&', '|', '^', '<<', '>>'];

/** `coerced` says that the value is about to be made an integer, which turns a read out of range into 0. */
function expression(node: Expression, coerced = false): string {
  switch (node.kind) {
    case 'constant':
      return `(${String(node.value)})`;
    case 'local':
    case 'array':
      return node.name;
    case 'load': {
      const load = `${node.array}[${expression(node.index)}]`;
      return node.mayLeaveArray && !coerced ? `(${load}|0)` : load;
    }
    case 'call':
      return `${node.name}(${node.args.map((each) => expression(each)).join(',')})`;
    case 'not':
      return `!${expression(node.operand)}`;
    case 'binary': {
      const coerces = BITWISE.includes(node.operator);
      return `(${expression(node.left, coerces)} ${node.operator} ${expression(node.right, coerces)})`;
    }
    case 'choice':
      return `(${expression(node.test)}?${expression(node.then)}:${expression(node.otherwise)})`;
  }
}

function statement(node: Statement): string {
  switch (node.kind) {
    case 'assign':
      return `${node.name}=${expression(node.value)};`;
    case 'store':
      return `${node.array}[${expression(node.index)}]=${expression(node.value, true)};`;
    case 'evaluate':
      return `${expression(node.value)};`;
    case 'if':
      return `if(${expression(node.test)})${block(node.then)}else${block(node.otherwise)}`;
    case 'for': {
      const advance = node.step === 1 ? `${node.counter}++` : `${node.counter}+=${node.step}`;
      return `for(${node.counter}=${expression(node.start)};${expression(node.test)};${advance})${block(node.body)}`;
    }
    case 'return':
      return `return ${node.value ? expression(node.value) : ''};`;
    default:
      return `${node.kind};`;
  }
}

function block(statements: readonly Statement[]): string {
  return `{\n${statements.map(statement).join('\n')}\n}`;
}

function declaration({ name, parameters, locals, body }: CoreFunction): string {
  // Espruino does not hoist, so a local assigned before its `var` has run would become a global.
  const variables = locals.length > 0 ? `var ${locals.join(',')};` : '';
  return `function ${name}(${parameters.map((each) => each.name).join(',')}){${variables}${block(body)}}`;
}

/** `replaced` names the functions that a runtime supplies from its built-ins. */
export function emitJavaScript(program: Program, replaced: readonly string[]): string {
  return [
    ...[...program.arrays.values()].map(({ name, type, length }) => `var ${name}=new ${type}(${length});`),
    ...[...program.functions.values()].filter(({ name }) => !replaced.includes(name)).map(declaration),
  ].join('\n');
}
