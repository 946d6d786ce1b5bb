import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { beforeAll, describe, expect, inject, it } from 'vitest';
import { runProgram } from '../../__mocks__/processes.js';
import { ROOT } from '../../__mocks__/root.js';

const { app } = inject('installed' as never) as any;
const folder = join(app, 'docs');

/**
 * A page's `ts` blocks, with those hidden in `<!-- example` comments, are one program. Each `graphql` block runs against its
 * `schema` and `context`, and must give the `json` or `sql` block that follows it, if one does.
 */
function readPage(path) {
  const text = readFileSync(join(ROOT, path), 'utf8');
  const blocks = [...text.matchAll(/^```(\w+)\n([^]*?)^```|^<!-- example\n([^]*?)^-->/gm)].map(
    ([, kind = 'ts', shown, hidden]) => ({ kind, code: shown ?? hidden }),
  );
  const queries = [];
  for (const { kind, code } of blocks) {
    if (kind === 'graphql') queries.push({ source: code });
    if (kind === 'json' || kind === 'sql') queries.at(-1)[kind] = code;
  }
  const program = blocks.flatMap(({ kind, code }) => (kind === 'ts' ? code : [])).join('\n');
  return { path, text, name: basename(path, '.md'), program, queries };
}

const runner = ({ program, queries }) => `${program}
  {
    const { graphql } = await import('graphql');
    const ran = [];
    (await import('./models.js')).sequelize.addHook('afterQuery', (_, query: any) => void ran.push(query.sql));
    const results = [];
    for (const source of ${JSON.stringify(queries.map(({ source }) => source))}) {
      const result = await graphql({ schema: ${queries.length > 0 ? 'schema' : 'undefined'}, source, contextValue: ${/const context\b/.test(program) ? 'context' : '{}'} });
      results.push({ ...result, sql: ran.splice(0).join(' ') });
    }
    process.stdout.write(JSON.stringify(results), () => process.exit(0));
  }`;

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((file) => (file.endsWith('.md') ? `docs/${file}` : [])),
].map(readPage);
const withExamples = pages.filter(({ program }) => program);

describe('the docs', () => {
  let compiled;
  beforeAll(async () => {
    mkdirSync(folder);
    cpSync(join(ROOT, 'docs/models.ts'), join(folder, 'models.ts'));
    for (const page of withExamples) writeFileSync(join(folder, `${page.name}.ts`), runner(page));
    const flags = ['--skipLibCheck', '--module', 'nodenext', '--target', 'es2022'];
    compiled = await runProgram('npx', ['tsc', ...flags, ...withExamples.map(({ name }) => `${name}.ts`)], {
      cwd: folder,
    });
  });

  it('have examples that type-check', () => expect(compiled).toMatchObject({ status: 0, stdout: '' }));

  for (const { path, name, program, queries } of withExamples) {
    const { TEST_REDIS_URL } = process.env;
    it.skipIf(program.includes('REDIS_URL') && !TEST_REDIS_URL)(
      `have examples in ${path} that give what they say`,
      async () => {
        const { stdout, stderr } = await runProgram(process.execPath, [`${name}.js`], {
          cwd: folder,
          env: { ...process.env, REDIS_URL: TEST_REDIS_URL },
        });
        expect(stderr).toBe('');
        const expected = queries.map(({ json, sql }) => ({
          data: json ? JSON.parse(json) : expect.any(Object),
          sql: sql ? sql.trim().replace(/\s+/g, ' ') : expect.any(String),
        }));
        expect(JSON.parse(stdout)).toEqual(expected);
      },
    );
  }

  it('have no broken link', () => {
    const broken = pages.flatMap(({ path, text }) =>
      [...text.matchAll(/\]\(([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
        const target = file ? join(dirname(path), file) : path;
        const headings = [...(pages.find((page) => page.path === target)?.text.matchAll(/^#+ (.*)/gm) ?? [])];
        const hasAnchor = !anchor || headings.some(([, title]) => title.toLowerCase().replaceAll(' ', '-') === anchor);
        return existsSync(join(ROOT, target)) && hasAnchor ? [] : `${path}: ${link}`;
      }),
    );
    expect(broken).toEqual([]);
  });
});
