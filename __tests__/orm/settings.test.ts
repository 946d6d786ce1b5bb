import { parse, subscribe } from 'graphql';
import { DataTypes, Op } from 'sequelize';
import { afterEach, expect, it } from 'vitest';
import { createDatabase, onEachDialect } from '../../__mocks__/databases.js';
import { execute, expectInEveryMode, handWritten, query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

const SDL = `type Query { shelves: [Shelf] } type Shelf { size: Int books(limit: Int): [Book] }
  type Book { size: Int _parent: Int _rank: Int shelf: Shelf }`;
const AT = '2024-01-01T22:00:00.000Z';

onEachDialect('settings of the Sequelize instance', (dialect) => {
  let db;
  afterEach(() => db?.drop());

  async function library(options) {
    db = await createDatabase(dialect, { define: { timestamps: false }, ...options });
    const { INTEGER, DATE } = DataTypes;
    const Shelf = db.sequelize.define('Shelf', { size: INTEGER, at: DATE });
    const Book = db.sequelize.define('Book', { size: INTEGER, _parent: INTEGER, _rank: INTEGER });
    Shelf.hasMany(Book, { as: 'books', foreignKey: 'shelfId' });
    Book.belongsTo(Shelf, { as: 'shelf', foreignKey: 'shelfId' });
    await db.sequelize.sync();
    await Shelf.bulkCreate([{ size: 1, at: AT }, { size: 2 }]);
    await Book.bulkCreate([10, 20].map((size) => ({ size, shelfId: 1, _parent: 2, _rank: 9 })));
    return { Shelf, Book };
  }

  it('takes short aliases on PostgreSQL, and refuses them where Sequelize cannot read them back', async () => {
    const { Shelf } = await library({ minifyAliases: true });
    const source = '{ shelves { books(limit: 1) { size shelf { size } } } }';
    if (dialect === 'postgres') {
      const shelves = [{ books: [{ size: 10, shelf: { size: 1 } }] }, { books: [] }];
      return void (await expectInEveryMode(db, SDL, { shelves: Shelf }, source, { shelves }));
    }
    expect(() => createSchema(db.sequelize)).toThrow('"minifyAliases" works only on PostgreSQL');
    expect((await execute(db, handWritten(SDL, { shelves: Shelf }), source)).message).toContain('"minifyAliases"');
  });

  it('loads lists where finds are raw by default, whatever the columns are called', async () => {
    const { Shelf } = await library({ query: { raw: true } });
    const source = '{ shelves { size books(limit: 1) { size _parent _rank shelf { size } } } }';
    const shelves = [
      { size: 1, books: [{ size: 10, _parent: 2, _rank: 9, shelf: { size: 1 } }] },
      { size: 2, books: [] },
    ];
    expect(await expectInEveryMode(db, SDL, { shelves: Shelf }, source, { shelves })).toEqual({
      separate: 2,
      joined: 2,
    });
  });

  it('clears a column with null where nulls are omitted by default', async () => {
    const { Book } = await library({ omitNull: true });
    const source =
      'mutation { updateBook(id: 1, input: { size: null, shelf: { disconnect: true } }) { size shelfId } }';
    expect((await query(db, createSchema(db.sequelize), source)).data).toEqual({
      updateBook: { size: null, shelfId: null },
    });
    expect(await Book.count({ where: { size: null } })).toBe(1);
  });

  it('returns each model’s own rows where two share one scope object', async () => {
    const scope = { where: { size: { [Op.gt]: 0 } } };
    for (const model of Object.values(await library({}))) model.addScope('defaultScope', scope, { override: true });
    const source =
      'mutation { updateShelf(id: 1, input: { size: 5 }) { size } updateBook(id: 1, input: { size: 11 }) { size } }';
    expect((await query(db, createSchema(db.sequelize), source)).data).toEqual({
      updateShelf: { size: 5 },
      updateBook: { size: 11 },
    });
  });

  it('gives instants in UTC whatever the connection’s zone, also where the driver gives text', async () => {
    const dialectOptions = dialect.startsWith('m') ? { dateStrings: true, typeCast: true } : {};
    const { Shelf } = await library(dialect === 'sqlite' ? {} : { timezone: '+08:00', dialectOptions });
    const schema = createSchema(db.sequelize, {
      defaults: { operations: { subscription: true } },
      models: { Shelf: { fields: { since: { type: 'DateTime', sql: (column) => column('at') } } } },
    });
    expect((await query(db, schema, '{ shelves { since } }')).data.shelves).toEqual([{ since: AT }, { since: null }]);
    const { data } = await query(
      db,
      schema,
      `{ shelves(where: { at: { eq: "${AT}" } }) { at } shelvesAggregate { max { at } } }`,
    );
    expect(data).toEqual({ shelves: [{ at: AT }], shelvesAggregate: [{ max: { at: AT } }] });
    const stream: any = await subscribe({ schema, document: parse('subscription { shelfCreated { at } }') });
    await Shelf.create({ at: AT });
    expect((await stream.next()).value.data.shelfCreated.at).toBe(AT);
    await stream.return();
  });
});
