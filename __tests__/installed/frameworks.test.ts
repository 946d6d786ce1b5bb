import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, inject, it } from 'vitest';
import { runProgram } from '../../__mocks__/processes.js';
import { ROOT } from '../../__mocks__/root.js';
import { installProject, linkSqlite } from './setUp.js';

const { folder, tarball } = inject('installed' as never) as any;

const PACKAGES = [
  ...['graphql', 'sequelize', 'sequelize-typescript', 'reflect-metadata', 'typescript', '@types/node'],
  ...['@apollo/server', '@graphql-tools/schema', 'graphql-shield@7', 'graphql-middleware@6', '@pothos/core@4'],
  ...['core@5', 'typescript@5', 'typescript-resolvers@5'].map((name) => `@graphql-codegen/${name}`),
  ...['common@11', 'core@11', 'platform-express@11', 'sequelize@11', 'graphql@13', 'apollo@13'].map(
    (name) => `@nestjs/${name}`,
  ),
  ...['@as-integrations/express5@1', 'rxjs@7', '@opentelemetry/api@1', '@opentelemetry/instrumentation-graphql@0.56'],
];

describe('apps built on the packed tarball', () => {
  const cwd = join(folder, 'frameworks');
  let compiled;
  beforeAll(async () => {
    linkSqlite(installProject(cwd, [tarball, ...PACKAGES]));
    cpSync(join(ROOT, '__tests__/installed/frameworks'), cwd, { recursive: true });
    expect(await runProgram(process.execPath, ['codegen.js'], { cwd })).toMatchObject({ status: 0 });
    const flags =
      '--strict --experimentalDecorators --emitDecoratorMetadata --skipLibCheck --module nodenext --target es2022'.split(
        ' ',
      );
    compiled = await runProgram('npx', ['tsc', ...flags, 'nest.ts', 'shield.ts', 'pothos.ts'], { cwd });
  });

  it('type-check under strict, with no casts', () => expect(compiled).toMatchObject({ status: 0, stdout: '' }));

  it.each([
    ['NestJS with guards and field resolvers', 'nest.js'],
    ['Apollo Server with Code Generator’s types and graphql-shield', 'shield.js'],
    ['Pothos', 'pothos.js'],
    ['OpenTelemetry’s instrumentation', 'telemetry.cjs'],
  ])('give the right data with the right statements under %s', async (_, file) => {
    expect(await runProgram(process.execPath, [file], { cwd })).toMatchObject({ status: 0, stderr: '' });
  });
});
