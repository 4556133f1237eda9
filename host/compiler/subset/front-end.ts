// The subset check: reads the core's files into a Program, or refuses them with file and line.
import ts from 'typescript';
import { HopstampError } from '../../base/errors';
import { checkNamesAreUnique, exportedNames, hasModifier, isCoreFile, pathOf, refuse } from '../modules';
import { checkRanges } from './check-ranges';
import { lower, refuseSyntax } from './lower-expression';
import type { Scope, Signature } from './lower-expression';
import { lowerFunction, signatureOf } from './lower-function';
import { ELEMENT_BYTES, arraysIn, expressionsIn, isIntrinsic } from './program';
import type { ArrayType, Constant, CoreArray, CoreFunction, Program } from './program';

/** Replacements for the constants in firmware/settings.ts. */
export type Settings = Readonly<Record<string, Constant>>;

function constantIn(node: ts.Expression, scope: Scope): Constant {
  const { value } = lower(node, scope);
  return value.kind === 'constant'
    ? value.value
    : refuse(node, 'the core has no global variables; use a typed array');
}

function arrayIn(name: string, node: ts.NewExpression, scope: Scope): CoreArray {
  const type = node.expression.getText() as ArrayType;
  const isDriver = !isCoreFile(node.getSourceFile());
  const [size, ...more] = node.arguments ?? [];
  if (!(type in ELEMENT_BYTES) || (type === 'Int32Array' && !isDriver) || !size || more.length > 0)
    refuse(node, 'a buffer is new Uint8Array(length) or new Uint16Array(length)');
  if (!isDriver || !ts.isPropertyAccessExpression(size) || size.name.text !== 'buffer')
    return { name, type, length: Number(constantIn(size, scope)) };
  // C lets any access overlap one of bytes, and no other two.
  const viewed = scope.arrays.get(size.expression.getText());
  if (viewed?.type !== 'Uint8Array' || viewed.length % ELEMENT_BYTES[type] !== 0)
    refuse(node, 'a view is of a Uint8Array whose length it divides');
  return { name, type, length: viewed.length / ELEMENT_BYTES[type], viewOf: viewed.name };
}

/** Joins each declared function to its definition, which must fit it. */
function meetContracts(
  declared: readonly ts.FunctionDeclaration[],
  signatures: Map<string, Signature>,
): void {
  for (const declaration of declared) {
    const name = declaration.name!.text;
    const wanted = signatureOf(declaration);
    const defined = isIntrinsic(name) ? wanted : signatures.get(name);
    if (!defined) refuse(declaration, `"${name}" is not defined for this chip`);
    const { returns, parameters } = defined;
    if (returns !== wanted.returns || parameters.some(({ type }, i) => type !== wanted.parameters[i]?.type))
      refuse(declaration, `"${name}" is defined with other types for this chip`);
    signatures.set(name, { ...wanted, takes: parameters.length });
  }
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

/** Reads files that all keep to the subset. Its entry points are what the files called index.ts export. */
function readSubset(files: readonly ts.SourceFile[], settings: Settings): Program {
  const constants = new Map<string, Constant>();
  const arrays = new Map<string, CoreArray>();
  const signatures = new Map<string, Signature>();
  const scope: Scope = { constants, arrays, signatures, variables: new Map() };
  const definitions: ts.FunctionDeclaration[] = [];
  const declared: ts.FunctionDeclaration[] = [];
  const unusedSettings = new Set(Object.keys(settings));

  for (const statement of files.flatMap((file) => [...file.statements])) {
    if (ts.isImportDeclaration(statement) || ts.isExportDeclaration(statement)) continue;
    if (hasModifier(statement, ts.SyntaxKind.DeclareKeyword) && !isCoreFile(statement.getSourceFile())) {
      if (ts.isFunctionDeclaration(statement)) declared.push(statement);
      continue;
    }
    if (ts.isFunctionDeclaration(statement) && statement.name) {
      signatures.set(statement.name.text, signatureOf(statement));
      definitions.push(statement);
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
  meetContracts(declared, signatures);

  const all = new Map(definitions.map((each) => [each.name!.text, lowerFunction(each, scope)]));
  const exported = files.filter((file) => file.fileName.endsWith('index.ts')).flatMap(exportedNames);
  const functions = inCallOrder(all, exported);
  const named = [...exported, ...[...functions.values()].flatMap(({ body }) => arraysIn(body))];
  const used = new Set([...named, ...named.map((name) => arrays.get(name)?.viewOf)]);
  const program = {
    constants,
    arrays: new Map([...arrays].filter(([name]) => used.has(name))),
    functions,
    exported,
    files: files.map(pathOf),
  };
  checkRanges(program, !files.every(isCoreFile));
  return program;
}

/** Reads the core's own files among `modules`. */
export function readCore(modules: readonly ts.SourceFile[], settings: Settings = {}): Program {
  return readSubset(modules.filter(isCoreFile), settings);
}

/** Reads the core together with the drivers around it, which may also use registers and 32-bit numbers. */
export function readWithDrivers(modules: readonly ts.SourceFile[], settings: Settings = {}): Program {
  checkNamesAreUnique(modules);
  return readSubset(modules, settings);
}
