/** Sends small requests that ask for far too much, and prints what came of each. */
import { makeExecutableSchema } from '@graphql-tools/schema';
import { execute, parse } from 'graphql';
import { Sequelize } from 'sequelize';
import { createSchema, getFindOptions } from '../../src/index.js';
import { defineWorkspace, range } from '../workspaceModels.js';

const [dialect, url] = process.argv.slice(2);
let statements = 0;
const options = { logging: () => statements++, dialectOptions: { connectTimeout: 60_000 } };
const sequelize =
  dialect === 'sqlite' ? new Sequelize({ dialect, storage: url, ...options }) : new Sequelize(url, options);
const { Task } = defineWorkspace(sequelize);
const generated = createSchema(sequelize);
const handWritten = makeExecutableSchema({
  typeDefs:
    'type Query { tasks: [Task] } type Task { id: Int project: Project } type Project { notes: String tasks: [Task] }',
  resolvers: { Query: { tasks: (_, __, ___, info) => Task.findAll(getFindOptions({ model: Task, info })) } },
});

const aliases = (count, field) => range(count, (n) => `a${n}: ${field}`).join(' ');
const nest = (depth, quantifier) =>
  depth === 0
    ? '{ name: { eq: "none" } }'
    : `{ tasks: { ${quantifier}: { project: ${nest(depth - 1, quantifier)} } } }`;
const outcomes = {};
async function ask(name, source, { schema = generated, times = 1, variables = (): any => undefined } = {}) {
  const document = parse(source);
  for (let round = 0; round < times; round++) {
    const start = performance.now();
    statements = 0;
    const result = await execute({ schema, document, variableValues: variables() });
    JSON.stringify(result);
    const [error] = result.errors ?? [];
    outcomes[name] = {
      outcome: error ? (error.extensions.code ?? String(error.originalError?.cause ?? error)) : 'answered',
      statements,
      ms: Math.round(performance.now() - start),
    };
  }
}

const deep = (selection) => `{ tasks { project { tasks { ${selection} } } } }`;
await ask('aliases of a value', deep(aliases(300, 'id')));
await ask('aliases of __typename', deep(aliases(300, '__typename')));
await ask('aliases under findAll', deep(aliases(300, 'id')), { schema: handWritten });
await ask('a long alias', deep(`${'a'.repeat(50_000)}: id`));
await ask(
  'aliases of a total',
  `{ tasks { project { tasks { project { tasksConnection { ${aliases(300, 'totalCount')} } } } } } }`,
);
await ask('a repeated text', '{ project(id: 1) { tasks { project { tasks { project { notes } } } } } }');
await ask('a repeated maximum', `{ projectsAggregate { max { ${aliases(5000, 'notes')} } } }`);
await ask(
  'a shared fragment',
  `{ ${aliases(2000, 'task(id: 1) { ...F }')} } fragment F on Task { ${aliases(5000, 'id')} }`,
);
const connect = range(2000, () => '{ id: 1 }');
await ask(
  'one tag connected often',
  `mutation { updateProjects(all: true, input: { tags: { connect: [${connect}] } }) { id } }`,
);
await ask('too many inputs', `mutation { createTags(inputs: [${range(10_001, () => '{ name: "a" }')}]) { id } }`);
for (const count of [100, 5]) {
  const source = `query ($text: String) { project(id: 1) { ${range(count, (n) => `a${n}: tasks(limit: ${n}, where: { title: { eq: $text } }) { id }`)} } }`;
  await ask(`a new variable in ${count} aliases`, source, {
    times: 20,
    variables: () => ({ text: String(Math.random()).padEnd(500_000, 'x') }),
  });
}
for (const quantifier of ['some', 'every', 'none'])
  for (const depth of [1, 4, 9])
    await ask(`${quantifier} ${depth} deep`, `{ projectsCount(where: ${nest(depth, quantifier)}) }`);
await Task.bulkCreate(range(10_000, (n) => ({ id: 10_000 + n, projectId: 1 })));
await ask('a text joined to every row', '{ tasks { project { notes } } }');
await ask('the same under findAll', '{ tasks { project { notes } } }', { schema: handWritten });
await ask('a request after those', '{ tasksCount }');
console.log(JSON.stringify(outcomes));
await sequelize.close();
