// Counts the branches that the product's code takes, from the moment that this is called.
import Module from 'node:module';
import ts from 'typescript';
import { packageRoot } from '../../host/base/package-root';

export const hits = new Uint8Array(1 << 14);
/** The numbers that the code compares with, for the mutator to try. */
export const constants: number[] = [];
let branches = 0;

function instrument(code: string) {
  const edits: [number, string][] = [];
  const hit = () => `__hits[${branches++ % hits.length}]++`;
  const visit = (node: ts.Node) => {
    const { parent } = node;
    const isArm =
      (ts.isConditionalExpression(parent) && parent.condition !== node && ts.isExpression(node)) ||
      (ts.isBinaryExpression(parent) &&
        parent.right === node &&
        /^(&&|\|\||\?\?)$/.test(parent.operatorToken.getText()));
    const isBody =
      (ts.isIfStatement(parent) || ts.isIterationStatement(parent, false)) && ts.isStatement(node);
    const [open, close] = isArm ? [`(${hit()},`, ')'] : isBody ? [`{${hit()};`, '}'] : ['', ''];
    edits.push([node.getStart(), open]);
    if (ts.isBlock(node) && !isBody) edits.push([node.getStart() + 1, `${hit()};`]);
    if (ts.isNumericLiteral(node) && !constants.includes(Number(node.text)))
      constants.push(Number(node.text));
    ts.forEachChild(node, visit);
    edits.push([node.end, close]);
  };
  ts.forEachChild(ts.createSourceFile('module.js', code, ts.ScriptTarget.Latest, true), visit);
  return edits.map(([at, text], i) => code.slice(edits[i - 1]?.[0] ?? 0, at) + text).join('');
}

export function watchCoverage() {
  globalThis.__hits = hits;
  const compile = Module.prototype._compile;
  Module.prototype._compile = function (code: string, file: string) {
    const isProduct = /^.(host|hal|firmware)\b/.test(file.slice(packageRoot.length));
    return compile.call(this, isProduct ? instrument(code) : code, file);
  };
}
