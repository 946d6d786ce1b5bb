import { literal, Op } from 'sequelize';
import { describe, expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, handWritten, ids, MODES, query } from '../../__mocks__/execute.js';
import { findRows, getFindOptions, resolver, toWhere } from '../../src/index.js';

onEachDialect('options that come back', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const models = await setUpBlog(sequelize);
    models.PostTag.belongsTo(models.Post, { as: 'post', foreignKey: 'postId' });
    return models;
  });
  const FINDERS = { findAll: (model, options) => model.findAll(options), findRows };

  it.each(Object.keys(FINDERS))(
    "keep the junction's policy beside a literal in an edited join, under %s",
    async (finder) => {
      const load = (input) => {
        const options: any = getFindOptions({ ...input, strategy: 'join', policy: { PostTag: () => ({ weight: 9 }) } });
        options.include[0].through.where = toWhere(db.PostTag, { post: { id: { gt: 0 } } });
        return FINDERS[finder](input.model, options);
      };
      const { data } = await query(
        db,
        handWritten(BLOG_SDL, blogRoots(db), { load }),
        '{ posts(limit: 1) { tags { id } } }',
      );
      expect(data.posts).toEqual([{ tags: ids(2) }]);
    },
  );

  describe.each(Object.keys(FINDERS))(
    "with a range beside a list that the app's own include joins, under %s",
    (finder) => {
      const postIds = (users) => users.map(({ id, posts }) => ({ id, posts: posts.map((post) => post.id).sort() }));

      it.each([
        ['an offset alone', { offset: 1 }, {}],
        ['`subQuery: false`', { limit: 2, subQuery: false }, {}],
        ['`duplicating: false`', { limit: 2, offset: 1 }, { duplicating: false }],
      ])("count the root's rows and keep each list whole, given %s", async (_, range: any, join) => {
        let rows;
        const load = async (input) => {
          const options: any = { ...getFindOptions(input), ...range };
          options.include.push({ association: 'posts', ...join });
          return (rows = await FINDERS[finder](input.model, options));
        };
        const { statements } = await query(db, handWritten(BLOG_SDL, blogRoots(db), { load }), '{ users { id } }');

        const all = await db.User.findAll({ include: 'posts', order: ['id'] });
        expect(postIds(rows)).toEqual(postIds(all.slice(range.offset).slice(0, range.limit)));
        expect(statements).toHaveLength(1);
      });
    },
  );

  describe.each(Object.keys(FINDERS))('with a junction that `through.as` renames, under %s', (finder) => {
    async function read(edit, config = {}) {
      const load = (input) => {
        const options: any = getFindOptions({ ...input, strategy: 'join', ...config });
        options.include[0].through.as = 'link';
        edit(options);
        return FINDERS[finder](input.model, options);
      };
      return query(db, handWritten(BLOG_SDL, blogRoots(db), { load }), '{ posts(limit: 1) { tags { id } } }');
    }
    const byNewName = () => literal(`${db.sequelize.getQueryInterface().quoteIdentifier('tags->link')}.weight = 9`);

    it("keep the junction's policy", async () => {
      const { data, statements } = await read(() => {}, { policy: { PostTag: () => ({ weight: 9 }) } });
      expect(data.posts).toEqual([{ tags: ids(2) }]);
      expect(statements).toHaveLength(1);
    });

    it('let raw SQL use the new name', async () => {
      const { data } = await read(({ include }) => (include[0].through.where = byNewName()));
      expect(data.posts).toEqual([{ tags: ids(2) }]);
    });

    it("let it do so in a join that the app's own include displaces", async () => {
      const { data } = await read(({ include }) => {
        include[0].through.where = byNewName();
        include.push({ association: 'tags', attributes: ['id'] });
      });
      expect(data.posts).toEqual([{ tags: ids(2) }]);
    });

    it("put the junction's row of the app's own include where Sequelize does", async () => {
      const tags = () => ({ association: 'tags', attributes: ['id'], through: { as: 'link', attributes: ['weight'] } });
      const options = () => ({
        attributes: ['id'],
        where: { id: 1 },
        include: [tags()],
        order: [['tags', 'id', 'ASC']],
      });
      const toJson = (rows) => JSON.parse(JSON.stringify(rows));
      const expected = toJson(await db.Post.findAll(options()));
      expect(expected[0].tags[0]).toHaveProperty('link.weight');
      expect(toJson(await FINDERS[finder](db.Post, options()))).toEqual(expected);
    });
  });

  it("read all rows where a hook gives an association's options to findRows", async () => {
    let found;
    const before = async (options) => void (found = await findRows(db.Post, options));
    const resolvers = { User: { posts: resolver(db.User.associations.posts, { before }) } };
    await query(db, handWritten(BLOG_SDL, blogRoots(db), { resolvers }), '{ users(limit: 1) { posts { id } } }');
    expect(found).toEqual(ids(1, 2, 3, 4));
  });

  it.each(Object.keys(FINDERS))("serve as one of the app's own includes, under %s", async (finder) => {
    const load = async (input) => {
      const include = { ...getFindOptions(input), association: 'posts' };
      const users = await FINDERS[finder](db.User, { include: [include] });
      return users.flatMap(({ posts }) => posts);
    };
    const { data } = await query(
      db,
      handWritten(BLOG_SDL, blogRoots(db), { load }),
      '{ posts(where: { id: 3 }) { title } }',
    );
    expect(data.posts).toEqual([{ title: '100% sql' }]);
  });

  describe.each(Object.keys(FINDERS))(
    "with raw SQL in a join that the app's own include displaces, under %s",
    (finder) => {
      const quote = (name) => db.sequelize.getQueryInterface().quoteIdentifier(name);
      async function read(source, edit) {
        const load = (input) => {
          const options: any = getFindOptions({ ...input, strategy: 'join' });
          const [ours] = options.include;
          edit(ours);
          options.include.push({ association: ours.as, attributes: ['id'] });
          return FINDERS[finder](input.model, options);
        };
        return query(db, handWritten(BLOG_SDL, blogRoots(db), { load }), source);
      }

      it("follow the join's alias and those below it", async () => {
        const { data, statements } = await read('{ users(where: { id: 1 }) { posts { id user { id } } } }', (posts) => {
          posts.where = literal(`${quote('posts')}.title <> 'joins' AND ${quote('posts')}.title <> 'posts.title'`);
          posts.include[0].where = literal(`${quote('posts->user')}.name = 'bob'`);
        });
        expect(data.users).toEqual([{ posts: [{ id: 2, user: null }] }]);
        expect(statements).toHaveLength(2);
      });

      it("follow the junction's alias", async () => {
        const { data } = await read('{ posts(where: { id: 1 }) { tags { id } } }', (tags) => {
          tags.through.where = literal(`${quote('tags->PostTag')}.weight = 9`);
        });
        expect(data.posts).toEqual([{ tags: ids(2) }]);
      });
    },
  );

  describe.each([
    [
      'replacements by position',
      () => ({ where: { rank: { [Op.gte]: literal('?') }, [Op.and]: [literal('user_id = ?')] }, replacements: [1, 0] }),
    ],
    [
      'an OR that reaches its sibling',
      () => ({ where: { id: 3, [Op.and]: literal("title = 'joins' OR title = 'windows'") } }),
    ],
    ['a literal that is no text', () => ({ where: { [Op.or]: [literal(true as any), { id: 1 }] } })],
    ['a range of literals', () => ({ limit: literal('1'), offset: literal('1') })],
    ['a limit from a replacement', () => ({ limit: literal(':n'), replacements: { n: 1 } })],
  ])('with %s', (_, edits: () => any) => {
    it.each(Object.keys(MODES))("give Sequelize's rows under %s", async (mode) => {
      const load = (input) => {
        const options = {
          ...getFindOptions({ ...input, strategy: mode.endsWith('joined') ? 'join' : 'separate' }),
          ...edits(),
        };
        return FINDERS[mode.split(',')[0]](db.Post, options);
      };
      const expected = await db.Post.findAll({ attributes: ['id'], order: ['id'], raw: true, ...edits() });
      const { data } = await query(
        db,
        handWritten(BLOG_SDL, blogRoots(db), { load }),
        '{ posts { id comments { id } } }',
      );
      expect(data.posts.map(({ id }) => ({ id }))).toEqual(expected);
    });
  });
});
