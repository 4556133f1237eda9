// Minifies, in ways that the small engines can take.
import { minify_sync as minify } from 'terser';
import ts from 'typescript';

/** Espruino keeps a function without its closing brace, and then takes a last `return` for a cut-off one. */
function endBareReturns(code: string): string {
  const ends = [0];
  const visit = (node: ts.Node): void => {
    if (ts.isReturnStatement(node) && !node.expression && code[node.end - 1] !== ';') ends.push(node.end);
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile('bundle.js', code, ts.ScriptTarget.ES5));
  return ends.map((from, i) => code.slice(from, ends[i + 1])).join(';');
}

export function shrink(source: string): string {
  const { code } = minify(source, {
    ecma: 5,
    format: { ascii_only: true },
    compress: {
      // Inlining a function can leave a closure in its place, which would be allocated on every call.
      inline: false,
      reduce_funcs: false,
      reduce_vars: false,
      // Espruino hoists nothing, so each declaration has to stay ahead of its first use.
      if_return: false,
      negate_iife: false,
      passes: 2,
    },
  });
  return endBareReturns(code!);
}
