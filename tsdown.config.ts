import { defineConfig, type UserConfig } from 'tsdown';

// graphql-parse-resolve-info is bundled, because its peer range ends at graphql 16 and npm would refuse it beside 17.
const shared: UserConfig = {
  target: 'node20',
  fixedExtension: true,
  logLevel: 'warn',
  checks: { pluginTimings: false },
  deps: { onlyBundle: ['graphql-parse-resolve-info'] },
};

const compat = { 'graphql-sequelize': 'src/compat/graphqlSequelize/index.ts' };

export default defineConfig([
  {
    ...shared,
    entry: { index: 'src/index.ts', cli: 'src/cli/main.ts', ...compat },
    format: 'esm',
    dts: false,
    copy: [
      {
        from: 'node_modules/graphql-parse-resolve-info/LICENSE.md',
        to: 'dist',
        rename: 'graphql-parse-resolve-info.LICENSE.md',
      },
    ],
  },
  {
    ...shared,
    entry: { index: 'src/index.ts', ...compat },
    format: 'cjs',
    dts: false,
    outputOptions: { exports: 'named' },
  },
  // The entries share their code, but each has all of its types in one file.
  ...[{ index: 'src/index.ts' }, compat].flatMap((entry) =>
    ['.d.mts', '.d.cts'].map((dts): UserConfig => ({
      ...shared,
      entry,
      format: 'esm',
      dts: { emitDtsOnly: true },
      outExtensions: () => ({ dts }),
    })),
  ),
]);
