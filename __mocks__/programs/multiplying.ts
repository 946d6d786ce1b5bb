/** Sends the named requests, in which aliases, parents or rows multiply the work, and prints what came of each. */
import { makeExecutableSchema } from '@graphql-tools/schema';
import { execute, parse } from 'graphql';
import { Sequelize } from 'sequelize';
import { createSchema, findRows, getFindOptions, resolver } from '../../src/index.js';
import { defineBacklog } from '../backlog.js';
import { wrapFields } from '../wrapFields.js';
import { REQUESTS } from './multiplyingRequests.js';

const [dialect, url, ...names] = process.argv.slice(2);
let counts;
function count(message) {
  const sql = message.slice(0, 100).replace(/^Execut\w+ \(.*?\): /, '');
  counts.statements++;
  if (/^(INSERT|UPDATE|DELETE)/.test(sql)) counts.writes++;
  if (/^(BEGIN|START TRANSACTION)/.test(sql)) counts.transactions++;
}
const options = { logging: count, dialectOptions: { connectTimeout: 60_000 } };
const sequelize =
  dialect === 'sqlite' ? new Sequelize({ dialect, storage: url, ...options }) : new Sequelize(url, options);
const { Task, Note } = defineBacklog(sequelize);

const typeDefs = `
  type Query { tasks: [Task!]! }
  type Task { id: Int  notes(limit: Int): [Note!]  notesConnection(first: Int): NotePage  anyNote: Note }
  type NotePage { totalCount: Int  edges: [NoteEdge!]! }
  type NoteEdge { cursor: String  node: Note }
  type Note { id: Int }`;
const handWritten = (tasks, fields = {}) =>
  makeExecutableSchema({ typeDefs, resolvers: { Query: { tasks }, Task: fields } });
const hooked = () =>
  handWritten(resolver(Task), { notes: resolver(Task.associations.notes, { before: (find) => find }) });
const schemas = {
  generated: () => createSchema(sequelize),
  findAll: () => handWritten((_, __, ___, info) => Task.findAll(getFindOptions({ model: Task, info }))),
  findRows: () => handWritten((_, __, ___, info) => findRows(Task, getFindOptions({ model: Task, info }))),
  hooked,
  wrapped: () => wrapFields(hooked()),
  modelResolver: () => handWritten(resolver(Task), { anyNote: resolver(Note) }),
};

const outcomes = {};
for (const name of names) {
  const { source, variables, schema: kind = 'generated' } = REQUESTS[name];
  const schema = schemas[kind]();
  counts = { statements: 0, writes: 0, transactions: 0 };
  const start = process.cpuUsage();
  const result = await execute({ schema, document: parse(source), variableValues: variables });
  JSON.stringify(result);
  const { user, system } = process.cpuUsage(start);
  const errors = result.errors ?? [];
  outcomes[name] = {
    codes: [...new Set(errors.map((error) => error.extensions.code ?? String(error.originalError?.cause ?? error)))],
    errors: errors.length,
    message: errors[0]?.message,
    ...counts,
    cpuMs: Math.round((user + system) / 1000),
  };
}
console.log(JSON.stringify(outcomes));
await sequelize.close();
