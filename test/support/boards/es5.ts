import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

/** A file from this folder that imports nothing, as a script for a small engine. */
export const asEs5 = (name: string) =>
  ts.transpileModule(readFileSync(join(__dirname, name), 'utf8').replace(/^export /gm, ''), {
    compilerOptions: { target: ts.ScriptTarget.ES5, removeComments: true },
  }).outputText;
