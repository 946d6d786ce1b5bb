import assert from 'node:assert/strict';
import { graphql } from 'graphql';
import { Sequelize } from 'sequelize';

export const statements = [];
export const connect = () =>
  new Sequelize({ dialect: 'sqlite', logging: (sql) => statements.push(sql), define: { timestamps: false } });

/** The data of an operation that must succeed. */
export async function ask(schema, source, contextValue = {}) {
  statements.length = 0;
  const { data, errors } = JSON.parse(JSON.stringify(await graphql({ schema, source, contextValue })));
  assert.equal(errors, undefined);
  return data;
}

export async function refusal(schema, source, contextValue = {}) {
  return (await graphql({ schema, source, contextValue })).errors[0];
}
