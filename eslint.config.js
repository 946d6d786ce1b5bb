import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of `src/`, lowest first. Each may import only those before it. */
const LAYERS = [
  'common',
  'orm',
  'selection',
  'fields',
  'access',
  'filter',
  'plan',
  'query',
  'load',
  'findAll',
  'api',
  'write',
  'events',
  'introspect',
  'schema',
  'compat',
  'cli',
];

/** Folders that stay apart, though the order would allow the import. */
const APART = {
  selection: ['orm'],
  compat: ['api', 'write', 'events', 'introspect', 'schema'],
  write: ['api'],
  events: ['api', 'write'],
  introspect: ['selection', 'fields', 'access', 'filter', 'plan', 'query', 'load', 'findAll', 'api', 'write', 'events'],
};

/** The folders of `src/orm/`, in the same way. */
const ORM_LAYERS = ['model', 'dialects', 'sql', 'bridge', 'batch'];

function importRule(path) {
  const [folder, part] = path.split('/');
  const above = (layers, name) => (name ? layers.slice(layers.indexOf(name) + 1) : []);
  const forbidden = [...above(LAYERS, folder), ...above(ORM_LAYERS, part), ...(APART[folder] ?? []), 'index'];
  const patterns = [
    {
      regex: `^(\\.\\./)+(${forbidden.join('|')})(/|\\.js$)`,
      message: 'Imports point one way. See docs/architecture.md.',
    },
    ...(folder === 'selection' ? [{ regex: '^sequelize', message: 'The walker knows nothing of Sequelize.' }] : []),
    ...(folder === 'orm' ? [{ regex: '^graphql', message: 'src/orm knows nothing of GraphQL.' }] : []),
    ...(folder === 'cli' ? [] : [{ regex: 'yoga|graphql-jit', message: 'Only the CLI may load a server.' }]),
  ];
  return { files: [`src/${path}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

const oneWayImports = [...LAYERS, ...ORM_LAYERS.map((part) => `orm/${part}`)].map(importRule);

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
