// Links the core, drivers and start-up code into one ES5 program with no dependencies.
import { resolve } from 'node:path';
import ts from 'typescript';
import { packageRoot } from '../base/package-root';
import { emitJavaScript } from './emit-javascript';
import { inlineHelpers } from './inline';
import { checkNamesAreUnique, exportedNames, hasModifier, loadModules, pathOf, refuse } from './modules';
import type { Entry } from './modules';
import { shrink } from './shrink';
import { readCore } from './subset/front-end';
import type { Program } from './subset/program';

export interface BundleOptions {
  /** The start-up file. Its exports become properties of the global `hopstamp`. */
  entry: Entry;
  /** The core, where it has been read already. By default it is read with no settings changed. */
  core?: Program;
  /** Files whose exported functions stand in for those of the same name in firmware/core/bytes.ts. */
  builtins?: readonly string[];
  /** Writes the JavaScript that defines the core's exports, in place of the interpreted core. */
  emitCore?: (program: Program) => string;
  /** Leaves names and layout as they are, for debugging. */
  readable?: boolean;
}

function isReference(node: ts.Identifier): boolean {
  return (node.parent as ts.NamedDeclaration).name !== node || ts.isShorthandPropertyAssignment(node.parent);
}

/** A statement from outside the subset, with the core's constants put in and without `export`. */
function linkStatement(statement: ts.Statement, program: Program): string {
  const source = statement.getSourceFile().text;
  let text = '';
  let from = statement.getStart();
  const visit = (node: ts.Node): void => {
    if (ts.isTypeNode(node) && !ts.isExpressionWithTypeArguments(node)) return;
    const value = ts.isIdentifier(node) ? program.constants.get(node.text) : undefined;
    if (value !== undefined && (ts.isVariableDeclaration(node.parent) || ts.isParameter(node.parent))) {
      if (node.parent.name === node)
        refuse(node, `"${node.getText()}" hides a constant of the core; rename it`);
    }
    const isConstant = value !== undefined && isReference(node as ts.Identifier);
    if (isConstant || node.kind === ts.SyntaxKind.ExportKeyword) {
      const key = ts.isShorthandPropertyAssignment(node.parent) ? `${node.getText()}:` : '';
      text += source.slice(from, node.getStart()) + (isConstant ? `${key}(${String(value)})` : '');
      from = node.getEnd();
    }
    ts.forEachChild(node, visit);
  };
  visit(statement);
  return text + source.slice(from, statement.getEnd());
}

function checkImportsFromCore(statement: ts.ImportDeclaration, program: Program): void {
  const names = statement.importClause?.namedBindings;
  for (const { name } of names && 'elements' in names ? names.elements : []) {
    // The range check and the compiled core know only the entry points.
    if (program.functions.has(name.text) && !program.exported.includes(name.text)) {
      refuse(statement, `"${name.text}" is inside the core; export it from the index.ts there to call it`);
    }
  }
}

function linkOutsideSubset(files: readonly ts.SourceFile[], program: Program): string {
  const parts: string[] = [];
  for (const statement of files.flatMap((file) => [...file.statements])) {
    if (ts.isImportDeclaration(statement)) checkImportsFromCore(statement, program);
    else if (!ts.isExportDeclaration(statement) && !hasModifier(statement, ts.SyntaxKind.DeclareKeyword)) {
      parts.push(linkStatement(statement, program));
    }
  }
  const compilerOptions = { target: ts.ScriptTarget.ES5, removeComments: true };
  return ts.transpileModule(parts.join('\n'), { compilerOptions }).outputText;
}

export function bundleFirmware(options: BundleOptions): string {
  const builtinPaths = (options.builtins ?? []).map((path) => resolve(packageRoot, path));
  const files = loadModules([...builtinPaths, options.entry]);
  const builtins = files.filter((file) => builtinPaths.includes(resolve(file.fileName)));
  checkNamesAreUnique(files.filter((file) => !builtins.includes(file)));
  const program = options.core ?? readCore(files);
  const replaced = builtins.flatMap(exportedNames);
  const exports = exportedNames(files.at(-1)!).map((name) => `${name}:${name}`);
  const source = [
    'var hopstamp=(function(){',
    options.emitCore?.(program) ?? emitJavaScript(inlineHelpers(program, replaced), replaced),
    linkOutsideSubset(
      files.filter((file) => !program.files.includes(pathOf(file))),
      program,
    ),
    `return{${exports.join(',')}};})();`,
  ].join('\n');
  return options.readable ? source : shrink(source);
}
