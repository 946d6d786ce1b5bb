import { defineConfig } from 'vitest/config';

export default defineConfig({
  // graphql 16 has an ES module build beside the one that Node loads, and two copies reject each other's types.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  test: {
    hookTimeout: 300_000,
    // A file is empty when the server that it needs is not configured. CI checks that none is missing.
    passWithNoTests: true,
    projects: [
      {
        extends: true,
        test: {
          name: 'source',
          include: ['__tests__/*/*.test.ts'],
          exclude: ['__tests__/installed'],
          testTimeout: 120_000,
        },
      },
      {
        extends: true,
        test: {
          name: 'wrapped',
          include: [
            'api/{agreement.property,resolver}',
            'load/*',
            'plan/{planning,pages}',
            'filter/{filters,formats}',
            'orm/models',
            'schema/*',
            'selection/*',
          ].map((name) => `__tests__/${name}.test.ts`),
          env: { TEST_WRAPPED: 'true' },
          testTimeout: 120_000,
        },
      },
      {
        extends: true,
        test: {
          name: 'installed',
          include: ['__tests__/installed/*.test.ts'],
          globalSetup: '__tests__/installed/setUp.ts',
          testTimeout: 300_000,
        },
      },
    ],
  },
});
