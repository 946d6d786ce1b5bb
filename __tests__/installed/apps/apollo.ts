import 'reflect-metadata';
import assert from 'node:assert/strict';
import { ApolloServer } from '@apollo/server';
import type { GraphQLResolveInfo } from 'graphql';
import { createLookahead } from 'sequelize-lookahead';
import { BelongsTo, Column, DataType, ForeignKey, HasMany, Model, Sequelize, Table } from 'sequelize-typescript';

interface Context {
  tenantId: number;
}

@Table
class Project extends Model<{ name: string; tenantId: number }> {
  @Column(DataType.STRING) declare name: string;
  @Column(DataType.INTEGER) declare tenantId: number;
  @HasMany(() => Task) declare tasks: Task[];
}

@Table
class Task extends Model<{ title: string; tenantId: number; projectId: number }> {
  @Column(DataType.STRING) declare title: string;
  @Column(DataType.INTEGER) declare tenantId: number;
  @ForeignKey(() => Project) @Column(DataType.INTEGER) declare projectId: number;
  @BelongsTo(() => Project) declare project: Project;
}

const statements: string[] = [];
const sequelize = new Sequelize({ dialect: 'sqlite', models: [Project, Task], logging: (sql) => statements.push(sql) });
await sequelize.sync();
await Project.bulkCreate([1, 2].map((tenantId) => ({ name: `p${tenantId}`, tenantId })));
await Task.bulkCreate([1, 2].map((tenantId) => ({ title: `t${tenantId}`, tenantId, projectId: 1 })));

const ownRows = ({ tenantId }: Context) => ({ tenantId });
const { findRows, getFindOptions, resolver } = createLookahead<Context>({
  policy: { Project: ownRows, Task: ownRows },
  fields: { Task: { label: { needs: ['title', 'project.name'] } } },
});

const typeDefs = `
  type Query { projects: [Project!]!  task(id: Int!): Task  titles: [Task!]! }
  type Mutation { addTask(title: String!): AddTaskPayload! }
  type AddTaskPayload { ok: Boolean!  task: Task }
  type Project { name: String  tasks(limit: Int): [Task!]! }
  type Task { title: String  label: String  project: Project }
`;

const resolvers = {
  Query: {
    projects: resolver(Project),
    task: (_: unknown, { id }: { id: number }, context: Context, info: GraphQLResolveInfo) =>
      Task.findByPk(id, getFindOptions({ model: Task, info, context })),
    async titles(_: unknown, __: unknown, context: Context, info: GraphQLResolveInfo) {
      const rows = await findRows(Task, getFindOptions({ model: Task, info, context }));
      // @ts-expect-error The rows have the model's attributes, and no others.
      assert.equal(rows[0].titel, undefined);
      // @ts-expect-error So does the server's own condition.
      assert.ok(getFindOptions({ model: Task, info, context, where: { titel: 'x' } }));
      return rows.map(({ title }) => ({ title: title.toUpperCase() }));
    },
  },
  Mutation: {
    async addTask(_: unknown, { title }: { title: string }, context: Context, info: GraphQLResolveInfo) {
      const { id } = await Task.create({ title, tenantId: context.tenantId, projectId: 1 });
      return {
        ok: true,
        task: await Task.findByPk(id, getFindOptions({ model: Task, info, context, path: ['task'] })),
      };
    },
  },
  Task: { label: (task: Task) => `${task.project.name}/${task.title}` },
};

const server = new ApolloServer<Context>({ typeDefs, resolvers });
async function ask(query: string) {
  statements.length = 0;
  const { body } = await server.executeOperation({ query }, { contextValue: { tenantId: 1 } });
  return JSON.parse(JSON.stringify(body)).singleResult;
}

assert.deepEqual(
  await ask('{ projects { tasks { label } none: tasks(limit: 0) { label } } task(id: 2) { title } titles { title } }'),
  {
    data: { projects: [{ tasks: [{ label: 'p1/t1' }], none: [] }], task: null, titles: [{ title: 'T1' }] },
  },
);
assert.equal(statements.length, 5);
assert.deepEqual(await ask('mutation { addTask(title: "new") { ok task { label project { tasks { title } } } } }'), {
  data: { addTask: { ok: true, task: { label: 'p1/new', project: { tasks: [{ title: 't1' }, { title: 'new' }] } } } },
});
await server.stop();
