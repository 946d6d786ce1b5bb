import { defineConfig } from 'vitest/config';

export default defineConfig({
  // graphql 16 has an ES module build beside the one that Node loads, and two copies reject each other's types.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  test: {
    include: ['__tests__/**/*.test.ts'],
    exclude: ['__tests__/installed/**'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
