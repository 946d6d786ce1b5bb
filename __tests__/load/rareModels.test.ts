import { DataTypes, literal } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { expectInEveryMode, ids } from '../../__mocks__/execute.js';
import { hook } from '../../__mocks__/workspace.js';

const { INTEGER, STRING, VIRTUAL } = DataTypes;

async function setUp(sequelize) {
  const quote = (name) => sequelize.getQueryInterface().quoteIdentifier(name);
  const plain = { timestamps: false };
  const Shelf = sequelize.define('Shelf', { code: INTEGER }, plain);
  const doubled = new VIRTUAL(INTEGER, [[literal(`${quote('pages')} * 2`), 'doubled']] as any);
  const Book = sequelize.define('Book', { pages: INTEGER, doubled }, plain);
  const Note = sequelize.define('Note', { stars: INTEGER }, plain);
  const Reader = sequelize.define('Reader', {}, plain);
  const Loan = sequelize.define('Loan', {}, plain);
  const Line = sequelize.define('Line', { text: STRING }, plain);
  Line.removeAttribute('id');
  Note.addScope('defaultScope', { order: [[literal(`${quote('Note')}.${quote('stars')} * -1`), 'ASC']] });

  Shelf.hasMany(Book, { as: 'books', foreignKey: 'shelfId' });
  Shelf.hasMany(Book, { as: 'coded', foreignKey: 'shelfCode', sourceKey: 'code', constraints: false });
  Shelf.hasMany(Note, { as: 'notes', foreignKey: 'shelfId' });
  Shelf.hasOne(Note, { as: 'bestNote', foreignKey: 'shelfId' });
  Book.belongsToMany(Reader, { as: 'readers', through: Loan });
  Loan.belongsTo(Shelf, { as: 'shelf', foreignKey: 'shelfId' });
  await sequelize.sync();
  await Shelf.bulkCreate(ids(1, 2));
  await Book.bulkCreate([1, 1, 2, 2, 2].map((shelfId, index) => ({ id: index + 1, shelfId, pages: index + 1 })));
  await Note.bulkCreate([
    { id: 1, shelfId: 1, stars: 1 },
    { id: 2, shelfId: 1, stars: 5 },
    { id: 3, shelfId: 2, stars: 1 },
  ]);
  await Reader.bulkCreate(ids(1, 2));
  await Loan.bulkCreate([
    { BookId: 1, ReaderId: 1, shelfId: 2 },
    { BookId: 1, ReaderId: 2, shelfId: null },
  ]);
  await Line.bulkCreate([{ text: 'a' }, { text: 'a' }]);
  return { Shelf, Book, Line };
}

const SDL = `
  scalar JSON
  type Query { shelves(where: JSON): [Shelf!]!  books(limit: Int): [Book!]!  lines: [Line!]! }
  type Shelf { id: Int!  books: [Book!]!  coded: [Book!]!  codedCount: Int!  notes: [Note!]!  bestNote(orderBy: JSON): Note }
  type Book { id: Int!  doubled: Int  readers: [Reader!]! }
  type Note { id: Int!  stars: Int }
  type Reader { id: Int!  through: Loan }
  type Loan { shelf: Shelf }
  type Line { text: String }`;

onEachDialect('rare shapes of model', (dialect) => {
  const db = useDatabase(dialect, setUp);
  const expectAnswer = (source, expected, roots = {}) =>
    expectInEveryMode(db, SDL, { shelves: db.Shelf, books: db.Book, lines: db.Line, ...roots }, source, expected);

  /** The ids that each shelf's getter finds. */
  async function byGetter(field, getter, options = {}) {
    const shelves = [];
    for (const shelf of await db.Shelf.findAll({ order: ['id'] }))
      shelves.push({ [field]: (await shelf[getter](options)).map(({ id }) => ({ id })) });
    return shelves;
  }

  it('load a relation of a junction row, and a list below that', async () => {
    const readers = [{ through: { shelf: { books: ids(3, 4, 5) } } }, { through: { shelf: null } }];
    const source = '{ books(limit: 1) { readers { through { shelf { books { id } } } } } }';
    const { separate } = await expectAnswer(source, { books: [{ readers }] });
    expect(separate).toBe(3);
  });

  it("run no statement for a list where every parent's key is null", async () => {
    const empty = { coded: [], codedCount: 0 };
    const { separate } = await expectAnswer('{ shelves { coded { id } codedCount } }', { shelves: [empty, empty] });
    expect(separate).toBe(1);
  });

  it("load a scope's separate include beside a list that the client selects", async () => {
    const shelves = db.Shelf.scope({ include: [{ association: 'notes', separate: true }] });
    const expected = { shelves: await byGetter('books', 'getBooks', { order: ['id'] }) };
    const { separate } = await expectAnswer('{ shelves { books { id } } }', expected, { shelves });
    expect(separate).toBe(3);
  });

  it("keep each parent's rows as an afterFind hook has sorted and thinned them", async () => {
    hook(db.Book, 'afterFind', (rows) => {
      const kept = rows.filter(({ id }) => id !== 4).sort((a, b) => b.id - a.id);
      rows.splice(0, rows.length, ...kept);
    });
    await expectAnswer('{ shelves { books { id } } }', { shelves: await byGetter('books', 'getBooks') });
  });

  it('give every row of a keyless model where no column is selected', async () => {
    await expectAnswer('{ lines { __typename } }', { lines: [{ __typename: 'Line' }, { __typename: 'Line' }] });
  });

  it("select the expression that a VIRTUAL's fields name", async () => {
    const books = (await db.Book.findAll({ attributes: ['doubled'], order: ['id'], limit: 2 })).map((book) => ({
      doubled: Number(book.doubled),
    }));
    await expectAnswer('{ books(limit: 2) { doubled } }', { books });
  });

  it("filter by the row of a hasOne that comes first in its scope's raw order", async () => {
    const source = '{ shelves(where: { bestNote: { stars: { eq: 1 } } }) { id bestNote { id } } }';
    await expectAnswer(source, { shelves: [{ id: 2, bestNote: { id: 3 } }] });
  });

  it("give the row of a hasOne that comes first in the client's order", async () => {
    const source = '{ shelves { bestNote(orderBy: { stars: "ASC" }) { id } } }';
    await expectAnswer(source, { shelves: [{ bestNote: { id: 1 } }, { bestNote: { id: 3 } }] });
  });
});
