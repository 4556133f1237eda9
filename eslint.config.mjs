import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** Keeps each top-level folder to the imports that docs/architecture.md allows it. */
function layer(files, regex, message) {
  return { files, rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] } };
}

export default defineConfig(
  { ignores: ['dist', 'build', 'prebuilds', 'coverage'] },
  js.configs.recommended,
  { files: ['*.cjs'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['{firmware,hal,boards,host}/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      // Typed arrays are indexed everywhere, and each read is `number | undefined` to the compiler.
      '@typescript-eslint/no-non-null-assertion': 'off',
    },
  },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    // Build settings are constants that a board's build replaces, so tests on them are not dead code.
    files: ['firmware/**/*.ts'],
    rules: { '@typescript-eslint/no-unnecessary-condition': 'off' },
  },
  layer(
    ['firmware/**'],
    '^[^.]|/(host|boards|test)/|/hal/(?!chips/cortex-m$|w5500/(arp|registers|socket)$).+/',
    'firmware/ imports only firmware/, the contracts in hal/, and the drivers that every chip shares.',
  ),
  layer(['hal/**'], '/(firmware|host|boards|test)/', 'hal/ imports only hal/.'),
  layer(['boards/**'], '^[^.]|/(host|test)/', 'boards/ imports only firmware/ and hal/.'),
  layer(['host/**'], '/test/', 'host/ does not import tests.'),
);
