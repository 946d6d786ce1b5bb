import 'reflect-metadata';
import assert from 'node:assert/strict';
import { BelongsTo, Column, DataType, ForeignKey, HasMany, Model, Sequelize, Table } from 'sequelize-typescript';

@Table({ timestamps: false })
export class User extends Model<{ id: number; name: string; email: string; isPrivate: boolean }> {
  declare id: number;
  @Column(DataType.STRING) declare name: string;
  @Column(DataType.STRING) declare email: string;
  @Column(DataType.BOOLEAN) declare isPrivate: boolean;
  @HasMany(() => Post) declare posts: Post[];
}

@Table({ timestamps: false })
export class Post extends Model<{ id: number; title: string; authorId: number }> {
  declare id: number;
  @Column(DataType.STRING) declare title: string;
  @ForeignKey(() => User) @Column(DataType.INTEGER) declare authorId: number;
  @BelongsTo(() => User) declare author: User;
}

const statements: string[] = [];
export const options = {
  dialect: 'sqlite' as const,
  models: [User, Post],
  logging: (sql: string) => void statements.push(sql),
};

export async function seed(sequelize = new Sequelize(options)) {
  await sequelize.sync();
  await User.bulkCreate(
    ['ada', 'bob'].map((name, at) => ({ id: at + 1, name, email: `${name}@x`, isPrivate: at === 0 })),
  );
  await Post.bulkCreate(['a', 'b', 'c'].map((title, at) => ({ id: at + 1, title, authorId: at < 2 ? 1 : 2 })));
  return sequelize;
}

/** Checks a request's data and its number of statements, and returns its errors' messages. */
export async function check(run: () => unknown, data: unknown, count: number): Promise<string[]> {
  statements.length = 0;
  const result = JSON.parse(JSON.stringify(await run()));
  assert.deepEqual(
    { data: result.data, count: statements.length },
    { data, count },
    JSON.stringify([result, statements]),
  );
  return (result.errors ?? []).map(({ message }: Error) => message);
}

export const typeDefs = `
  type Query { users(scope: String, limit: Int): [User!]!  user(id: Int!): User  posts: [Post!]! }
  type User { id: Int!  name: String!  email: String  posts(limit: Int): [Post!]! }
  type Post { title: String!  author: User! }`;

export const NESTED = '{ users { name posts(limit: 1) { title author { name } } } }';
export const NESTED_DATA = {
  users: [
    ['ada', 'a'],
    ['bob', 'c'],
  ].map(([name, title]) => ({ name, posts: [{ title, author: { name } }] })),
};
