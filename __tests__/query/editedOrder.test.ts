import { DataTypes, literal } from 'sequelize';
import { describe, expect, it, onTestFinished } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, MODES, query } from '../../__mocks__/execute.js';
import { findRows, getFindOptions, resolver } from '../../src/index.js';

const PAGE = '(first: Int, after: String, last: Int, before: String, offset: Int, order: String)';
const SDL = `
  type Query { books${PAGE}: Books!  shelves(limit: Int, offset: Int): [Shelf!]! }
  type Shelf { id: Int!  floor: Int  books: [Book!]!  booksConnection${PAGE}: Books! }
  type Book { id: Int!  year: Int }
  type Books { totalCount: Int!  nodes: [Book!]!  pageInfo: PageInfo! }
  type PageInfo { hasNextPage: Boolean!  hasPreviousPage: Boolean!  startCursor: String  endCursor: String }`;

async function setUpShelves(sequelize) {
  const { INTEGER } = DataTypes;
  const Shelf = sequelize.define('Shelf', { floor: INTEGER }, { timestamps: false });
  // The type `Book` does not show `price`.
  const Book = sequelize.define(
    'Book',
    { year: { type: INTEGER, field: 'in_year' }, price: INTEGER },
    { timestamps: false },
  );
  Shelf.hasMany(Book, { as: 'books', foreignKey: 'shelfId' });
  await sequelize.sync();
  await Shelf.bulkCreate([1, 1, 2].map((floor, index) => ({ id: index + 1, floor })));
  const books = [
    [1, 2001, 7004],
    [1, null, 7001],
    [1, 2001, 7005],
    [1, 1999, 7001],
    [1, 2005, 7003],
    [2, 1990, 7002],
    [3, 2020, 7000],
  ];
  await Book.bulkCreate(books.map(([shelfId, year, price], index) => ({ id: index + 1, shelfId, year, price })));
  return { Shelf, Book };
}

const idsOf = (rows) => rows.map(({ id }) => id);
const SELECTION = 'nodes { id } pageInfo { hasNextPage hasPreviousPage startCursor endCursor }';

onEachDialect('options that the server has edited', (dialect) => {
  const db = useDatabase(dialect, setUpShelves);

  /** Each makes a schema in which `edit` changes the options of a connection over the five books of the first shelf. */
  const PLACES = {
    'at the root, by "before"': (edit) => {
      const before = (options) => void edit(Object.assign(options, { where: { shelfId: 1 } }));
      return atRoot(resolver(db.Book, { before }));
    },
    'at the root, by a beforeFind hook': (edit) => {
      hook((options) => edit(Object.assign(options, { where: { shelfId: 1 } })));
      return atRoot(resolver(db.Book));
    },
    'nested, by "before"': (edit) => {
      const booksConnection = resolver(db.Shelf.associations.books, { before: (options) => void edit(options) });
      return nested({ resolvers: { Shelf: { booksConnection } } });
    },
    'nested, by a beforeFind hook': (edit) => {
      hook(edit);
      return nested({});
    },
    'nested, in an include under findAll': (edit) => nested({ load: editingInclude(edit, (M, o) => M.findAll(o)) }),
    'nested, in an include under findRows': (edit) => nested({ load: editingInclude(edit, findRows) }),
  };

  function hook(edit) {
    db.Book.beforeFind('edit', (options) => void edit(options));
    onTestFinished(() => void db.Book.removeHook('beforeFind', 'edit'));
  }
  const editingInclude = (edit, find) => (input) => {
    const options: any = getFindOptions(input);
    edit(options.include.find(({ as }) => as === 'books'));
    return find(input.model, options);
  };
  function atRoot(books) {
    const schema = handWritten(SDL, {}, { resolvers: { Query: { books } } });
    return async (args, selection = SELECTION) => {
      const result = await execute(db, schema, `{ books(${args}) { ${selection} } }`);
      return result.data?.books ?? result;
    };
  }
  function nested(options) {
    const schema = handWritten(SDL, { shelves: db.Shelf }, options);
    return async (args, selection = SELECTION) => {
      const result = await execute(db, schema, `{ shelves { booksConnection(${args}) { ${selection} } } }`);
      return result.data?.shelves[0].booksConnection ?? result;
    };
  }

  /** The ids on each page of two, in the order of the whole list. */
  async function walk(getPage, direction: 'forwards' | 'backwards', args = '') {
    const [size, from, more, next] =
      direction === 'forwards'
        ? ['first', 'after', 'hasNextPage', 'endCursor']
        : ['last', 'before', 'hasPreviousPage', 'startCursor'];
    const pages = [];
    for (let info = { [more]: true, [next]: null }; info[more] && pages.length < 5;) {
      const page = await getPage(`${args} ${size}: 2, ${from}: ${JSON.stringify(info[next])}`);
      expect(page.errors).toBeUndefined();
      pages.push(idsOf(page.nodes));
      info = page.pageInfo;
    }
    return direction === 'forwards' ? pages : pages.toReversed();
  }

  const sortedBy = async (order) => idsOf(await db.Book.findAll({ where: { shelfId: 1 }, order, hooks: false }));
  const putFirst =
    (...terms) =>
    (options) =>
      (options.order = [...terms, ...(options.order ?? [])]);

  describe.each(Object.keys(PLACES))('%s', (place) => {
    it('page by a term that is put first', async () => {
      const getPage = PLACES[place](putFirst(['id', 'DESC']));
      expect(await walk(getPage, 'forwards')).toEqual([[5, 4], [3, 2], [1]]);
      expect(await walk(getPage, 'backwards')).toEqual([[5], [4, 3], [2, 1]]);
    });

    it.each([
      ['ties and a null', [['year', 'DESC']]],
      ["a column's own name", ['in_year']],
      ['an attribute that clients cannot see', [['price', 'ASC']]],
    ])('page by an order that replaces ours, with %s', async (_, order) => {
      const getPage = PLACES[place]((options) => (options.order = order));
      const expected = await sortedBy([...order, 'id']);
      expect((await walk(getPage, 'forwards')).flat()).toEqual(expected);
      expect((await walk(getPage, 'backwards')).flat()).toEqual(expected);
    });

    it("page by the server's term and then the client's", async () => {
      const getPage = PLACES[place](putFirst(['price', 'DESC']));
      const expected = await sortedBy([['price', 'DESC'], ['year', 'DESC'], 'id']);
      expect((await walk(getPage, 'forwards', 'order: "year desc"')).flat()).toEqual(expected);
      expect((await walk(getPage, 'backwards', 'order: "year desc"')).flat()).toEqual(expected);
    });

    it.each([
      ['attributes that are no list', (options) => (options.attributes = { exclude: ['price'] })],
      ['no attributes', (options) => delete options.attributes],
      ['raw SQL after the primary key', (options) => options.order.push(literal('0 - price'))],
    ])('page with %s', async (_, edit) => {
      expect(await walk(PLACES[place](edit), 'backwards')).toEqual([[1], [2, 3], [4, 5]]);
    });

    it('show no hidden value in a cursor', async () => {
      const { pageInfo } = await PLACES[place](putFirst('price'))('first: 2');
      expect(JSON.parse(Buffer.from(pageInfo.endCursor, 'base64url').toString()).slice(2).map(Number)).toEqual([4]);
    });

    it('say so when the row of such a cursor is gone', async () => {
      const getPage = PLACES[place](putFirst('price'));
      await db.Book.create({ id: 8, shelfId: 1, price: 1 });
      const { pageInfo } = await getPage('first: 1').finally(() => db.Book.destroy({ where: { id: 8 } }));
      expect((await getPage(`first: 2, after: "${pageInfo.endCursor}"`)).message).toContain('is gone');
    });

    it('take an edited limit for the size of the page, whatever is selected', async () => {
      const getPage = PLACES[place]((options) => (options.limit = Math.min(options.limit, 2)));
      expect(idsOf((await getPage('first: 9', 'nodes { id }')).nodes)).toEqual([1, 2]);
      expect(await getPage('first: 9', 'totalCount nodes { id } pageInfo { hasNextPage }')).toEqual({
        totalCount: 5,
        nodes: [{ id: 1 }, { id: 2 }],
        pageInfo: { hasNextPage: true },
      });
    });

    it('say that an edited offset has skipped rows', async () => {
      const page = await PLACES[place]((options) => (options.offset = 3))('first: 2');
      expect(idsOf(page.nodes)).toEqual([4, 5]);
      expect(page.pageInfo).toMatchObject({ hasPreviousPage: true, hasNextPage: false });
    });

    it('refuse by name an order that no cursor can hold, and still page it by offset', async () => {
      const getPage = PLACES[place](putFirst(literal('0 - price')));
      expect((await getPage('first: 2')).message).toMatch(/cannot page by the order .*0 - price/);
      expect(idsOf((await getPage('first: 2, offset: 1', 'nodes { id }')).nodes)).toEqual([1, 5]);
    });

    it('refuse a cursor that was made for another order', async () => {
      let term = ['id', 'DESC'];
      const getPage = PLACES[place]((options) => putFirst(term)(options));
      const { pageInfo } = await getPage('first: 2');
      term = ['year', 'DESC'];
      expect((await getPage(`first: 2, after: "${pageInfo.endCursor}"`)).code).toBe('BAD_USER_INPUT');
    });
  });

  describe.each(['findAll', 'findRows'])('%s, with a joined list in the order', (finder) => {
    async function shelvesBy(order, args) {
      const load = (input) => {
        const options = { ...getFindOptions({ ...input, strategy: 'join' }), order };
        return finder === 'findAll' ? input.model.findAll(options) : findRows(input.model, options);
      };
      const schema = handWritten(SDL, { shelves: db.Shelf }, { load });
      const { data, statements } = await query(db, schema, `{ shelves(${args}) { id books { id } } }`);
      expect(statements).toHaveLength(1);
      return data.shelves.map(({ id, books }) => [id, idsOf(books)]);
    }
    const uncut = async (order) =>
      (await db.Shelf.findAll({ include: 'books', order })).map(({ id, books }) => [id, idsOf(books)]);

    it.each([[[['books', 'id', 'DESC']]], [['floor', ['books', 'id', 'DESC']]], [['id', ['books', 'id', 'DESC']]]])(
      'sorts by %j before it cuts the page',
      async (order) => {
        const all = await uncut(order);
        expect(await shelvesBy(order, 'limit: 1')).toEqual(all.slice(0, 1));
        expect(await shelvesBy(order, 'limit: 2, offset: 1')).toEqual(all.slice(1, 3));
      },
    );
  });

  it.each(['findAll', 'findRows'])(
    "give a root connection's rows after a cursor, in the edited order, under %s",
    async (finder) => {
      const edit = (options) => putFirst('price')(Object.assign(options, { where: { shelfId: 1 } }));
      const getPage = PLACES['at the root, by "before"'](edit);
      const getRows = atRoot(async (_, __, ___, info) => {
        const options = getFindOptions({ model: db.Book, info });
        edit(options);
        return { nodes: await (finder === 'findAll' ? db.Book.findAll(options) : findRows(db.Book, options)) };
      });
      await db.Book.create({ id: 8, shelfId: 1, price: 1 });
      const args = `first: 3, after: "${(await getPage('first: 1')).pageInfo.endCursor}"`;
      const { nodes } = await getRows(args, 'nodes { id }').finally(() => db.Book.destroy({ where: { id: 8 } }));
      expect(idsOf(nodes)).toEqual([2, 4, 5]);
      expect((await getRows(args, 'nodes { id }')).message).toContain('is gone');
    },
  );

  it("keep a hook's term ahead of the client's, on a model whose scope has an order", async () => {
    hook(putFirst(['price', 'ASC']));
    const typeDefs = 'type Query { books(order: String): [Book!]! } type Book { id: Int!  year: Int }';
    const books = db.Book.scope({ order: [['id', 'ASC']], where: { shelfId: 1 } });
    const expected = await sortedBy(['price', ['id', 'DESC']]);
    for (const load of Object.values(MODES)) {
      const { data } = await query(
        db,
        handWritten(typeDefs, { books }, { load }),
        '{ books(order: "id desc") { id } }',
      );
      expect(idsOf(data.books)).toEqual(expected);
    }
  });
});
