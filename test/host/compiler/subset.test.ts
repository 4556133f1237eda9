import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { expect, it } from 'vitest';
import { bundleFirmware } from '../../../host/compiler/bundle';
import { scratch } from '../../support/base/programs';

function build(body: string, rest = '') {
  const folder = join(scratch(), 'firmware/core');
  mkdirSync(folder, { recursive: true });
  const source = `export const bytes = new Uint8Array(8);\nexport function entry(n: number): number {\n${body}\n}\n${rest}`;
  writeFileSync(join(folder, 'index.ts'), source);
  return compileFunction(`${bundleFirmware({ entry: join(folder, 'index.ts') })};return hopstamp`)();
}

it.each([
  ['const a = { n }; return 0;', 'an object'],
  ['const a = [n]; return 0;', 'an array literal'],
  ['const a = new Uint8Array(4); return 0;', '"new" inside a function'],
  ['const f = () => n; return 0;', 'a closure'],
  ["const s = 'a'; return 0;", 'a string'],
  ['return n * 0.5;', 'a float'],
  ['return n / 2;', 'the operator /'],
  ['return n >>> 0;', 'the operator >>>'],
  ['throw n;', 'an exception'],
  ['return bytes.length;', 'a property or method'],
  ['return Math.abs(n);', 'never calls out'],
  ['return n || 1;', 'expected a boolean'],
  ['while (n > 0) n -= 1; return 0;', 'a loop without a bound'],
  ['for (let i = 0; i !== n; i++) bytes[0] = i; return 0;', 'a loop needs a bound'],
  ['for (let i = 0; i < n; i += n) bytes[0] = i; return 0;', 'a loop needs a bound'],
  ['for (let i = 0; i < n; i++) i = 0; return 0;', 'move the loop counter back'],
  ['for (let i = 0; i < 9; i++) i += n - 1; return 0;', 'move the loop counter back'],
  ['return n << 12;', 'past ±2^27'],
  ['return n * n;', 'past ±2^27'],
  ['return n & 0xffffffff;', 'past ±2^27'],
  ['let sum = 0; for (let i = 0; i < n; i++) sum += n; return sum;', 'past ±2^27'],
  ['return 1 >> n;', 'a shift must be'],
  ['return (n - 1) * 0;', '-0'],
])('refuses %s, naming the file and line', (body, reason) => {
  expect(() => build(body)).toThrow(/index\.ts:3: /);
  expect(() => build(body)).toThrow(reason);
});

it('refuses recursion and global variables', () => {
  expect(() => build('return other(n);', 'function other(n: number): number { return entry(n); }')).toThrow(
    /index.ts:2: recursion/,
  );
  expect(() => build('return 0;', 'let total = 0;')).toThrow(/index.ts:5: .*no global variables/);
});

it('accepts a value that a test keeps in range', () => {
  expect(build('if (n < 2000 && n > 3) return n * n; return (n & 2047) << 16;').entry(1999)).toBe(3_996_001);
});

it('reads 0 outside an array, and never makes -0', () => {
  const { entry } = build('return -(bytes[n]! + 0) + bytes[n + 1]!;');
  expect([entry(0), entry(7), entry(100)]).toEqual([0, 0, 0]);
});
