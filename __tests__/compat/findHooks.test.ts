import { Op } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { ids } from '../../__mocks__/execute.js';
import { expectSameAnswer, smallApp, useDefaultScope } from '../../__mocks__/oldApp.js';

onEachDialect('a beforeFind hook that edits "where" in place, in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const same = (source) => expectSameAnswer(db, smallApp(db), source);

  function requireOf(model, condition) {
    model.addHook('beforeFind', 'required', ({ where }) => {
      if (where) Object.assign(where, condition);
    });
    onTestFinished(() => void model.removeHook('beforeFind', 'required'));
  }

  it('hides the rows of a hasMany', async () => {
    requireOf(db.Post, { rank: 0 });
    const { data, statements } = await same('{ users { posts { id } } }');
    expect(data.users).toEqual([{ posts: ids(1) }, { posts: [] }, { posts: [] }]);
    expect(statements).toHaveLength(2);
  });

  it.each([
    ['belongsTo', 'User', { name: 'ada' }, '{ posts { user { id } } }'],
    ['hasOne', 'Profile', { bio: 'second' }, '{ users { profile { id } } }'],
    ['belongsToMany', 'Tag', { name: 'sql' }, '{ posts { tags { id } } }'],
    ['connection', 'Post', { rank: 0 }, '{ users { postsConnection(first: 2) { fullCount edges { node { id } } } } }'],
  ])('hides the rows of a %s', async (_, model, condition, source) => {
    requireOf(db[model], condition);
    expect((await same(source)).statements).toHaveLength(2);
  });

  it("holds beside a client's condition on the same attribute", async () => {
    requireOf(db.Post, { rank: 0 });
    const { data } = await same('{ users { posts(where: { rank: 1 }) { id } } }');
    expect(data.users.flatMap(({ posts }) => posts)).toEqual([]);
  });

  it("holds beside a default scope's Op.and", async () => {
    requireOf(db.Post, { rank: 1 });
    useDefaultScope(db.Post, { where: { [Op.and]: [{ id: [1, 2] }] } });
    const { data } = await same('{ users { posts { id } } }');
    expect(data.users).toEqual([{ posts: ids(2) }, { posts: [] }, { posts: [] }]);
  });

  it('gets no "where" at a root without arguments, as in findAll', async () => {
    requireOf(db.Post, { rank: 0 });
    expect((await same('{ posts { id } }')).data.posts).toEqual(ids(1, 2, 3, 4));
  });
});
