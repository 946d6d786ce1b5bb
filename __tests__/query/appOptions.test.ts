import { literal, Op } from 'sequelize';
import { describe, expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, handWritten, ids, query } from '../../__mocks__/execute.js';
import { hook } from '../../__mocks__/workspace.js';
import { findRows, getFindOptions, toWhere } from '../../src/index.js';

const FINDERS = { findAll: (model, options) => model.findAll(options), findRows };

onEachDialect("the app's own options", (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const quote = (name) => db.sequelize.getQueryInterface().quoteIdentifier(name);

  describe.each(Object.keys(FINDERS))('under %s', (finder) => {
    function read(source, edit) {
      const load = (input) => {
        const options: any = getFindOptions(input);
        edit(options);
        return FINDERS[finder](input.model, options);
      };
      return query(db, handWritten(BLOG_SDL, blogRoots(db), { load }), source);
    }

    it('may filter by a column of a to-one that the app includes', async () => {
      const { data, statements } = await read('{ posts { id } }', (options) => {
        options.include.push({ association: 'user', attributes: [] });
        options.where = { '$user.name$': 'bob' };
      });
      expect(data.posts).toEqual(ids(3));
      expect(statements).toHaveLength(1);
    });

    it('may name an include by its model and alias, beside the same list of ours', async () => {
      const { data } = await read('{ users { id posts { id } } }', (options) => {
        options.include.push({ model: db.Post, as: 'posts', where: { title: 'windows' } });
      });
      expect(data.users).toEqual([{ id: 1, posts: ids(1, 2) }]);
    });

    it("leave a list with the client's rows, beside a separate include that names it by model and alias", async () => {
      const { data } = await read('{ users { id posts { id } } }', (options) => {
        options.include.push({ model: db.Post, as: 'posts', separate: true, where: { title: 'windows' } });
      });
      expect(data.users).toEqual([
        { id: 1, posts: ids(1, 2) },
        { id: 2, posts: ids(3) },
        { id: 3, posts: [] },
      ]);
    });

    it.each([
      ['replacements', ':least', { least: 3 }],
      ['bind', '$least', { least: 3 }],
    ])("keep their %s beside a relation filter that waits for a model's hook", async (option, placeholder, values) => {
      hook(db.Post, 'beforeFind', (options) => void (options.where = { ...options.where, rank: 1 }));
      const { data } = await read('{ users(where: { posts: { some: { id: { gt: 0 } } } }) { id } }', (options) => {
        options.where = { [Op.and]: [options.where, literal(`${quote('karma')} >= ${placeholder}`)] };
        options[option] = values;
      });
      expect(data.users).toEqual(ids(1));
    });

    it('may sort by an expression that they also select', async () => {
      const { data } = await read('{ users { id } }', (options) => {
        const reversed = literal(`0 - ${quote('id')}`);
        options.attributes.push([reversed, 'reversed']);
        options.order = [[reversed, 'ASC']];
      });
      expect(data.users).toEqual(ids(3, 2, 1));
    });

    // Sequelize writes SKIP LOCKED for no other dialect.
    if (dialect === 'postgres')
      it('may skip the rows that another transaction has locked', async () => {
        await db.sequelize.transaction(async (other) => {
          await db.User.findByPk(2, { transaction: other, lock: true });
          await db.sequelize.transaction(async (transaction) => {
            const locking = { transaction, lock: true, skipLocked: true };
            const { data } = await read('{ users { id } }', (options) => Object.assign(options, locking));
            expect(data.users).toEqual(ids(1, 3));
          });
        });
      });
  });

  it('may take a relation filter from toWhere on a model with a beforeFind hook', async () => {
    hook(db.Post, 'beforeFind', () => {});
    const where = toWhere(db.User, { posts: { some: { title: { in: ['gone', '100% sql'] } } } });
    expect(await db.User.findAll({ where, attributes: ['id'], raw: true })).toEqual(ids(2));
  });
});
