// The subset check: reads the core's files into a Program, or refuses them with file and line.
import ts from 'typescript';
import { HopstampError } from '../../base/errors';
import { exportedNames, isSubsetFile, refuse } from '../modules';
import { checkRanges } from './check-ranges';
import { lower, refuseSyntax } from './lower-expression';
import type { Scope, Signature } from './lower-expression';
import { lowerFunction, signatureOf } from './lower-function';
import { arraysIn, expressionsIn } from './program';
import type { Constant, CoreArray, CoreFunction, Program } from './program';

/** Replacements for the constants in firmware/settings.ts. */
export type Settings = Readonly<Record<string, Constant>>;

function constantIn(node: ts.Expression, scope: Scope): Constant {
  const { value } = lower(node, scope);
  return value.kind === 'constant'
    ? value.value
    : refuse(node, 'the core has no global variables; use a typed array');
}

function arrayIn(name: string, node: ts.NewExpression, scope: Scope): CoreArray {
  const type = node.expression.getText();
  if ((type !== 'Uint8Array' && type !== 'Uint16Array') || node.arguments?.length !== 1) {
    refuse(node, 'a buffer is new Uint8Array(length) or new Uint16Array(length)');
  }
  return { name, type, length: Number(constantIn(node.arguments[0]!, scope)) };
}

/** The functions that `roots` reach, callees first. */
export function inCallOrder(
  all: ReadonlyMap<string, CoreFunction>,
  roots: Iterable<string>,
): Map<string, CoreFunction> {
  const ordered = new Map<string, CoreFunction>();
  const visit = (name: string, callers: readonly string[]): void => {
    const callee = all.get(name);
    if (!callee || ordered.has(name)) return;
    if (callers.includes(name))
      refuse(callee.place, `recursion is not in the core's subset (${[...callers, name].join(' > ')})`);
    for (const each of expressionsIn(callee.body))
      if (each.kind === 'call') visit(each.name, [...callers, name]);
    ordered.set(name, callee);
  };
  for (const root of roots) visit(root, []);
  return ordered;
}

export function readCore(modules: readonly ts.SourceFile[], settings: Settings = {}): Program {
  const files = modules.filter(isSubsetFile);
  const constants = new Map<string, Constant>();
  const arrays = new Map<string, CoreArray>();
  const signatures = new Map<string, Signature>();
  const scope: Scope = { constants, arrays, signatures, variables: new Map() };
  const declarations: ts.FunctionDeclaration[] = [];
  const unusedSettings = new Set(Object.keys(settings));

  for (const statement of files.flatMap((file) => [...file.statements])) {
    if (ts.isImportDeclaration(statement) || ts.isExportDeclaration(statement)) continue;
    if (ts.isFunctionDeclaration(statement) && statement.name) {
      signatures.set(statement.name.text, signatureOf(statement));
      declarations.push(statement);
      continue;
    }
    if (!ts.isVariableStatement(statement)) refuseSyntax(statement);
    for (const { name: identifier, initializer } of statement.declarationList.declarations) {
      const name = identifier.getText();
      if (!initializer || !(statement.declarationList.flags & ts.NodeFlags.Const)) {
        refuse(statement, 'the core has no global variables; use a typed array');
      }
      if (ts.isNewExpression(initializer)) arrays.set(name, arrayIn(name, initializer, scope));
      else if (statement.getSourceFile().fileName.endsWith('settings.ts') && unusedSettings.delete(name)) {
        constants.set(name, settings[name]!);
      } else constants.set(name, constantIn(initializer, scope));
    }
  }
  for (const name of unusedSettings) throw new HopstampError(`firmware/settings.ts has no setting ${name}`);

  const all = new Map(declarations.map((each) => [each.name!.text, lowerFunction(each, scope)]));
  const exported = files.filter((file) => file.fileName.endsWith('index.ts')).flatMap(exportedNames);
  const functions = inCallOrder(all, exported);
  const used = new Set([...exported, ...[...functions.values()].flatMap(({ body }) => arraysIn(body))]);
  const program = {
    constants,
    arrays: new Map([...arrays].filter(([name]) => used.has(name))),
    functions,
    exported,
  };
  checkRanges(program);
  return program;
}
