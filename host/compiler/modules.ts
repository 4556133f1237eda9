// Reads firmware sources. They are linked into one scope, so each top-level name must be unique.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import ts from 'typescript';
import { HopstampError } from '../base/errors';
import { packageRoot } from '../base/package-root';

export function pathOf(file: ts.SourceFile): string {
  const path = relative(packageRoot, file.fileName);
  return path.startsWith('..') ? file.fileName : path.replaceAll(sep, '/');
}

export function placeOf(node: ts.Node): string {
  const file = node.getSourceFile();
  return `${pathOf(file)}:${file.getLineAndCharacterOfPosition(node.getStart()).line + 1}`;
}

export function refuse(where: ts.Node | string, reason: string): never {
  throw new HopstampError(`${typeof where === 'string' ? where : placeOf(where)}: ${reason}`);
}

/** The per-packet core, which also runs interpreted. */
export function isCoreFile(file: ts.SourceFile): boolean {
  return /[\\/]firmware[\\/](core[\\/]|wire[\\/]|settings\.ts$)/.test(file.fileName);
}

function importedPath(statement: ts.Statement): string | undefined {
  let names: ts.NamedImportBindings | ts.NamedExportBindings | undefined;
  if (ts.isImportDeclaration(statement)) {
    if (statement.importClause?.phaseModifier === ts.SyntaxKind.TypeKeyword) return undefined;
    names = statement.importClause?.namedBindings;
  } else if (ts.isExportDeclaration(statement) && !statement.isTypeOnly) {
    names = statement.exportClause;
  } else {
    return undefined;
  }
  if (!names || !('elements' in names) || names.elements.some((name) => name.propertyName)) {
    refuse(statement, 'firmware imports and exports names as they are: import { name } from ...');
  }
  if (!statement.moduleSpecifier) return undefined;
  const specifier = (statement.moduleSpecifier as ts.StringLiteral).text;
  const base = resolve(dirname(statement.getSourceFile().fileName), specifier);
  const path = [`${base}.ts`, join(base, 'index.ts')].find((each) => existsSync(each));
  if (!specifier.startsWith('.') || !path) refuse(statement, `firmware has no module "${specifier}"`);
  return path;
}

/** A path from the package's root, or a text that is to count as being at one. */
export type Entry = string | { path: string; text: string };

/** The entry files and all that they import, each after its imports. */
export function loadModules(entries: readonly Entry[]): ts.SourceFile[] {
  const seen = new Set<string>();
  const ordered: ts.SourceFile[] = [];
  const visit = (path: string, text?: string): void => {
    if (seen.has(path)) return;
    seen.add(path);
    const file = ts.createSourceFile(path, text ?? readFileSync(path, 'utf8'), ts.ScriptTarget.Latest, true);
    for (const statement of file.statements) {
      const imported = importedPath(statement);
      if (imported) visit(imported);
    }
    ordered.push(file);
  };
  for (const entry of entries) {
    if (typeof entry === 'string') visit(resolve(packageRoot, entry));
    else visit(resolve(packageRoot, entry.path), entry.text);
  }
  return ordered;
}

function declaredNames(statement: ts.Statement): string[] {
  if (ts.isVariableStatement(statement))
    return statement.declarationList.declarations.map((each) => each.name.getText());
  if (ts.isFunctionDeclaration(statement) || ts.isClassDeclaration(statement)) {
    return statement.name ? [statement.name.text] : [];
  }
  return [];
}

export function hasModifier(statement: ts.Statement, kind: ts.SyntaxKind): boolean {
  return (
    ts.canHaveModifiers(statement) && (ts.getModifiers(statement) ?? []).some((each) => each.kind === kind)
  );
}

export function exportedNames(file: ts.SourceFile): string[] {
  return file.statements.flatMap((statement) => {
    if (!ts.isExportDeclaration(statement)) {
      return hasModifier(statement, ts.SyntaxKind.ExportKeyword) ? declaredNames(statement) : [];
    }
    const names = statement.isTypeOnly ? undefined : statement.exportClause;
    return names && 'elements' in names ? names.elements.map((each) => each.name.text) : [];
  });
}

export function checkNamesAreUnique(files: readonly ts.SourceFile[]): void {
  const places = new Map<string, ts.Statement>();
  for (const statement of files.flatMap((file) => [...file.statements])) {
    if (hasModifier(statement, ts.SyntaxKind.DeclareKeyword)) continue;
    for (const name of declaredNames(statement)) {
      const earlier = places.get(name);
      if (earlier) refuse(statement, `"${name}" is also declared at ${placeOf(earlier)}; rename one`);
      places.set(name, statement);
    }
  }
}
