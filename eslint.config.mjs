import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default defineConfig(
  { ignores: ['build', 'dist', 'test/e2e/output'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['lib/**/*.ts', 'dynamic-providers/**/*.ts', 'stacks/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: './tsconfig.json' } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': 'error',
      eqeqeq: 'error',
    },
  },
  {
    files: ['lib/**/*.ts', 'dynamic-providers/**/*.ts'],
    rules: { complexity: ['error', { max: 15, variant: 'modified' }] },
  },
  {
    files: ['lib/**/*.ts', 'dynamic-providers/**/*.ts'],
    ignores: ['lib/engine/safety/gate.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'TSAsExpression TSTypeReference[typeName.name=/^(Granted|Action|Task)$/]',
          message: 'Ask the gate for an action that stops a pod, holds an election or deletes something.',
        },
      ],
    },
  },
  { files: ['test/**/*.ts'], extends: [typescript.configs.recommended] },
);
