import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';

function importsOf(file) {
  const names = ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.map(({ fileName }) => fileName);
  return names.filter((name) => /^\..*\.js$/.test(name)).map((name) => join(dirname(file), name.replace(/js$/, 'ts')));
}

// The linter keeps the folders in order, and cannot see a cycle within one.
it('no file imports itself through others, not even for a type', () => {
  const [visited, cycles] = [new Set(), []];
  function visit(file, path) {
    if (path.includes(file)) cycles.push(path.slice(path.indexOf(file)));
    else if (visited.size < visited.add(file).size) for (const next of importsOf(file)) visit(next, [...path, file]);
  }
  for (const entry of ['index', 'cli/main', 'compat/graphqlSequelize/index']) visit(`src/${entry}.ts`, []);
  expect(visited).toContain('src/orm/sql/sql.ts');
  expect(cycles).toEqual([]);
});
