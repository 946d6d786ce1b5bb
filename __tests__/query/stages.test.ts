/** Follows one request through the stages. Each test shows what a stage is given and what it makes of that. */
import { inspect } from 'node:util';
import { execute, parse } from 'graphql';
import { literal, Op, Sequelize } from 'sequelize';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { BLOG_SDL, handWritten } from '../../__mocks__/execute.js';
import { optionsForFinders } from '../../src/findAll/optionsForFinders.js';
import { loadRoot } from '../../src/load/load.js';
import { conditionSql, toCondition } from '../../src/orm/sql/condition.js';
import { printDraft, printSql } from '../../src/orm/sql/print.js';
import { attributesReadBy } from '../../src/orm/sql/questions.js';
import { mainContext } from '../../src/orm/sql/sql.js';
import { tablesIn } from '../../src/orm/sql/tables.js';
import { planRoot } from '../../src/plan/planRoot.js';
import { beginRequest } from '../../src/plan/request.js';
import { fromFindOptions } from '../../src/query/applyEdits.js';
import { compile } from '../../src/query/bind.js';
import { statementWithoutHooks } from '../../src/query/statement.js';
import { argumentsOf, walkSelection } from '../../src/selection/walk.js';

const sequelize = new Sequelize({ dialect: 'sqlite', logging: false });
let models;
beforeAll(async () => void (models = await setUpBlog(sequelize)));
afterAll(() => sequelize.close());

const document = parse(`query ($least: Int) {
  users(where: { karma: { gte: $least } }) { name manager { name } posts(limit: 1) { title } }
}`);
const policy = { Post: ({ tenant }) => ({ tenant }) };
const schema = handWritten(BLOG_SDL, {}, { resolvers: { Query: { users: (root, _, __, info) => root.keep(info) } } });

/** What the resolver of `users` gives the compiler. */
function inputFor(least) {
  let info;
  execute({ schema, document, variableValues: { least }, rootValue: { keep: (given) => ((info = given), []) } });
  return { model: models.User, info, config: { policy }, context: { tenant: 1 } };
}

const NO_PARENTS = { keys: [], keyValues: [], matchesKeysByPosition: false };
const unquoted = (text) => text.replaceAll('`', '');

describe('the walker', () => {
  it('turns info into a tree of fields, whose arguments are read apart', () => {
    const { info } = inputFor(3);
    const users = walkSelection(info);
    const fields = users.fieldsFor(schema.getType('User') as any);
    expect(fields.map(({ definition }) => definition.name)).toEqual(['name', 'manager', 'posts']);
    expect(argumentsOf(info, users)).toEqual({ where: { karma: { gte: 3 } } });
  });
});

describe('the planner', () => {
  it('gives a node for each table, with its columns, and joins a to-one', () => {
    expect(planRoot(beginRequest(inputFor(3)))).toMatchObject({
      attributes: ['id', 'name', 'managerId'],
      result: { kind: 'list' },
      include: [
        { as: 'manager', attributes: ['id', 'name'], joinAlias: 'manager', result: { kind: 'one' } },
        { as: 'posts', attributes: ['id', 'title'], joinAlias: undefined, result: { kind: 'list' } },
      ],
    });
  });

  it('gives every request the same frozen plan, which holds none of its values', () => {
    const plan = planRoot(beginRequest(inputFor(31337)));
    expect(planRoot(beginRequest(inputFor(4)))).toBe(plan);
    expect([plan, plan.attributes, plan.include, plan.include[1]].every(Object.isFrozen)).toBe(true);
    expect(inspect(plan, { depth: 8 })).not.toContain('31337');
  });
});

describe('bind', () => {
  it("adds the request's filter, order and range, and keeps the policy apart", () => {
    const users = compile(inputFor(3));
    expect(users.where).toEqual({ [Op.and]: [{ karma: { [Op.gte]: 3 } }] });
    expect(users.include[1]).toMatchObject({ separate: true, where: undefined, order: [['id', 'ASC']], limit: 1 });
    expect(users.include[1].rules.policy).toBeDefined();
  });
});

describe('the findOptions', () => {
  it('are the node with its policy as SQL', () => {
    const { attributes, include }: any = optionsForFinders(compile(inputFor(3)));
    expect(attributes).toEqual(['id', 'name', 'managerId']);
    expect(include.map(({ as }) => as)).toEqual(['manager', 'posts', '(lookahead)']);
    expect(unquoted(include[1].where[Op.and][0].val)).toBe('(Post.tenant = 1)');
  });

  it('come back as a node with their edits, and with the policy that an edit has dropped', () => {
    const query = compile(inputFor(3));
    const options: any = optionsForFinders(query);
    Object.assign(options.include[1], { where: { rank: 0 }, paranoid: false, logging: false });
    const posts = fromFindOptions(models.User, options).include[1];
    expect(posts).toMatchObject({ where: { rank: 0 }, options: { paranoid: false }, shared: { logging: false } });
    expect(posts.rules.policy).toBe(query.include[1].rules.policy);
  });
});

describe('a condition', () => {
  const where = { userId: [1, 2], [Op.or]: [{ title: 'rank' }, literal("status = 'live' /* price */")] };

  it('is a tree', () => {
    expect(toCondition(models.Post, where)).toMatchObject({
      kind: 'and',
      conditions: [
        { kind: 'or', conditions: [{ kind: 'compare' }, { kind: 'where', where: { val: expect.any(String) } }] },
        { kind: 'compare', column: { attribute: 'userId' }, operator: Op.in, value: [1, 2] },
      ],
    });
  });

  it('is written for any alias', () => {
    const context = { table: { model: models.Post, alias: 'other' }, depth: 0 };
    expect(unquoted(printSql(conditionSql(toCondition(models.Post, { userId: 1 }), context)))).toBe(
      'other.user_id = 1',
    );
  });

  it('knows the attributes that it reads, whatever its values and comments say', () => {
    const sql = conditionSql(toCondition(models.Post, where), mainContext(models.Post));
    expect(attributesReadBy(models.Post, sql)).toEqual(['title', 'status', 'userId']);
  });
});

describe('a statement', () => {
  it('reads a node with its joins', () => {
    expect(unquoted(printDraft(statementWithoutHooks(compile(inputFor(3)), NO_PARENTS, {}).sql(100)))).toBe(
      'SELECT User.id, User.name, User.managerId, manager.id AS manager.id, manager.name AS manager.name ' +
        'FROM Users AS User LEFT OUTER JOIN Users AS manager ON User.managerId = manager.id ' +
        'WHERE User.karma >= 3 ORDER BY User.id ASC LIMIT 100;',
    );
  });

  it("reads a list for its parents' keys, and names its tables only as it is printed", () => {
    const parents = { keys: ['1'], keyValues: [1], matchesKeysByPosition: false };
    const sql = statementWithoutHooks(compile(inputFor(3)).include[1], parents, {}).sql(100);
    expect(unquoted(printSql(sql, tablesIn('acme')))).toBe(
      'SELECT Post.user_id AS __parent, id, title FROM acme.posts AS Post ' +
        'WHERE (Post.user_id IN (1)) AND ((Post.deleted_at IS NULL) AND ((Post.tenant = 1))) ORDER BY Post.id ASC LIMIT 1;',
    );
  });
});

describe('the loader', () => {
  it("runs a node's statements, and puts the rows on their parents", async () => {
    expect(await loadRoot(compile(inputFor(2)))).toEqual([
      { id: 1, name: 'ada', managerId: null, manager: null, posts: [{ id: 1, title: 'joins' }] },
      { id: 3, name: 'cy', managerId: 1, manager: { id: 1, name: 'ada' }, posts: [] },
    ]);
  });
});
