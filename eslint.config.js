import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each folder of `src/` may import, besides itself and `common/`. */
const MAY_IMPORT = {
  common: [],
  orm: [],
  selection: [],
  filter: ['orm'],
  plan: ['filter', 'selection', 'orm'],
  load: ['plan', 'filter', 'selection', 'orm'],
  introspect: ['orm'],
  schema: ['load', 'plan', 'filter', 'selection', 'orm'],
  cli: ['schema', 'introspect', 'load'],
};

const oneWayImports = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const forbidden = [...Object.keys(MAY_IMPORT), 'index'].filter(
    (other) => ![folder, 'common', ...allowed].includes(other),
  );
  const patterns = [
    {
      regex: `^(\\.\\./)+(${forbidden.join('|')})(/|\\.js$)`,
      message: 'Imports point one way. See docs/architecture.md.',
    },
    ...(folder === 'selection' ? [{ regex: '^sequelize', message: 'The walker knows nothing of Sequelize.' }] : []),
    ...(folder === 'orm' ? [{ regex: '^graphql', message: 'src/orm knows nothing of GraphQL.' }] : []),
    ...(folder === 'cli' ? [] : [{ regex: 'yoga|graphql-jit', message: 'Only the CLI may load a server.' }]),
  ];
  return { files: [`src/${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

const UNTYPED = [
  'no-explicit-any',
  ...['argument', 'assignment', 'call', 'member-access', 'return'].map((use) => `no-unsafe-${use}`),
];
const off = (rules) => Object.fromEntries(rules.map((rule) => [`@typescript-eslint/${rule}`, 'off']));

export default defineConfig(
  globalIgnores(['dist', 'reports', '.stryker-tmp', '**/snapshots']),
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', ...off(['no-explicit-any']) } },
  { files: ['**/*.cjs'], rules: off(['no-require-imports']) },
  {
    files: ['src/**'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': ['error', { allowArgumentsExplicitlyTypedAsAny: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      'max-lines': ['error', 300],
      // Callbacks are declared as methods, so that users can give their parameters narrower types.
      ...off(['unbound-method']),
    },
  },
  // The one place that reaches into Sequelize's untyped internals.
  { files: ['src/orm/**'], rules: off(UNTYPED) },
  oneWayImports,
);
